"""From a path to a clean series: one value for each date in the window, oldest first."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pricecube.market.body import read_body
from pricecube.market.columns import choose_columns
from pricecube.market.long_form import one_series, refuse_stacked_series
from pricecube.market.rate_units import rate_quoting, warn_of_rates_as_prices
from pricecube.market.settings import Settings
from pricecube.market.untraded import traded_prices
from pricecube.sheets.cells import Cells, Indices
from pricecube.sheets.dates import Times, read_dates
from pricecube.sheets.headings import column_name
from pricecube.sheets.messages import Origin
from pricecube.sheets.numbers import clues_in, read_numbers
from pricecube.sheets.opening import table_in
from pricecube.sheets.source import file_content
from pricecube.sheets.table import Table
from pricecube_pricing.errors import InputError

FEWEST_VALUES = 3


@dataclass(frozen=True)
class Series:
    origin: Origin
    sha256: str
    column: str
    spot_column: str
    days: Times
    times: Times  # the days again, unless the file has several rows a day
    values: NDArray[np.float64]  # rates are yearly decimals
    lines: Indices
    spot: float
    missing_rows: int
    units: str | None  # of rates, as the file wrote them
    rates_per: str
    part: str  # which of the file's series this is, if that needs saying

    @property
    def file_name(self) -> str:
        return os.path.basename(self.origin.path)

    @property
    def name(self) -> str:
        return f"{os.path.splitext(self.file_name)[0]} {self.part}".rstrip()

    @property
    def title(self) -> str:
        return f"{self.file_name} {self.part}".rstrip()


def read_several(paths: Sequence[str], settings: Settings, *, rates: bool) -> list[Series]:
    """A series from each file. Several columns come from one file, or one from each file in turn."""
    if not settings.columns:
        return [read_series(path, settings, rates=rates) for path in paths]
    if len(paths) not in (1, len(settings.columns)):
        raise InputError(
            f"{settings.flag('column', 'NAME')} has {len(settings.columns)} names for {len(paths)} files; "
            "give one name for all files, one for each, or several for a single file"
        )
    several = []
    for number, column in enumerate(settings.columns):
        series = read_series(paths[number % len(paths)], replace(settings, column=column), rates=rates)
        several.append(replace(series, part=series.part or series.column))
    return several


def read_series(path: str, settings: Settings, *, rates: bool) -> Series:
    if settings.rates_per and not rates:
        flag = settings.flag("rates_per", settings.rates_per)
        raise InputError(f"{flag} is for interest rates; give {settings.rates_flag}, or leave it out")
    origin = Origin(path)
    content = file_content(origin)
    table, ticker, heading = one_series(table_in(content, origin, settings), origin, settings)
    columns = choose_columns(table, origin, replace(settings, column=heading))
    body = read_body(table, columns, origin)
    dates = read_dates(body.dates, settings)
    is_intraday = len(dates.days) > 1.5 * _count_distinct(dates.days) < _count_distinct(dates.instants)
    times = dates.instants if is_intraday else dates.days.astype(dates.instants.dtype)
    window = _window(dates.days, origin, settings)

    clues = clues_in(table, {*table.date_columns} - {columns.value} | {*columns.date}, holds_rates=rates)
    numbers = read_numbers(body.values, clues, settings)
    if not rates:
        prices = traded_prices(table, columns.value, body.values, numbers.values, window, settings)
        numbers = replace(numbers, values=prices)
    rows = _clean_rows(table, body.values, numbers.values, times, window, settings, rates)
    if len(rows) < FEWEST_VALUES:
        raise origin.error(
            f"too few values: {len(rows)} in the dates chosen, where at least {FEWEST_VALUES} are needed. "
            f"The file runs from {dates.days.min()} to {dates.days.max()}"
        )
    values, quoting = numbers.values[rows], None
    if rates:
        quoting = rate_quoting(table, columns.value, numbers, dates.days, origin, settings)
        values = quoting.yearly_decimals(values)
    else:
        warn_of_rates_as_prices(table, columns.value, numbers, origin, settings)

    spot, spot_column = float(values[-1]), columns.value
    if columns.spot != columns.value and not rates:
        closes = read_numbers(body.spots, clues, settings).values
        closes = np.where(np.isnan(numbers.values) & (closes == 0), np.nan, closes)
        close_rows = _clean_rows(table, body.spots, closes, times, window, settings, rates)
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
        units=quoting.units if quoting else None,
        rates_per=quoting.per if quoting else "year",
        part=ticker,
    )


def _count_distinct(times: Times) -> int:
    return int(np.count_nonzero(np.diff(np.sort(times.view(np.int64))))) + 1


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


def _clean_rows(
    table: Table,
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
        row = int(rows[not_positive.argmax()])
        halted = f"If 0 marks a day without trading, give {settings.flag('zeros', 'skip')}. "
        raise cells.error(
            row,
            f"is not a positive price; correct it or empty the cell. {halted if values[row] == 0 else ''}"
            f"For interest rates give {settings.rates_flag}",
        )
    rows = rows[np.argsort(times[rows].view(np.int64), kind="stable")]
    repeats = np.flatnonzero(times[rows[1:]] == times[rows[:-1]])
    if len(conflicts := repeats[values[rows[repeats]] != values[rows[repeats + 1]]]):
        first, second = map(int, rows[conflicts[0] : conflicts[0] + 2])
        refuse_stacked_series(table, cells.lines[[first, second]].tolist(), cells.origin, settings)
        date = np.datetime_as_string(times[first], unit="auto")
        raise cells.error(
            second,
            f"conflicts with {cells.cited(first)}: duplicate date {date}. Delete the wrong row, "
            "or give each asset a file of its own",
        )
    return np.delete(rows, repeats + 1)
