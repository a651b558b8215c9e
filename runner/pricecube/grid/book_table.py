"""Reads the table of `--cases`: its headings, and each cell as a number, a date, a flag, a list or text."""

import collections
import csv
import dataclasses
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from pricecube.grid.functions import MAX_AXIS
from pricecube.grid.grammar import parse_value
from pricecube.grid.times import takes_time, written_time
from pricecube.sheets.cells import Cells, shape_of
from pricecube.sheets.date_shapes import date_shape
from pricecube.sheets.dates import read_dates
from pricecube.sheets.messages import Origin, Trial, quoted
from pricecube.sheets.number_shapes import MARKS, decimals_shown_by, is_number, number_shape
from pricecube.sheets.opening import beginning, only_sheet, sheets_in
from pricecube.sheets.settings import SheetSettings
from pricecube.sheets.source import file_content
from pricecube.sheets.table import DIALECTS, SAMPLE_LINES, Dialect
from pricecube_pricing.errors import InputError

_WORDS = {"true": True, "false": False, "null": None}
_FRACTION = re.compile(r"[-+]?[0-9.]+/[0-9.]+")


class BookTable(NamedTuple):
    origin: Origin
    settings: SheetSettings
    headings: list[str]
    heading_line: int | None
    lines: list[int]
    rows: list[list[str]]  # as wide as the headings
    is_plain: bool  # whether nothing in its form hints at a decimal comma

    def error(self, row: int, column: int, complaint: object) -> InputError:
        place = f"column {quoted(self.headings[column])}"
        return self.origin.error(f"{place}: {complaint}", self.lines[row])


class _Heading(NamedTuple):
    known: int
    line: int
    dialect: Dialect


def _heading_row(lines: list[str], is_known: Callable[[str], bool]) -> _Heading | None:
    """The row, and the way to split it, that names the most keys. Titles stand above it."""
    best = None
    for line, text in enumerate(lines[:SAMPLE_LINES]):
        for dialect in DIALECTS:
            cells = [cell for cell in dialect.split(text) if cell]
            known = len({cell for cell in cells if is_known(cell)})
            is_prose = dialect.splits_headings and known < len(cells)
            if known > (best.known if best else 0) and not is_prose:
                best = _Heading(known, line, dialect)
    if best and len(best.dialect.split(lines[best.line])) == 1:
        is_quoted = any(line.startswith('"') for line in lines[best.line :])
        return best._replace(dialect=Dialect("," if is_quoted else "\t"))
    return best


def _body(lines: list[str], heading: _Heading, origin: Origin, settings: SheetSettings) -> BookTable:
    headings = heading.dialect.split(lines[heading.line])
    reader = heading.dialect.reader(lines[heading.line + 1 :])
    numbers, rows, line = [], [], heading.line + 2
    try:
        for cells in reader:
            row = [cell.strip() for cell in cells]
            if heading.line + 1 + reader.line_num > line and '"' not in lines[heading.line + reader.line_num]:
                raise origin.error("a quotation mark is opened and never closed", line)
            if any(row) and row != headings and not (row[0].startswith(("#", "```")) and not any(row[1:])):
                if any(row[len(headings) :]) or (
                    heading.dialect.splits_headings and len(row) < len(headings)
                ):
                    fix = "put a list, or a number with a comma, in double quotes"
                    raise origin.error(f"has {len(row)} cells under {len(headings)} headings; {fix}", line)
                rows.append((row + [""] * len(headings))[: len(headings)])
                numbers.append(line)
            if len(rows) > MAX_AXIS:
                raise origin.error(f"has more than {MAX_AXIS:,} cases; split it")
            line = heading.line + 2 + reader.line_num
    except csv.Error as error:
        raise origin.error(f"cannot be read as a table ({error})", line) from None
    if not rows:
        raise origin.error("has headings but no cases under them", heading.line + 1)
    is_plain = heading.dialect.separator in ", " or len(headings) == 1
    return BookTable(origin, settings, headings, heading.line + 1, numbers, rows, is_plain)


def table_in_file(path: str, settings: SheetSettings, is_known: Callable[[str], bool]) -> BookTable:
    origin = Origin(path)
    sheets = sheets_in(file_content(origin), origin, settings, marks_unsaved=True)
    found = {name: heading for name, lines in sheets.items() if (heading := _heading_row(lines, is_known))}
    found = {name: heading for name, heading in found.items() if heading.known > 1} or found
    if not found:
        fix = "head each column with a key, as in name,option,strike,model.spot,quantity"
        raise origin.error(f"has no row of headings. It begins {beginning(sheets)}; {fix}")
    name = only_sheet(found, "cases", origin, settings)
    return _body(sheets[name], found[name], origin, settings)


def table_of_records(records: Sequence[Mapping[str, str]], settings: SheetSettings) -> BookTable:
    """For rows that come with no file. Their lines count from 1."""
    headings = list(dict.fromkeys(heading for record in records for heading in record))
    rows = [[record.get(heading, "") for heading in headings] for record in records]
    settings = dataclasses.replace(settings, decimal=settings.decimal or "point")
    return BookTable(Origin("cases"), settings, headings, None, list(range(1, len(rows) + 1)), rows, True)


def _number(text: str, decimal: str) -> int | float:
    form = shape_of(text)
    shape, text = number_shape(form), text if text.isascii() else _like(form, text)
    assert shape is not None
    kept = "".join(sign for sign in text[slice(*shape.body)] if sign.isdigit() or sign == MARKS[decimal])
    digits = "-" * shape.negative + kept.replace(",", ".") + text[slice(*shape.exponent)]
    if shape.unit == "%":
        return float(Decimal(digits) / 100)
    return int(digits) if digits.lstrip("-").isdigit() else float(digits)


def _like(form: str, text: str) -> str:
    """The shape with the text's own digits, so that its positions hold."""
    digits = iter(re.findall(r"[0-9]", unicodedata.normalize("NFKC", text)))
    return re.sub("0", lambda _: next(digits), form)


Places = dict[str, tuple[int, int]]  # the first row and column of each text


def _numbers(table: BookTable, places: Places) -> dict[str, int | float]:
    """One decimal mark serves the whole table, since a column of a book need have no order or scale."""
    needed_by = {min(marks): text for text in reversed(places) if len(marks := decimals_shown_by(text)) == 1}
    decimal = table.settings.decimal or min(needed_by, key=lambda mark: places[needed_by[mark]], default=None)
    for mark, text in needed_by.items():
        if mark != decimal:
            cause = (
                table.settings.flag("decimal", decimal) if table.settings.decimal else needed_by[str(decimal)]
            )
            raise table.error(*places[text], f"{quoted(text)} has another decimal mark than {cause}")
    for text in places if decimal is None and not table.is_plain else ():
        if len(set(readings := [_number(text, mark) for mark in MARKS])) > 1:
            ways = (
                f"{table.settings.flag('decimal', mark)} for {own:g}"
                for mark, own in zip(MARKS, readings, strict=True)
            )
            raise table.error(*places[text], f"{quoted(text)} can be read two ways; give {' or '.join(ways)}")
    return {text: _number(text, decimal or "point") for text in places}


def _dates(table: BookTable, places: Places) -> dict[str, str]:
    """Trades are in no order of date, so only a day above 12 can show which part is the month."""
    if not places:
        return {}
    cells = Cells(
        list(places), np.array([table.lines[row] for row, _ in places.values()]), Trial(table.origin.path)
    )
    orders = [table.settings.date_order] if table.settings.date_order else ["dmy", "mdy"]
    readings = [read_dates(cells, dataclasses.replace(table.settings, date_order=own)).days for own in orders]
    for text, *days in zip(places, *readings, strict=True):
        if days[0] != days[-1]:
            ways = (
                f"{table.settings.flag('date_order', own)} for {day}"
                for own, day in zip(orders, days, strict=True)
            )
            raise table.error(*places[text], f"{quoted(text)} can be read two ways; give {' or '.join(ways)}")
    return dict(zip(places, map(str, readings[0]), strict=True))


def _kind(key: str, text: str) -> str:
    if takes_time(key):
        if day := re.fullmatch(r"\d{4}-\d\d-\d\d", text[:10]):
            return "day" if text.removeprefix(day[0]) in ("", " 00:00:00", "T00:00:00") else "date"
        if not (is_number(text) or _FRACTION.fullmatch(text) or written_time(text)) and date_shape(
            shape_of(text)
        ):
            return "date"
    return "number" if is_number(text) else "other"


def _other(key: str, text: str) -> Any:
    if text.casefold() in _WORDS:
        return _WORDS[text.casefold()]
    if not text.startswith(("[", "{")):
        return text
    return parse_value(key, text, {}).only(key)


def cell_values(table: BookTable, keys: Mapping[int, str]) -> dict[int, dict[str, Any]]:
    """For the columns that hold these keys, the value of each text in them."""
    places: dict[str, Places] = collections.defaultdict(dict)
    kinds: dict[int, dict[str, tuple[str, int]]] = {column: {} for column in keys}
    for row, cells in enumerate(table.rows):
        for column, key in keys.items():
            if (text := cells[column]) and text not in kinds[column]:
                kinds[column][text] = (kind := _kind(key, text)), row
                places[kind].setdefault(text, (row, column))
    read: dict[str, Mapping[str, Any]] = {
        "number": _numbers(table, places["number"]),
        "date": _dates(table, places["date"]),
        "day": {text: text[:10] for text in places["day"]},
    }
    values: dict[int, dict[str, Any]] = {column: {} for column in keys}
    for column, key in keys.items():
        for text, (kind, row) in kinds[column].items():
            try:
                values[column][text] = read[kind][text] if kind in read else _other(key, text)
            except InputError as error:
                raise table.error(row, column, error) from None
    return values
