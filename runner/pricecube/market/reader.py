"""From a path to a clean series: one value for each date in the window, oldest first."""

import hashlib
import os
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricecube.market.body import read_body
from pricecube.market.columns import Columns, choose_columns, column_name
from pricecube.market.rate_units import rate_units
from pricecube.market.settings import Settings
from pricecube.sheets.cells import Cells, Indices
from pricecube.sheets.dates import Times, read_dates
from pricecube.sheets.encoding import decoded_lines
from pricecube.sheets.messages import Origin, printable, quoted
from pricecube.sheets.numbers import Clues, read_numbers
from pricecube.sheets.source import file_content
from pricecube.sheets.table import Table, find_table
from pricecube.sheets.vocabulary import DECIMAL_COMMA_WORDS, heading_words
from pricecube.sheets.workbook import is_workbook, sheet_lines
from pricecube_pricing.errors import choices_hint

FEWEST_VALUES = 3


@dataclass(frozen=True)
class Series:
    origin: Origin
    sha256: str
    column: str
    spot_column: str
    days: Times
    times: Times  # the days again, unless the file has several rows a day
    values: NDArray[np.float64]  # rates are decimals
    lines: Indices
    spot: float
    missing_rows: int
    units: str | None  # of rates, as the file wrote them

    @property
    def file_name(self) -> str:
        return os.path.basename(self.origin.path)


def read_series(path: str, settings: Settings, *, rates: bool) -> Series:
    origin = Origin(path)
    content = file_content(origin)
    table = _table_in(content, origin, settings)
    columns = choose_columns(table, origin, settings)
    body = read_body(table, columns, origin)
    dates = read_dates(body.dates, settings)
    is_intraday = len(dates.days) > 1.5 * _count_distinct(dates.days) < _count_distinct(dates.instants)
    times = dates.instants if is_intraday else dates.days.astype(dates.instants.dtype)
    window = _window(dates.days, origin, settings)

    clues = _clues(table, columns, rates)
    numbers = read_numbers(body.values, clues, settings)
    rows = _clean_rows(body.values, numbers.values, times, window, settings, rates)
    if len(rows) < FEWEST_VALUES:
        raise origin.error(
            f"too few values: {len(rows)} in the dates chosen, where at least {FEWEST_VALUES} are needed. "
            f"The file runs from {dates.days.min()} to {dates.days.max()}"
        )
    values, units = numbers.values[rows], None
    if rates:
        units = rate_units(
            numbers, [table.heading(columns.value), *table.labels(columns.value)], origin, settings
        )
        values = values / 100 if units == "percent" else values
    elif numbers.in_percent:
        origin.warn(f"its values are percentages but were read as prices; {_rates_hint(settings)}")

    spot, spot_column = float(values[-1]), columns.value
    if columns.spot != columns.value and not rates:
        closes = read_numbers(body.spots, clues, settings).values
        close_rows = _clean_rows(body.spots, closes, times, window, settings, rates)
        if len(last := close_rows[times[close_rows] == times[rows[-1]]]):
            spot, spot_column = float(closes[last[0]]), columns.spot
        else:
            origin.warn(
                "the last close is missing, so the spot is the adjusted one", body.spots.lines[rows[-1]]
            )
    return Series(
        origin=origin,
        sha256=hashlib.sha256(content).hexdigest(),
        column=column_name(table, columns.value),
        spot_column=column_name(table, spot_column),
        days=dates.days[rows],
        times=times[rows],
        values=values,
        lines=body.values.lines[rows],
        spot=spot,
        missing_rows=int(np.isnan(numbers.values[window]).sum()),
        units=units,
    )


def _count_distinct(times: Times) -> int:
    return int(np.count_nonzero(np.diff(np.sort(times.view(np.int64))))) + 1


def _table_in(content: bytes, origin: Origin, settings: Settings) -> Table:
    if is_workbook(content):
        sheets = _chosen_sheets(sheet_lines(content, origin), origin, settings)
    else:
        sheets = {"": decoded_lines(content, origin, settings)}
    found = {name: find_table(lines, settings.date_column is not None) for name, lines in sheets.items()}
    tables = {name: table for name, table in found.items() if table}
    # A sheet of notes may hold a date and a number too.
    tables = {name: table for name, table in tables.items() if len(table.sample) >= FEWEST_VALUES} or tables
    if len(tables) > 1:
        names = ", ".join(map(quoted, tables))
        raise origin.error(
            f"several sheets hold dated rows; give {settings.flag('sheet', 'NAME')}, one of: {names}"
        )
    if not tables:
        opening = [line for lines in sheets.values() for line in lines[:50] if re.search(r"\w", line)][:2]
        raise origin.error(
            "no rows with a date and a number, such as 2024-01-31,101.5, were found. It begins "
            f"{' then '.join(map(quoted, opening)) or 'with no text'}. If its dates are plain numbers, give "
            f"{settings.flag('date_column', 'NAME')};"
            f" if the text looks garbled, {settings.flag('encoding', 'NAME')}"
        )
    return next(iter(tables.values()))


def _chosen_sheets(sheets: dict[str, list[str]], origin: Origin, settings: Settings) -> dict[str, list[str]]:
    if settings.sheet is None:
        return sheets
    by_number = {str(number): name for number, name in enumerate(sheets, 1)}
    name = (by_number | {name.strip().casefold(): name for name in sheets}).get(settings.sheet.casefold())
    if name is None:
        hint = printable(choices_hint(settings.sheet, sheets))
        raise origin.error(f"{settings.flag('sheet', settings.sheet)}: no such sheet; {hint}")
    return {name: sheets[name]}


def _clues(table: Table, columns: Columns, rates: bool) -> Clues:
    others = [n for n in range(table.width) if n not in table.date_columns or n == columns.value]
    is_foreign = any(heading_words(heading) & DECIMAL_COMMA_WORDS for heading in table.headings)
    return Clues(
        other_cells=[
            text for column in others if column not in columns.date for text in table.sampled(column)
        ],
        is_plain_csv=table.dialect.separator in ", " and not is_foreign,
        holds_rates=rates,
    )


def _window(days: Times, origin: Origin, settings: Settings) -> NDArray[np.bool_]:
    inside = np.ones(len(days), dtype=bool)
    if settings.start:
        inside &= days >= np.datetime64(settings.start)
    if settings.end:
        inside &= days <= np.datetime64(settings.end)
    if not inside.any():
        limits = (("from", settings.start), ("to", settings.end))
        asked = " ".join(settings.flag(key, str(day)) for key, day in limits if day)
        raise origin.error(f"{asked} leaves no rows; the file runs from {days.min()} to {days.max()}")
    return inside


def _rates_hint(settings: Settings) -> str:
    flag = {"command": "--rates", "python": "rates=True", "history": "history.rates=FILE"}[settings.spelling]
    return f"for interest rates give {flag}"


def _clean_rows(
    cells: Cells,
    values: NDArray[np.float64],
    times: Times,
    window: NDArray[np.bool_],
    settings: Settings,
    rates: bool,
) -> Indices:
    """The rows in the window that have a value, oldest first, exact repeats counted once."""
    rows = np.flatnonzero(window & ~np.isnan(values))
    if not rates and (not_positive := values[rows] <= 0).any():
        raise cells.error(
            int(rows[not_positive.argmax()]),
            f"is not a positive price; correct it or empty the cell. Or, {_rates_hint(settings)}",
        )
    rows = rows[np.argsort(times[rows].view(np.int64), kind="stable")]
    repeats = np.flatnonzero(times[rows[1:]] == times[rows[:-1]])
    if len(conflicts := repeats[values[rows[repeats]] != values[rows[repeats + 1]]]):
        first, second = map(int, rows[conflicts[0] : conflicts[0] + 2])
        date = np.datetime_as_string(times[first], unit="auto")
        raise cells.error(
            second,
            f"conflicts with {cells.cited(first)}: duplicate date {date}. Delete the wrong row, "
            "or give each asset a file of its own",
        )
    return np.delete(rows, repeats + 1)
