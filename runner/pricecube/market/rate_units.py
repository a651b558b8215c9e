"""Decides how a file quotes its rates: in percent or decimals, and for a year, a month or a day."""

import os
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricecube.market import vocabulary
from pricecube.market.period import TRADING_DAYS, Period, infer_period
from pricecube.market.settings import Settings
from pricecube.sheets.dates import Times
from pricecube.sheets.headings import column_name
from pricecube.sheets.messages import Origin, quoted
from pricecube.sheets.number_shapes import is_number, plain_number
from pricecube.sheets.numbers import Numbers
from pricecube.sheets.settings import SheetSettings
from pricecube.sheets.table import Table
from pricecube.sheets.vocabulary import folded

LARGEST_USUAL_DECIMAL = 0.3
LARGEST_USUAL_PERCENT = 100
LARGEST_TYPICAL_RATE = 60
# What one row spans, by the name of the period.
ROW_SPANS = {"trading days": "day", "calendar days": "day", "weekly": "week", "monthly": "month"}
PERIODS_A_YEAR = {"day": TRADING_DAYS, "week": 52, "month": 12, "year": 1}
# In percent. A typical rate below this is small enough to be quoted for one row.
LARGEST_USUAL_PER = {"day": 0.3, "month": 2.0}


@dataclass(frozen=True)
class Quoting:
    units: str
    per: str
    periods_a_year: float

    def yearly_decimals(self, rates: NDArray[np.float64]) -> NDArray[np.float64]:
        return rates * self.periods_a_year / (100 if self.units == "percent" else 1)


def rate_quoting(
    table: Table, column: int, numbers: Numbers, days: Times, origin: Origin, settings: Settings
) -> Quoting:
    """Judged on the whole file, so that a window of rates near zero is read like the rest."""
    present = ~np.isnan(numbers.values)
    sizes, period = np.abs(numbers.values[present]), infer_period(np.sort(days[present]))
    stated = settings.rates_per or _stated_period(table, column, period)
    per = stated or "year"
    periods: float = PERIODS_A_YEAR[per]
    if ROW_SPANS.get(period.name) == per == "day":
        periods = settings.periods_per_year or period.per_year
    if stated and not settings.rates_per:
        origin.warn(
            f"{quoted(table.heading(column))} is a rate for one {per}, so it was multiplied by {periods:g}; "
            f"if it is already yearly, give {settings.flag('rates_per', 'year')}"
        )

    span = None if stated else ROW_SPANS.get(period.name)
    aside = ""
    if span in LARGEST_USUAL_PER:
        aside = f". If they are quoted for one {span}, give {settings.flag('rates_per', span)} too"
    if numbers.in_percent and settings.rate_units == "decimal":
        origin.warn(f"its rates carry a % sign, so {settings.flag('rate_units', 'decimal')} is not applied")
    units = "percent" if numbers.in_percent else settings.rate_units
    if not units and _says_percent(table, column):
        units = "percent"
    if not units and vocabulary.is_factor_rate(table, column) and not _has_places(sizes, 4):
        units = "percent"
    units = units or units_by_size(sizes, periods, aside, origin, settings)
    if span and not re.search(rf"\d|{vocabulary.YEARLY.pattern}", _labels(table, column)):
        _warn_if_small(sizes if units == "percent" else 100 * sizes, span, origin, settings)
    return Quoting(units, per, periods)


def warn_of_rates_as_prices(
    table: Table, column: int, numbers: Numbers, origin: Origin, settings: Settings
) -> None:
    hint = f"for interest rates give {settings.rates_flag}"
    if numbers.in_percent:
        origin.warn(f"its values are percentages but were read as prices; {hint}")
    elif np.nanmedian(numbers.values) < LARGEST_TYPICAL_RATE and _names_rates(table, column, origin):
        name = quoted(column_name(table, column))
        origin.warn(f"{name} seems to hold interest rates but was read as prices; {hint}")


def _labels(table: Table, column: int) -> str:
    return folded(table.full_heading(column))


def _titles(table: Table) -> str:
    return folded("\n".join(" ".join(row) for row in table.titles()))


def _says_percent(table: Table, column: int) -> bool:
    return bool(
        vocabulary.PERCENT.search(_labels(table, column))
        or vocabulary.PERCENT_IN_TITLE.search(_titles(table))
    )


def _names_rates(table: Table, column: int, origin: Origin) -> bool:
    labels, heading = _labels(table, column), folded(table.heading(column))
    names = [text for text in table.sample[0] if not is_number(text)]
    around = " ".join([labels, _titles(table), folded(" ".join([os.path.basename(origin.path), *names]))])
    is_short_number = (plain_number(heading) or np.inf) <= 50 and len(table.number_columns) > 1
    return bool(
        _says_percent(table, column)
        or vocabulary.is_factor_rate(table, column)
        or vocabulary.INTEREST.search(around)
        or (vocabulary.RATE.search(labels) and not vocabulary.EXCHANGE.search(around))
        or ((is_short_number or vocabulary.TENOR.fullmatch(heading)) and heading != "3m")  # also a company
    )


def _stated_period(table: Table, column: int, period: Period) -> str | None:
    if vocabulary.is_factor_rate(table, column):
        return ROW_SPANS.get(period.name)
    labels = _labels(table, column)
    return next((per for per, pattern in vocabulary.QUOTED_PER.items() if pattern.search(labels)), None)


def _has_places(sizes: NDArray[np.float64], places: int) -> bool:
    return bool(np.abs(sizes - sizes.round(places - 1)).max() > 1e-7)


def units_by_size(
    sizes: NDArray[np.float64], periods: float, aside: str, origin: Origin, settings: SheetSettings
) -> str:
    largest = float(sizes.max())
    percent, decimal = (settings.flag("rate_units", units) for units in ("percent", "decimal"))
    if np.median(sizes) * periods > LARGEST_USUAL_PERCENT:
        raise origin.error(
            f"values up to {largest * periods:g}{' a year' if periods > 1 else ''} look like prices or basis "
            f"points, not rates; convert them to percent or, if they already are, give {percent}"
        )
    if largest * periods > 1:
        return "percent"
    # Percentages are published to three places at most; a decimal needs four for a basis point.
    if largest * periods <= LARGEST_USUAL_DECIMAL and _has_places(sizes, 4):
        origin.warn(
            f"rates were read as decimals, the largest being {largest * periods:.2%} a year; "
            f"if they are percent, give {percent}{aside}"
        )
        return "decimal"
    raise origin.error(
        f"its largest rate, {largest:g}, can mean {largest:g}% or {100 * largest:g}%; "
        f"give {percent} for the first or {decimal} for the second{aside}"
    )


def _warn_if_small(percents: NDArray[np.float64], span: str, origin: Origin, settings: Settings) -> None:
    """A yearly rate near zero looks the same, but daily ones are seldom published to four places."""
    typical = float(np.median(percents))
    if 0 < typical < LARGEST_USUAL_PER.get(span, 0) and (span != "day" or _has_places(percents, 4)):
        origin.warn(
            f"its typical rate was read as {typical:.3g}% a year. If that is for one {span}, give "
            f"{settings.flag('rates_per', span)}; {settings.flag('rates_per', 'year')} confirms it"
        )
