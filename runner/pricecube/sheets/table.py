"""Finds the table in a file's lines: its separator, its heading row and what each column holds."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from pricecube.sheets.date_shapes import is_date
from pricecube.sheets.number_shapes import is_missing, is_number, plain_number
from pricecube.sheets.vocabulary import CLOSE, PRICE_WORDS, Role, heading_words, names_dates, role_of

if TYPE_CHECKING:
    from _csv import Reader

Row = list[str]
SAMPLE_LINES = 200
_Line = TypeVar("_Line")


@dataclass(frozen=True)
class Dialect:
    separator: str
    prepare: Callable[[str], str] | None = None
    # A space inside a heading splits it too, which would move every later name.
    splits_headings: bool = False

    def reader(self, lines: Iterable[str]) -> "Reader":
        prepared = map(self.prepare, lines) if self.prepare else lines
        return csv.reader(prepared, delimiter=self.separator, skipinitialspace=True)

    def split(self, line: str) -> Row:
        try:
            return [cell.strip() for cell in next(self.reader([line]), [])]
        except csv.Error:
            return []


def _unwrapped(line: str) -> str:
    """A spreadsheet that opened the file as one column saves each whole line in quotes."""
    line = line.rstrip("; ")
    return line[1:-1].replace('""', '"') if line.startswith('"') else line


def _bound_together(line: str) -> str:
    """Keep "Adj Close", and a date with its time, in one cell of a file separated by spaces."""
    line = re.sub(r"(?i)\b(adj\w*\.?) (?=\w)", "\\1\xa0", line.strip())
    return re.sub(r"(?<=\d) (?=\d\d?:\d)", "T", line)


# Commas come after the others because they also stand inside dates and numbers.
DIALECTS = (
    Dialect("\t"),
    Dialect(";"),
    Dialect("|"),
    Dialect(","),
    Dialect(",", _unwrapped),
    Dialect("\t", lambda line: re.sub(r"\s{2,}", "\t", line.strip()), splits_headings=True),
    Dialect(" ", _bound_together, splits_headings=True),
)


@dataclass(frozen=True)
class Table:
    lines: list[str]
    dialect: Dialect
    body_start: int  # index into `lines`
    headings: Row  # empty if the file has no heading row
    subheadings: list[Row]  # rows beside the headings, such as tickers or units
    sample: list[Row]  # data rows from all over the file
    date_columns: list[int]
    number_columns: list[int]

    @property
    def width(self) -> int:
        return len(self.headings) or Counter(map(len, self.sample)).most_common(1)[0][0]

    def heading(self, column: int) -> str:
        return " ".join(cell_at(self.headings, column).split())

    def labels(self, column: int) -> list[str]:
        return [label for row in self.subheadings if (label := cell_at(row, column))]

    def full_heading(self, column: int) -> str:
        return " ".join([self.heading(column), *self.labels(column)]).strip()

    def titles(self) -> list[Row]:
        """The rows above the headings."""
        return [self.dialect.split(line) for line in self.lines[: max(self.body_start - 1, 0)]]

    def is_data(self, row: Row) -> bool:
        kinds = _kinds(row)
        return kinds.holds_data and not kinds.dates.isdisjoint(self.date_columns)

    def sampled(self, column: int) -> list[str]:
        return [cell_at(row, column) for row in self.sample]


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def sample_of(lines: list[_Line]) -> list[_Line]:
    """The first lines, and about as many again from all the rest."""
    return lines[:SAMPLE_LINES] + lines[SAMPLE_LINES :: max(1, len(lines) // SAMPLE_LINES)]


def find_table(lines: list[str], named_date_column: bool) -> Table | None:
    """The reading that finds most rows with a date and a number, or None if there are none."""
    sampled = sample_of(lines)
    tables = []
    for dialect in DIALECTS:
        rows = [dialect.split(line) for line in sampled]
        if table := _table(lines, dialect, rows, named_date_column):
            tables.append(table)
            if 2 * len(table.sample) > sum(map(any, rows)):
                break
    return max(tables, key=lambda table: len(table.sample), default=None)


@dataclass(frozen=True)
class _Kinds:
    """The columns of one row that could be dates, and those that could be numbers."""

    dates: set[int]
    numbers: set[int]

    @property
    def holds_data(self) -> bool:
        return bool(self.dates and self.numbers) and len(self.dates | self.numbers) > 1


def _kinds(row: Row) -> _Kinds:
    return _Kinds(
        dates={column for column, text in enumerate(row) if is_date(text)},
        numbers={column for column, text in enumerate(row) if is_number(text)},
    )


def _table(lines: list[str], dialect: Dialect, rows: list[Row], named_date_column: bool) -> Table | None:
    kinds = [_kinds(row) for row in rows]
    counts = Counter(column for kind in kinds if kind.holds_data for column in kind.dates)
    dated = {column for column, count in counts.items() if 2 * count >= max(counts.values())}
    # Dates that no one could take for numbers.
    unmistakable = Counter(
        column for kind in kinds if kind.holds_data for column in kind.dates - kind.numbers
    )
    written = {column for column in dated if 4 * unmistakable[column] > counts[column]}
    data = [n for n, kind in enumerate(kinds) if kind.holds_data and kind.dates & (written or dated)]
    if not data:
        return None
    numbers = sorted({column for n in data for column in kinds[n].numbers} - written)
    if len(data) > 2 and _is_title(rows, data, dated):
        del data[0]
    above = [
        n for n in range(min(data[0], SAMPLE_LINES)) if not (kinds[n].dates - kinds[n].numbers) & written
    ]
    top = _heading_row(rows, above, numbers, dated)
    headings = [] if top is None else rows[top]
    if headings and len(headings) == len(rows[data[0]]) - 1 and _omits_the_index(headings, written):
        headings = ["", *headings]
    if dialect.splits_headings and headings and len(headings) != len(rows[data[0]]):
        return None

    def is_date_column(column: int) -> bool:
        """Plain numbers pass for dates only when labelled so, or as the first or only unlabelled column."""
        if column in written or named_date_column:
            return True
        labels = [cell_at(headings, column), *(cell_at(rows[n], column) for n in above[-1:])]
        is_labelled = any(names_dates(label) and not heading_words(label) & PRICE_WORDS for label in labels)
        is_alone = headings.count("") == 1 if headings else numbers[:1] == [column]
        return is_labelled or ((column == 0 or is_alone) and not labels[0] and not written)

    date_columns = sorted(filter(is_date_column, dated))
    if not date_columns:
        return None
    beside = [] if top is None else [n for n in above if abs(n - top) == 1 and len(rows[n]) == len(headings)]
    return Table(
        lines=lines,
        dialect=dialect,
        body_start=0 if top is None else top + 1,
        headings=headings,
        subheadings=[rows[n] for n in beside],
        sample=[rows[n] for n in data],
        date_columns=date_columns,
        number_columns=numbers,
    )


def _is_title(rows: list[Row], data: list[int], dated: set[int]) -> bool:
    """Whether the first dated row, such as an export's date and size, stands above the headings."""

    def has_headings(some: list[Row]) -> bool:
        return any(names_dates(cell_at(row, column)) for row in some for column in dated)

    return has_headings(rows[data[0] + 1 : data[1]]) and not has_headings(rows[: data[0]])


def _omits_the_index(headings: Row, written: set[int]) -> bool:
    """R writes no heading above its row names, so a price's heading comes first."""
    is_price = bool(heading_words(headings[0]) & (CLOSE | {"open"})) and not names_dates(headings[0])
    return 0 in written and (is_price or _is_scale(headings))


def _heading_row(rows: list[Row], above: list[int], numbers: list[int], dated: set[int]) -> int | None:
    """Of the rows above the data, the one that best names the columns, as against titles and units."""

    def names(index: int) -> list[str]:
        return [name for column in numbers if (name := cell_at(rows[index], column))]

    def names_the_dates(index: int) -> bool:
        return any(names_dates(cell_at(rows[index], column)) for column in dated)

    def merit(index: int) -> tuple[int, ...]:
        known = sum(role_of(name) != Role.UNKNOWN for name in names(index))
        return 2 * len(names(index)) > len(numbers), known, names_the_dates(index), len(names(index)), index

    def could_head(index: int) -> bool:
        is_wordless = all(map(is_number, names(index))) or all(map(is_missing, names(index)))
        if names_the_dates(index) or not is_wordless:
            return True
        is_undated = not any(re.search(r"\d", cell_at(rows[index], n)) for n in dated if n not in numbers)
        return _is_scale(names(index) if is_undated else rows[index])

    return max((n for n in above if names(n) and could_head(n)), key=merit, default=None)


def _is_scale(names: list[str]) -> bool:
    """Whether numbers are round and in order, as the headings 0.5, 1, 2, 5 are and a row of data is not."""
    marks = [mark for name in names if (mark := plain_number(name)) is not None]
    are_round = all(abs(12 * mark - round(12 * mark)) < 0.05 or mark == round(mark, 1) for mark in marks)
    directions = {(after > before) - (after < before) for before, after in itertools.pairwise(marks)}
    return len(marks) == len(names) and are_round and directions in ({1}, {-1})
