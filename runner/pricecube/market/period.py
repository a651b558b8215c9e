"""Infers from the dates how many rows make a year, and how much time each step takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricecube.sheets.dates import Times

DAYS_A_YEAR = 365.25
TRADING_DAYS = 252
SATURDAY = 5
# A weekend with less than this share of a full day's rows is no session of its own.
LONGEST_STUB = 0.6
# Name, rows a year, and the range of the usual gap in days.
CALENDAR_PERIODS = (
    ("weekly", 52, 6, 8),
    ("fortnightly", 26, 13, 16),
    ("monthly", 12, 26, 35),
    ("quarterly", 4, 85, 97),
    ("half-yearly", 2, 175, 190),
    ("yearly", 1, 355, 375),
)


@dataclass(frozen=True)
class Period:
    name: str
    per_year: float


def gaps_in_days(times: Times) -> NDArray[np.float64]:
    gaps: NDArray[np.float64] = np.diff(times) / np.timedelta64(1, "D")
    return gaps


def infer_period(days: Times) -> Period:
    distinct = days[np.append(True, days[1:] != days[:-1])]
    gaps = gaps_in_days(distinct)
    if len(days) > 1.5 * len(distinct):
        rows_a_day = np.diff(np.searchsorted(days, distinct), append=len(days))
        if rows_a_session := _rows_a_session(distinct, rows_a_day):
            return Period("intraday", round(TRADING_DAYS * rows_a_session))
        # The first and last days are often partial.
        whole_days = rows_a_day[1:-1] if len(distinct) > 2 else rows_a_day.max(keepdims=True)
        return Period("intraday", round(_daily(distinct).per_year * float(whole_days.mean())))
    if np.mean(gaps == 1) >= 0.5:
        return _daily(distinct)
    for name, per_year, shortest, longest in CALENDAR_PERIODS:
        if shortest <= np.median(gaps) <= longest and np.mean(abs(gaps / np.median(gaps) - 1) < 0.3) > 0.6:
            return Period(name, per_year)
    return Period("uneven", float(f"{DAYS_A_YEAR / gaps.mean():.4g}"))


def _rows_a_session(days: Times, rows_a_day: NDArray[np.int64]) -> float | None:
    """A fifth of a week's rows, if five sessions spill into the weekend, as from Sunday evening."""
    weekdays, counts = _weekdays(days), _weekday_counts(days)
    is_inner = (days > days[0]) & (days < days[-1])
    usual = np.full(7, np.nan)
    for weekday in np.flatnonzero(counts >= counts.max() / 4):
        whole = (weekdays == weekday) & is_inner
        if whole.any() or weekday >= SATURDAY:
            usual[weekday] = np.median(rows_a_day[whole if whole.any() else weekdays == weekday])
    week, weekend = usual[:SATURDAY], float(np.nansum(usual[SATURDAY:]))
    if not weekend or np.isnan(week).all():
        return None
    full_day, fifth = float(np.nanmax(week)), float(week.sum() + weekend) / len(week)
    if weekend < LONGEST_STUB * full_day:
        # Under a week of rows cannot show how much of the stub Friday gives back.
        return full_day if np.isnan(fifth) else fifth
    return fifth if fifth <= full_day else None


def _weekdays(days: Times) -> NDArray[np.int64]:
    """Monday is 0; day zero was a Thursday."""
    return (days.astype(np.int64) + 3) % 7


def _weekday_counts(days: Times) -> NDArray[np.int64]:
    return np.bincount(_weekdays(days), minlength=7)


def _daily(days: Times) -> Period:
    counts = _weekday_counts(days)
    unbroken_weekend = counts[5:].all() and (gaps_in_days(days) == 1).all()
    if counts.min() >= len(days) / 14 or unbroken_weekend:
        return Period("calendar days", 365)
    return Period("trading days", TRADING_DAYS)


def step_years(days: Times, times: Times, period: Period) -> NDArray[np.float64]:
    """Weekends take no time in a series of trading days, since rates hardly move over them."""
    if period.name == "intraday":
        return np.full(len(times) - 1, 1 / period.per_year)
    if period.name == "trading days":
        counts = _weekday_counts(days)
        open_days = np.busday_count(days[:-1], days[1:], weekmask=(counts >= counts.max() / 4).tolist())
        years: NDArray[np.float64] = np.maximum(open_days, 1) / TRADING_DAYS
        return years
    return gaps_in_days(times) / DAYS_A_YEAR
