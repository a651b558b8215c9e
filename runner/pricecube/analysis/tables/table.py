"""A table of finished text, which the terminal, HTML and LaTeX each lay out in their own way."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr
from rich.cells import cell_len

from pricecube.analysis.cube.axes import label_text, telling
from pricecube.analysis.cube.cells import records
from pricecube.analysis.wording import PLUS_MINUS, one_line, with_error

Row = Mapping[str, Any]
GAP = 2
SEE_MORE = "Select others with DIM=VALUE, or write them all with `pricecube export`."
_UNRELIABLE = "The error is unreliable: few paths, few that paid, or heavy tails."
STATUS_WORDS = {"pending": "pending", "not_applicable": "n/a", "failed": "failed"}


@dataclass(frozen=True)
class Entry:
    text: str
    marks: str = ""


@dataclass(frozen=True)
class Column:
    heading: str
    entries: Sequence[Entry]
    is_text: bool = False

    def lines(self) -> list[str]:
        """The heading and the entries at one width, with the signs of errors under each other."""
        parts = [entry.text.partition("\n" if self.is_text else PLUS_MINUS) for entry in self.entries]
        values = _padded([value for value, _, _ in parts], right=not self.is_text)
        errors = _padded([sign + error for _, sign, error in parts])
        marks = _padded([entry.marks and f" {entry.marks}" for entry in self.entries])
        heading = self.heading + " " * len(marks[0])
        return _padded([heading, *map("".join, zip(values, errors, marks, strict=True))], not self.is_text)

    @cached_property
    def width(self) -> int:
        return cell_len(self.lines()[0])


def _padded(texts: Sequence[str], right: bool = False) -> list[str]:
    width = max(map(cell_len, texts))
    spaces = [" " * (width - cell_len(text)) for text in texts]
    return [space + text if right else text + space for text, space in zip(texts, spaces, strict=True)]


@dataclass(frozen=True)
class Table:
    title: str
    keys: Sequence[Column]
    values: Sequence[Column]
    notes: Sequence[str] = ()

    @property
    def columns(self) -> list[Column]:
        return [*self.keys, *self.values]

    @property
    def length(self) -> int:
        return len(self.values[0].entries)

    def _starts(self, depth: int) -> list[int]:
        """The rows at which any of the first `depth` keys changes."""
        outer = [[key.entries[row] for key in self.keys[:depth]] for row in range(self.length)]
        return [row for row in range(self.length) if row == 0 or outer[row] != outer[row - 1]]

    def _grouping_depth(self, least_rows: int) -> int:
        """The most keys whose groups still average `least_rows` rows."""
        depths = range(len(self.keys) - 1, 0, -1)
        return next((depth for depth in depths if least_rows * len(self._starts(depth)) <= self.length), 0)

    def group_starts(self) -> set[int]:
        return set(self._starts(self._grouping_depth(3))[1:])

    def fitted(self, width: int) -> Iterator[tuple[str, "Table"]]:
        """Parts that fit `width` characters, each with its heading. No number is ever cut.

        Outer keys become headings where that saves room, and columns that are still too many go below.
        """
        widest = max(column.width for column in self.values)
        depths = range(len(self.keys) + 1)
        needed = [sum(key.width + GAP for key in self.keys[depth:]) + widest for depth in depths]
        least = next((depth for depth in depths if needed[depth] <= width), depths[-1])
        depth = min(
            range(least, max(least, self._grouping_depth(2)) + 1),
            key=lambda depth: len(list(replace(self, keys=self.keys[depth:])._blocks(width))),
        )
        # Paired keys change together, and so share a heading.
        while 0 < depth < len(self.keys) - 1 and self._starts(depth + 1) == self._starts(depth):
            depth += 1
        for start, stop in itertools.pairwise([*self._starts(depth), self.length]):
            heading = ", ".join(f"{key.heading}={key.entries[start].text}" for key in self.keys[:depth])
            keys, values = (
                [replace(column, entries=column.entries[start:stop]) for column in columns]
                for columns in (self.keys[depth:], self.values)
            )
            for block in replace(self, keys=keys, values=values)._blocks(width):
                yield heading, block

    def _blocks(self, width: int) -> Iterator["Table"]:
        """Share out the value columns among tables that fit `width` characters, each with all the keys."""
        room = width + GAP - sum(column.width + GAP for column in self.keys)
        block: list[Column] = []
        used = 0
        for column in self.values:
            needed = column.width + GAP
            if block and used + needed > room:
                yield replace(self, values=block)
                block, used = [], 0
            block.append(column)
            used += needed
        yield replace(self, values=block)


@dataclass
class Footnotes:
    """Hands out marks, and remembers what each one means."""

    marks: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def first_rows(self, frame: pd.DataFrame, most_rows: float) -> list[dict[str, Any]]:
        if len(frame) > most_rows:
            self.remarks.append(f"These are the first {most_rows:,.0f} of {len(frame):,} rows. {SEE_MORE}")
        return records(frame.head(int(min(most_rows, len(frame)))))

    def mark(self, text: str, symbol: str = "") -> str:
        numbered = sum(mark.startswith("[") for mark in self.marks.values())
        return self.marks.setdefault(one_line(text), symbol or f"[{numbered + 1}]")

    def lines(self) -> list[str]:
        return [f"{mark} {text}" for text, mark in self.marks.items()] + self.remarks

    def cell(self, row: Row, text: str) -> Entry:
        """`text` with the cell's caveats, or the reason why the cell has no number."""
        if row["status"] in STATUS_WORDS:
            reason = last_line(row["reason"])
            return Entry(STATUS_WORDS[row["status"]], self.mark(reason) if reason else "")
        marks = ""
        if not row["interval_reliable"]:
            marks += self.mark(_UNRELIABLE, "*")
        marks += self.unfinished(row)
        if row.get("hit_cap"):
            marks += self.mark("Reached the cap on paths without meeting the tolerance.", "!")
        if row["note"]:
            marks += self.mark(row["note"])
        if row["method"] and row["method"] != row["estimator"]:
            marks += self.mark(f"Estimator used: {row['method']}.")
        return Entry(text, marks)

    def unfinished(self, row: Row) -> str:
        return self.mark("Unfinished: from the paths done so far.", "~") if row["status"] == "partial" else ""

    def price(self, row: Row) -> Entry:
        return self.cell(row, with_error(row["price"], row["stderr"]))

    def estimate(self, row: Row, name: str) -> Entry:
        """A Greek or a bound. One with no flag of its own goes by the price's."""
        is_trusted = math.isnan(row[name]) or row.get(f"{name}_reliable", row["interval_reliable"])
        text = with_error(row[name], row[f"{name}_stderr"])
        return Entry(text, "" if is_trusted else self.mark(_UNRELIABLE, "*"))


def last_line(reason: str) -> str:
    """A traceback ends with the error itself."""
    return reason.strip().rpartition("\n")[2]


def column(heading: str, rows: Iterable[Row], text: Callable[..., str], *names: str) -> Column:
    """The result of `text` on the named fields of each row."""
    return Column(heading, [Entry(text(*(row[name] for name in names))) for row in rows])


def text_column(heading: str, texts: Iterable[str]) -> Column:
    return Column(heading, [Entry(one_line(text)) for text in texts], is_text=True)


def key_columns(cube: xr.Dataset, names: Iterable[str], rows: Sequence[Row]) -> list[Column]:
    """A column for each of the dimensions that has several labels, and for the keys paired with it."""
    return [
        Column(
            one_line(name),
            [Entry(label_text(name, row[name])) for row in rows],
            is_text=cube[name].dtype.kind not in "iuf",
        )
        for name in telling(cube, [name for name in names if cube.sizes[name] > 1])
    ]


def side_by_side(cube: xr.Dataset, across: str, entries: Sequence[Entry]) -> list[Column]:
    """A column for each label of `across`, which runs fastest among the entries."""
    prefix = "" if across in ("estimator", "option", "model") else f"{one_line(across)}="
    return [
        Column(prefix + label_text(across, label), entries[position :: cube.sizes[across]])
        for position, label in enumerate(cube[across].values)
    ]


def any_number(rows: Iterable[Row], name: str) -> bool:
    return any(not math.isnan(row.get(name, math.nan)) for row in rows)


def titled(subject: str, fixed: str) -> str:
    return f"{subject} ({fixed})" if fixed else subject
