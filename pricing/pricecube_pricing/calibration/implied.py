"""The Black-Scholes volatility at which an option is worth its quote."""

import datetime
import functools
import math
import numbers
import warnings
from typing import Any

from scipy.optimize import brentq

from pricecube_pricing import checks
from pricecube_pricing.calibration.american import american_price
from pricecube_pricing.curves import times
from pricecube_pricing.curves.clock import DAYS_A_YEAR, Clock, exchange
from pricecube_pricing.errors import InputError, InputWarning, choices_hint
from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.formulas.market import Market

_SIGNS = {"call": 1.0, "put": -1.0}
# Volatility times the root of the maturity. By here a price is close to its upper limit.
LARGEST_DEVIATION = 16.0
LARGEST_GROWTH = 50.0


def implied_volatility(
    quote: float,
    *,
    kind: str,
    spot: float,
    strike: float,
    maturity: float | str | datetime.date,
    rate: float,
    dividend: float = 0.0,
    american: bool = False,
    steps: int | None = None,
    today: str | datetime.date | None = None,
    day_count: str = "act/365",
    calendar: str | None = None,
) -> float:
    """`pricecube.implied_volatility` for one quote."""
    years: float = years_to(maturity, today=today, day_count=day_count, calendar=calendar)
    sign = sign_of(kind)
    _check_numbers({"spot": spot, "strike": strike, "maturity": years}, positive=True)
    _check_numbers({"quote": quote, "rate": rate, "dividend": dividend}, positive=False)
    if abs(math.log(spot) - math.log(strike)) > LARGEST_GROWTH:
        raise InputError(f"spot={spot:g} and strike={strike:g} are too far apart; give both in one currency")
    check_growth({"rate": rate, "dividend": dividend}, years)
    check_steps(steps, american)
    terms = (sign, float(strike), float(years))

    @functools.cache
    def price(volatility: float) -> float:
        market = Market(float(spot), float(rate), float(dividend), volatility)
        return american_price(*terms, market, steps) if american else float(european_price(*terms, market))

    _check_time_value(quote, max(0.0, sign * (spot - strike)), price(0.0), american)
    low, high = 0.0, 0.25 / math.sqrt(years)
    while price(high) <= quote:
        if high * math.sqrt(years) >= LARGEST_DEVIATION:
            raise InputError(
                f"quote={quote:g}: too high. Even at a volatility of {high:.0%} this {kind} is worth only "
                f"{price(high):.6g}; check that the quote is for one unit of the asset"
            )
        low, high = high, 2 * high
    tolerance = 1e-8 if american else 1e-14
    return float(brentq(lambda trial: price(trial) - quote, low, high, xtol=tolerance, maxiter=500))


def sign_of(kind: Any) -> float:
    if not isinstance(kind, str) or kind not in _SIGNS:
        raise InputError(f"kind={kind!r}: {choices_hint(kind, _SIGNS)}")
    return _SIGNS[kind]


def years_to(maturity: Any, **clock: Any) -> Any:
    """A number is left for its own check."""
    reader = Clock(
        checks.optional(times.date)("today", clock["today"]),
        checks.one_of(*DAYS_A_YEAR)("day_count", clock["day_count"]),
        checks.optional(exchange)("calendar", clock["calendar"]),
    )
    if isinstance(maturity, numbers.Real):
        return maturity
    if (years := reader.years("maturity", times.time("maturity", maturity))) <= 0:
        raise checks.refuse("maturity", maturity, "must be above 0, which is today")
    return years


def _check_numbers(values: dict[str, float], *, positive: bool) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"{name}={value!r}: must be a finite number")
        if positive and float(value) <= 0:
            raise InputError(f"{name}={value}: must be above 0")


def check_growth(yields: dict[str, float], maturity: float) -> None:
    for name, value in yields.items():
        advice = "rates are yearly decimals (0.05 for 5%) and the maturity is in years"
        if abs(value) * maturity > LARGEST_GROWTH:
            raise InputError(f"{name}={value:g}: too large for maturity={maturity:g}; {advice}")
        if abs(value) >= 1:
            warnings.warn(f"{name}={value:g} means {value:.0%} a year; {advice}", InputWarning, stacklevel=3)


def check_steps(steps: int | None, american: bool) -> None:
    if steps is None:
        return
    if not american:
        raise InputError(f"steps={steps}: only an American option has exercise dates; ask for american")
    if isinstance(steps, bool) or not isinstance(steps, numbers.Integral) or steps < 1:
        raise InputError(f"steps={steps!r}: must be a whole number, at least 1")


def _check_time_value(quote: float, intrinsic: float, floor: float, american: bool) -> None:
    """`floor` is the price at zero volatility. A European one can lie below the intrinsic value."""
    rounding = 1e-13 * floor
    if quote > floor + rounding:
        return
    if quote >= floor - rounding:
        reason = "equal to the intrinsic value, and with no time value it fixes no volatility"
    elif quote < intrinsic - rounding:
        reason = f"below the intrinsic value, {intrinsic:.6g}"
        if not american:
            reason += f" ({floor:.6g} from the discounted forward)"
    else:
        reason = f"below the discounted intrinsic value of the forward, {floor:.6g}"
    raise InputError(f"quote={quote:g}: {reason}. Check that the quote and the spot are from the same moment")
