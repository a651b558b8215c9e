"""Finds the table of a chain file, and the columns of each meaning in it."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricecube.market.chains.settings import ChainSettings
from pricecube.market.chains.vocabulary import kind_in, kind_of, meanings_of, names_kind, symbol_in
from pricecube.sheets.cells import Cells, Indices, shape_of
from pricecube.sheets.date_shapes import is_date
from pricecube.sheets.messages import Origin
from pricecube.sheets.number_shapes import is_missing, is_number
from pricecube.sheets.opening import beginning, only_sheet, sheets_in
from pricecube.sheets.table import DIALECTS, SAMPLE_LINES, Dialect, Row, Table, cell_at

MOST_ROWS = 200_000
MOST_COLUMNS = 500
_MOST_LOST_FIELDS = 3
_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?:?")


def _is_amount(text: str) -> bool:
    return is_number(text) and "%" not in text


def _is_name(text: str) -> bool:
    return re.fullmatch(r"[\^$._]?\d?[A-Za-z][\w .&/-]{0,15}", text) is not None and not symbol_in(text)


def _is_kind(text: str) -> bool:
    return kind_of(text) is not None


_TESTS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("expiry", "today", "traded"), is_date),
    "root": _is_name,
    "exercise": lambda text: re.fullmatch(r"(?i)a(merican)?|e(uropean)?", text),
}


@dataclass(frozen=True)
class ChainTable:
    table: Table
    rows: list[Row]
    lines: Indices
    notes: dict[int, str]  # titles, footers and the lines between rows, by line number
    origin: Origin

    def columns(self, meaning: str) -> list[int]:
        """Those with the plainest heading, among the ones whose cells could have that meaning."""
        ranks = {
            column: rank
            for column, heading in enumerate(self.table.headings)
            if (rank := meanings_of(heading).get(meaning)) is not None
            and _share(self.table.sampled(column), _TESTS.get(meaning, _is_amount)) > 0.5
        }
        return [column for column, rank in ranks.items() if rank == min(ranks.values())]

    def holding(self, test: Callable[[str], object]) -> list[int]:
        """Whatever their headings."""
        return [
            column for column in range(self.table.width) if _share(self.table.sampled(column), test) > 0.5
        ]

    def kind_columns(self) -> list[int]:
        """C and P are also codes of exchanges and of settlement, so the surest columns are taken."""
        merits = {}
        for column in self.holding(_is_kind):
            cells = list(filter(_is_kind, self.table.sampled(column)))
            is_plain = names_kind(self.table.heading(column)) or max(map(len, cells)) > 1
            merits[column] = (len(set(map(kind_of, cells))) > 1) + is_plain
        return [column for column, merit in merits.items() if merit == max(merits.values()) > 0]

    def side(self, column: int) -> bool | None:
        """Whether its heading says that it is of calls."""
        heading = self.table.heading(column)
        return kind_in(re.sub(r"(?i)^(call|put)(?=bid|ask)", r"\1 ", heading))

    def titled_kinds(self) -> list[bool | None]:
        """By row, where a line that says Calls stands above some, and one that says Puts above others."""
        titles = {line: kind for line, note in self.notes.items() if (kind := kind_in(note)) is not None}
        if len(set(titles.values())) < 2:
            return []
        kinds = [None, *titles.values()]
        return [kinds[index] for index in np.searchsorted(list(titles), self.lines)]

    def cells(self, column: int) -> Cells:
        return Cells([cell_at(row, column) for row in self.rows], self.lines, self.origin)


def _share(cells: list[str], test: Callable[[str], object]) -> float:
    """Of those that are not empty."""
    filled = [text for text in cells if not is_missing(shape_of(text))]
    return sum(bool(test(text)) for text in filled) / max(len(filled), 1)


def chain_table(content: bytes, origin: Origin, settings: ChainSettings) -> ChainTable:
    sheets = sheets_in(content, origin, settings)
    tables = {name: table for name, lines in sheets.items() if (table := _table(lines, origin))}
    if not tables:
        raise origin.error(
            "no option quotes were found: they need headings such as Bid and Ask, and rows with a Strike "
            f"or an option's symbol. It begins {beginning(sheets)}. If the text looks garbled, give "
            f"{settings.flag('encoding', 'NAME')}"
        )
    return tables[only_sheet(tables, "quotes", origin, settings)]


def _heading_merit(row: Row) -> int:
    meanings = {meaning for heading in row[:MOST_COLUMNS] for meaning in meanings_of(heading)}
    if not ({"bid", "ask"} <= meanings or "price" in meanings):
        return 0
    # Cboe's title has a Bid and an Ask too, with their values between them.
    return len(meanings) + ("strike" in meanings) if not any(map(is_number, row)) else 0


def _table(lines: list[str], origin: Origin) -> ChainTable | None:
    """By the dialect whose best line has most headings. Spaces are tried last, as they split headings too."""
    tops = []
    for order, dialect in enumerate(DIALECTS):
        merits = [_heading_merit(dialect.split(line)) for line in lines[:SAMPLE_LINES]]
        if best := max(merits, default=0):
            tops.append((dialect.splits_headings, -best, order, merits.index(best)))
    if tops and sum(map(bool, lines)) > MOST_ROWS:
        raise origin.error(f"has over {MOST_ROWS:,} rows; keep one day's quotes on one underlying")
    return next(
        filter(None, (_body(lines, top, DIALECTS[order], origin) for *_, order, top in sorted(tops))), None
    )


def _body(lines: list[str], top: int, dialect: Dialect, origin: Origin) -> ChainTable | None:
    headings = dialect.split(lines[top])
    if len(_trimmed(headings)) > MOST_COLUMNS:
        raise origin.error(f"has over {MOST_COLUMNS} columns; keep those of the quotes")
    rows, notes = {}, {}
    for index, line in enumerate(lines):
        row = _trimmed(dialect.split(line))
        if index > top and len(row) > 1 and _holds_quotes(row):
            rows[index + 1] = row
        elif row and row != _trimmed(headings):
            notes[index + 1] = ", ".join(filter(None, row))[:500]
    if not rows:
        return None
    body = list(rows.values())
    sample = body[:: max(1, len(body) // SAMPLE_LINES)]
    headings = _aligned(_trimmed(headings), max(map(len, body)), sample, origin)
    table = Table(lines, dialect, top + 1, headings, [], sample, date_columns=[], number_columns=[])
    found = ChainTable(table, body, np.array(list(rows)), notes, origin)
    return found if found.columns("strike") or found.holding(symbol_in) else None


def _holds_quotes(row: Row) -> bool:
    if _TOTAL.fullmatch(next(filter(None, row))):
        return False
    return any(map(is_number, row)) and (sum(map(bool, row)) > 2 or any(map(symbol_in, row)))


def _trimmed(row: Row) -> Row:
    return list(itertools.dropwhile(lambda text: not text, reversed(row)))[::-1]


def _aligned(headings: Row, width: int, sample: list[Row], origin: Origin) -> Row:
    """Where rows are shorter or longer than the headings, the cells show which heading is whose."""
    lost = len(headings) - width
    choices = [headings]
    if lost == -1:
        choices.append(["", *headings])  # R writes none above its row names
    elif 0 < lost <= _MOST_LOST_FIELDS:
        choices += [headings[:first] + headings[first + lost :] for first in reversed(range(width))]
    columns = [[cell_at(row, column) for row in sample[:40]] for column in range(width)]

    def agreement(names: Row) -> int:
        return sum(_agreement(name, cells) for name, cells in zip(names, columns, strict=False))

    best = max(choices, key=agreement)
    if lost > 0 and best is not headings:
        origin.warn(
            f"has {len(headings)} headings but {width} fields in a row, so the later headings were matched "
            "to "
            "their columns by what these hold"
        )
    return best


def _agreement(heading: str, cells: list[str]) -> int:
    tests = [_TESTS.get(meaning, _is_amount) for meaning in meanings_of(heading)]
    if not tests or all(is_missing(shape_of(text)) for text in cells):
        return 0
    return 1 if any(_share(cells, test) > 0.5 for test in tests) else -1
