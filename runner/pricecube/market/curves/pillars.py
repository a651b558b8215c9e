"""Turns quotes into zero rates on a run's own clock.

A file fixes the discount factor of each day. The run's `day_count` only says how many years away that day is.
"""

import datetime
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricecube.market.curves.conventions import Conventions
from pricecube.market.curves.quotes import Quote
from pricecube.market.curves.settings import KINDS, TIMES_A_YEAR, UNITS
from pricecube.market.curves.tenors import written
from pricecube.sheets.messages import Origin, quoted
from pricecube_pricing.calibration.bootstrap import Bond, bootstrap
from pricecube_pricing.checks import MAX_YEARS
from pricecube_pricing.curves.by_time import MOST_TIMES, ByTime
from pricecube_pricing.curves.clock import DAYS_A_YEAR, Clock, later
from pricecube_pricing.curves.curve import aged
from pricecube_pricing.curves.times import SAME_TIME, is_date, tenor_parts
from pricecube_pricing.errors import InputError

_KEY = "maturity"
_UNEVEN_MONTHS = 6.5 / 360  # years; by less than this, whole coupon periods differ in length


class _Clocks(NamedTuple):
    """Both start on the day from which the file's maturities count."""

    run: Clock
    file: Clock

    def accrual(self, time: float | str) -> float:
        """The years for which the file's rate is paid."""
        years = self.file.years(_KEY, time)
        is_nominal = self.file.today is None and isinstance(time, str)
        return years * 365 / 360 if is_nominal and self.file.day_count == "act/360" else years

    def years(self, time: float | str) -> float:
        if isinstance(time, str) or self.run.day_count == self.file.day_count:
            return self.run.years(_KEY, time)
        if self.run.today is None:
            return time
        days_a_year = DAYS_A_YEAR[self.file.day_count]
        whole, part = divmod(time * days_a_year, 1)
        before, after = (
            self.run.years(_KEY, self.file.day(_KEY, days / days_a_year).isoformat())
            for days in (whole, whole + 1)
        )
        return before + part * (after - before)

    def earlier(self, time: float | str, months: int) -> float | str | None:
        """None if that is not after the start."""
        if not isinstance(time, str):
            return time - months / 12 if time - months / 12 > SAME_TIME else None
        if is_date(time):
            day = later(datetime.date.fromisoformat(time), -months, 0).isoformat()
            return day if day > str(self.file.today) else None
        own_months, days = tenor_parts(time)
        if days:
            return self.earlier(
                self.file.day(_KEY, time).isoformat() if self.file.today else self.years(time), months
            )
        return written(own_months - months) if own_months > months else None


def zero_rates(
    quotes: Sequence[Quote],
    date: datetime.date | None,
    conventions: Conventions,
    clock: Clock,
    origin: Origin,
) -> dict[float, float]:
    """By years from today. An older curve keeps its tenors, or else its maturity dates and forward rates."""
    if len(quotes) > MOST_TIMES:
        raise origin.error(f"has {len(quotes):,} maturities, past the limit of {MOST_TIMES:,}; keep fewer")
    are_dates = isinstance(first := quotes[0].time, str) and is_date(first)
    start = _start(quotes, date, conventions, clock, origin) if are_dates else clock.today
    run = clock._replace(today=start) if clock.today else Clock(start)
    clocks = _Clocks(run, Clock(start, conventions.day_count, clock.calendar))
    by_time = {}
    # Under bus/252 a weekend and its Monday are one time, and the Monday stands.
    for quote in sorted(quotes, key=lambda quote: _days_to(quote, start, origin)):
        if (time := clocks.years(quote.time)) > SAME_TIME and clocks.accrual(quote.time) > 0:
            by_time[round(time, 10)] = time, quote._replace(value=quote.value / UNITS[conventions.units])
    if conventions.kind == "par":
        months = 12 // TIMES_A_YEAR[str(conventions.compounding)]
        try:
            rates = bootstrap(_bond(quote, months, clocks) for _, quote in by_time.values())
        except InputError as error:
            raise origin.error(f"{error}; check its yield, and curve.rate_units") from None
    else:
        rates = {time: _total(quote, conventions, clocks) / time for time, quote in by_time.values()}
    for time, quote in by_time.values():
        if not abs(rates[time]) < 1:
            raise origin.error(
                f"read as {KINDS[conventions.kind]} ({conventions.units}), its value at {quoted(quote.name)} "
                "gives no zero rate below 100%; correct it, or give curve.kind or curve.rate_units",
                quote.line,
            )
    if rates and clock.today and start != clock.today:
        rates = aged(ByTime(rates), run.years("today", clock.today))
    if not rates:
        raise origin.error("has no maturity after today")
    return rates


def _days_to(quote: Quote, start: str | None, origin: Origin) -> float:
    try:
        years = Clock(start).years(_KEY, quote.time)
    except InputError:
        years = math.inf
    if years > MAX_YEARS:
        raise origin.error(
            f"{quoted(quote.name)} is over {MAX_YEARS} years away; correct it, or give curve.tenor_units",
            quote.line,
        )
    return 365 * years


def _start(
    quotes: Sequence[Quote],
    date: datetime.date | None,
    conventions: Conventions,
    clock: Clock,
    origin: Origin,
) -> str:
    """The day from which maturity dates count."""
    first = min(quotes, key=lambda quote: str(quote.time))
    is_undiscounted = conventions.kind == "discount" and first.value == UNITS[conventions.units]
    start = date.isoformat() if date else str(first.time) if is_undiscounted else clock.today
    if start is None:
        raise origin.error("has maturity dates but no date of its own; give that as today=YYYY-MM-DD")
    if str(first.time) < start:
        raise origin.error(
            f"{quoted(first.name)} matures before the curve's date, {start}. "
            "If the file is the history of one rate, it is no curve: see history.rates",
            first.line,
        )
    return min(start, clock.today or start)


def _total(quote: Quote, conventions: Conventions, clocks: _Clocks) -> float:
    """Minus the logarithm of the discount factor; NaN where there is none."""
    years = clocks.accrual(quote.time)
    with np.errstate(all="ignore"):
        if conventions.kind == "discount":
            return float(-np.log(quote.value))
        if conventions.compounding == "continuous":
            return quote.value * years
        period = (
            years if conventions.compounding == "simple" else 1 / TIMES_A_YEAR[str(conventions.compounding)]
        )
        return float(np.log1p(quote.value * period)) * years / period


def _bond(quote: Quote, months: int, clocks: _Clocks) -> Bond:
    """Coupons count back from maturity. A bill, or a short first period, earns simple interest."""
    dates = [quote.time]
    while (earlier := clocks.earlier(quote.time, len(dates) * months)) is not None:
        dates.append(earlier)
    dates.reverse()
    amounts = [quote.value * months / 12] * len(dates)
    first_period = clocks.accrual(dates[0])
    is_whole = len(dates) > 1 and abs(first_period - months / 12) < _UNEVEN_MONTHS
    if not is_whole:
        amounts[0] = quote.value * first_period
    amounts[-1] += 1
    return Bond(quoted(quote.name), [clocks.years(date) for date in dates], amounts)
