"""Prints tables as plain text that fits the terminal."""

import math
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator

import xarray as xr

from pricecube.analysis.cube.axes import is_study, with_all_axes
from pricecube.analysis.cube.cells import has_sensitivities, progress_text
from pricecube.analysis.tables.prices import axes_table, is_abridged, price_tables
from pricecube.analysis.tables.sensitivities import sensitivities_table
from pricecube.analysis.tables.table import GAP, Table
from pricecube.analysis.wording import one_line
from pricecube.store import dataset

_MOST_PRICE_ROWS = 100
MOST_ANALYSIS_ROWS = 200


def print_cube(cube: xr.Dataset, everything: bool = False) -> None:
    """Of a cube that is too large for memory, only the status is read."""
    is_unread = (
        cube["price"].chunks is not None and cube["price"].size > dataset.MOST_IN_MEMORY and not everything
    )
    cube = cube if is_unread else with_all_axes(cube)
    most_rows = math.inf if everything else _MOST_PRICE_ROWS
    print_text(f"{one_line(str(cube.attrs.get('experiment') or 'cube'))}: {progress_text(cube)}")
    print()
    tables = [axes_table(cube)] if is_unread else price_tables(cube, most_rows)
    if not is_unread and has_sensitivities(cube):
        tables.append(sensitivities_table(cube, most_rows))
    if not is_unread and is_study(cube):  # only a study needs the pricing code, which is slow to load
        from pricecube.analysis.measures.levels import has_study
        from pricecube.analysis.tables.levels import step_orders_table

        tables += [step_orders_table(cube, most_rows)] if has_study(cube) else []
    print_tables(tables)
    if is_unread or is_abridged(cube, most_rows):
        print()
        print_text("Too many prices to list. Select some with `pricecube show PATH DIM=VALUE`, or add --all.")


def print_tables(tables: Iterable[Table]) -> None:
    width = shutil.get_terminal_size().columns
    for position, table in enumerate(tables):
        if position:
            print(end="\n\n")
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
    for heading, part in table.fitted(width):
        columns = [column.lines() for column in part.columns]
        names, *lines = ((" " * GAP).join(texts) for texts in zip(*columns, strict=True))
        rule = (" " * GAP).join("-" * column.width for column in part.columns)
        yield from ("", *_wrapped(heading, width), names, rule)
        starts = part.group_starts()
        for row, line in enumerate(lines):
            yield from ("", line) if row in starts else (line,)
