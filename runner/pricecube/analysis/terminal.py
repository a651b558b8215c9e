"""Prints tables as plain text that fits the terminal."""

import itertools
import math
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace

import xarray as xr

from pricecube.analysis.axes import with_all_axes
from pricecube.analysis.cells import progress_text
from pricecube.analysis.price_table import is_abridged, price_tables
from pricecube.analysis.table import GAP, Column, Table
from pricecube.analysis.wording import one_line

MOST_ROWS = 100


def print_cube(cube: xr.Dataset, everything: bool = False) -> None:
    cube = with_all_axes(cube)
    most_rows = math.inf if everything else MOST_ROWS
    print_text(f"{one_line(str(cube.attrs.get('experiment') or 'cube'))}: {progress_text(cube)}")
    print()
    print_tables(price_tables(cube, most_rows))
    if is_abridged(cube, most_rows):
        print_text("Too many prices to list. Select some with `pricecube show PATH DIM=VALUE`, or add --all.")


def print_tables(tables: Iterable[Table]) -> None:
    width = shutil.get_terminal_size().columns
    for position, table in enumerate(tables):
        if position:
            print()
        print_text(table.title)
        for line in _fitted_lines(table, width):
            _print_line(line)
        if table.notes:
            print()
        for note in table.notes:
            print_text(note)


def print_text(text: str) -> None:
    for line in _wrapped(text, shutil.get_terminal_size().columns):
        _print_line(line)


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, subsequent_indent="  ", break_on_hyphens=False)


def _print_line(line: str) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not "±".encode(encoding, "ignore"):
        line = line.replace(" ± ", " +-")
    print(line.encode(encoding, "replace").decode(encoding).rstrip())


def _fitted_lines(table: Table, width: int) -> Iterator[str]:
    """Never cuts a number: columns move to a further block, and keys that crowd them become headings."""
    needed = sum(key.width + GAP for key in table.keys) + max(value.width for value in table.values)
    if table.keys and needed > width:
        for heading, part in _by_first_key(table):
            yield from ("", *_wrapped(heading, width))
            yield from _fitted_lines(part, width)
        return
    starts = table.group_starts()
    for block in table.blocks(width):
        columns = [column.lines() for column in block.columns]
        heading, *lines = ((" " * GAP).join(texts) for texts in zip(*columns, strict=True))
        yield from ("", heading, (" " * GAP).join("-" * column.width for column in block.columns))
        for row, line in enumerate(lines):
            yield from ("", line) if row in starts else (line,)


def _by_first_key(table: Table) -> Iterator[tuple[str, Table]]:
    first, *others = table.keys

    def part(columns: Iterable[Column], rows: list[int]) -> list[Column]:
        return [replace(column, entries=[column.entries[row] for row in rows]) for column in columns]

    for entry, group in itertools.groupby(range(table.length), first.entries.__getitem__):
        rows = list(group)
        yield f"{first.heading}={entry.text}", Table("", part(others, rows), part(table.values, rows))
