"""Finds the table of a curve file, whose rows may have tenors in place of dates."""

import re
from collections.abc import Callable, Iterator, Sequence

from pricecube.market.curves import vocabulary
from pricecube.market.curves.settings import TENOR_UNITS, CurveSettings
from pricecube.market.curves.tenors import tenor_in
from pricecube.sheets.date_shapes import is_date
from pricecube.sheets.messages import Origin, quoted
from pricecube.sheets.number_shapes import is_missing, is_number, plain_number
from pricecube.sheets.opening import beginning, only_sheet, sheets_in
from pricecube.sheets.table import DIALECTS, SAMPLE_LINES, Dialect, Row, Table, cell_at, find_table, sample_of


def is_value(text: str) -> bool:
    """10 YRS is a tenor, though it looks like an amount of money."""
    return is_number(text) and not tenor_in(text)


def columns_of(table: Table, test: Callable[[str], object]) -> list[int]:
    """Those in which most rows pass the test."""
    counts = [sum(bool(test(text)) for text in table.sampled(column)) for column in range(table.width)]
    return [column for column, count in enumerate(counts) if 2 * count > len(table.sample)]


def tenor_headings(table: Table) -> dict[int, str]:
    """The columns that each hold one tenor, with the text that says which. Empty if the rows do."""
    found = {}
    for column in sorted({*table.number_columns} - {*table.date_columns}):
        texts = [table.heading(column), *table.labels(column)]
        if text := next(filter(tenor_in, texts), texts[0] if plain_number(texts[0]) is not None else ""):
            found[column] = text
    # In "Tenor, 3M Euribor, 6M Euribor" the headings name curves.
    if any(len(set(table.sampled(column))) > 1 for column in columns_of(table, tenor_in)):
        return {}
    timed = {n for n in range(table.width) if vocabulary.MATURITY.search(vocabulary.spaced(table.heading(n)))}
    counted = {n for n in table.number_columns if table.heading(n).lower() in TENOR_UNITS}
    if (timed | counted) & {*table.number_columns} - {*found, *table.date_columns}:
        return {}
    is_alone = len(table.number_columns) == 1 and table.date_columns and not timed - {*found}
    return found if len(found) > 1 or (is_alone and all(map(tenor_in, found.values()))) else {}


def curve_table(content: bytes, origin: Origin, settings: CurveSettings) -> Table:
    sheets = sheets_in(content, origin, settings)
    tables = {name: table for name, lines in sheets.items() if (table := _table(_rejoined(lines), settings))}
    # A sheet of notes may hold a pair of numbers too.
    tables = {
        name: own for name, own in tables.items() if len(own.sample) > 1 or tenor_headings(own)
    } or tables
    if not tables:
        raise origin.error(
            f"no rows with a tenor and a number, such as 3M,5.25, were found. It begins {beginning(sheets)}. "
            f"If the text looks garbled, give {settings.flag('encoding', 'NAME')}"
        )
    return tables[only_sheet(tables, "tables", origin, settings)]


def _rejoined(lines: list[str]) -> list[str]:
    """A quoted cell that runs over several lines goes on the first of them. Every line keeps its number."""
    lines = list(lines)
    unclosed = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in zip(unclosed[::2], unclosed[1::2], strict=False):
        joined = " ".join(lines[first : last + 1])
        # Two stray quotation marks must not swallow the rows between them.
        cell = " ".join(
            [lines[first].rpartition('"')[2], *lines[first + 1 : last], lines[last].partition('"')[0]]
        )
        if not re.search(r"[,;|\t]\s*-?\d", cell):
            lines[first : last + 1] = [joined, *[""] * (last - first)]
    return lines


def _table(lines: list[str], settings: CurveSettings) -> Table | None:
    dated = find_table(lines, settings.date_column is not None)
    if dated and tenor_headings(dated):
        return dated
    sampled = sample_of(lines)
    tables = [table for dialect in DIALECTS if (table := _undated(lines, sampled, dialect))]
    # A file that any other separator explains is not split at the commas in its numbers, or at spaces.
    most = max((len(table.sample) for table in tables), default=0)
    return next((table for table in tables if 2 * len(table.sample) > most), None)


def _holds_data(row: Row) -> bool:
    return (
        any(map(is_value, row))
        and sum(bool(is_number(text) or tenor_in(text) or is_date(text)) for text in row) > 1
    )


def _undated(lines: list[str], sampled: list[str], dialect: Dialect) -> Table | None:
    rows = [dialect.split(line) for line in sampled]
    data = [index for index, row in enumerate(rows) if _holds_data(row)]
    if not data:
        return None
    filled = [column for column, text in enumerate(rows[data[len(data) // 2]]) if text]

    def merit(index: int) -> tuple[int, ...]:
        names = [vocabulary.spaced(name) for column in filled if (name := cell_at(rows[index], column))]
        known = (vocabulary.MATURITY, vocabulary.VALUE, *vocabulary.KINDS.values())
        is_full = 2 * len(names) > len(filled)
        return is_full, sum(any(words.search(name) for words in known) for name in names), len(names), index

    # A title such as "2024-01-31, 12 rows" can pass for data.
    above = [index for index in range(min(data[:2][-1], SAMPLE_LINES)) if index != data[0]]
    above = [index for index in above if index < data[0] or merit(index)[1] > 1]
    top = max((index for index in above if merit(index)[0]), key=merit, default=None)
    start = 0 if top is None else top + 1
    sample = [rows[index] for index in data if index >= start]
    headings = [] if top is None else rows[top]
    if dialect.splits_headings and headings and len(headings) != len(sample[0]):
        return None
    beneath = rows[start : min(index for index in data if index >= start)] if headings else []
    numbers = sorted({column for row in sample for column, text in enumerate(row) if is_value(text)})
    return Table(
        lines,
        dialect,
        start,
        headings,
        [row for row in beneath[:2] if not _is_keyed(row)],
        sample,
        [],
        numbers,
    )


def _is_keyed(row: Row) -> bool:
    return any(is_number(text) or tenor_in(text) for text in row)


def keyed_rows(
    table: Table, key: int, is_key: Callable[[str], object], values: Sequence[int], origin: Origin, noun: str
) -> Iterator[tuple[int, Row]]:
    """Each row that has its tenor or date, with its line. Notes pass in silence. A lost number does not."""
    width, stray = table.width, None
    has_begun = False
    for line, text in enumerate(table.lines[table.body_start :], table.body_start + 1):
        row = table.dialect.split(text)
        cell = cell_at(row, key)
        has_value = any(is_value(cell_at(row, column)) for column in values)
        if row == table.headings or not any(row) or (row[0].startswith("#") and not is_missing(row[0])):
            continue
        if is_key(cell) and len(row) > 1:
            if stray:
                raise origin.error(
                    f"{quoted(stray[1])} is not a {noun}; correct it, or delete the row", stray[0]
                )
            if any(row[width:]):
                raise origin.error(
                    f"has {len(row)} cells where the table has {width} columns. If a number holds the "
                    f"separator {quoted(table.dialect.separator)}, put it in quotes or export with another",
                    line,
                )
            if has_value and len(row) < width and table.dialect.splits_headings:
                raise origin.error("has fewer cells than the headings; write n/a for a missing value", line)
            has_begun = True
            yield line, row
        elif has_value and (has_begun or re.search(r"\d", cell)):
            stray = stray or (line, cell)
        elif has_value and row not in table.subheadings:
            origin.warn(f"skipped {quoted(text)}, which has no {noun}", line)
    if stray:
        origin.warn(f"skipped {quoted(table.lines[stray[0] - 1])}, which has no {noun}", stray[0])
