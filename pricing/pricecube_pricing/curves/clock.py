"""Turns dates and tenors into years from `today`. The machine's own clock is never read."""

import calendar as months
import datetime
import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.curves import times
from pricecube_pricing.errors import choices_hint

DAYS_A_YEAR = {"act/365": 365, "act/360": 360, "bus/252": 252}
FREQUENCIES = {"daily": (0, 1), "weekly": (0, 7), "monthly": (1, 0), "quarterly": (3, 0)}  # months and days
_DAYS_A_MONTH = 365.25 / 12


def exchange(key: str, value: Any) -> str:
    import holidays

    known = holidays.list_supported_financial()
    if not isinstance(value, str) or value.upper() not in known:
        raise checks.refuse(key, value, f"unknown exchange; {choices_hint(value, known)}")
    return value.upper()


@functools.lru_cache(maxsize=64)
def _business_days(name: str | None, first_year: int, last_year: int) -> np.busdaycalendar:
    if name is None:
        return np.busdaycalendar()
    import holidays

    closed = holidays.financial_holidays(name, years=range(first_year, last_year + 1))
    return np.busdaycalendar([day not in closed.weekend for day in range(7)], list(closed))


def later(day: datetime.date, by_months: float, by_days: float) -> datetime.date:
    """A month after 31 January is the end of February."""
    whole = int(by_months)
    year, month = divmod(day.year * 12 + day.month - 1 + whole, 12)
    moved = datetime.date(year, month + 1, min(day.day, months.monthrange(year, month + 1)[1]))
    return moved + datetime.timedelta(round(by_days + (by_months - whole) * _DAYS_A_MONTH))


class Clock(NamedTuple):
    today: str | None = None
    day_count: str = "act/365"
    calendar: str | None = None

    @functools.lru_cache(maxsize=2**15)  # noqa: B019  (a clock is three short strings)
    def years(self, key: str, time: float | str) -> float:
        """Negative before today."""
        if not isinstance(time, str):
            return time
        if self.today is None and not times.is_date(time):
            by_months, by_days = times.tenor_parts(time)
            years = by_months / 12 + by_days / 365
        else:
            years = self._years_to([self.day(key, time)])[0]
        if abs(years) > checks.MAX_YEARS:
            raise checks.refuse(key, time, f"must be within {checks.MAX_YEARS} years")
        return years

    def day(self, key: str, time: float | str) -> datetime.date:
        """The nearest, to a time in years."""
        today = self._today(key, time)
        try:
            if isinstance(time, str):
                is_date = times.is_date(time)
                return (
                    datetime.date.fromisoformat(time) if is_date else later(today, *times.tenor_parts(time))
                )
            days = round(time * DAYS_A_YEAR[self.day_count])
            if self.day_count != "bus/252" or days <= 0:
                return today + datetime.timedelta(days)
            open_days = self._open_days(today, today + datetime.timedelta(2 * days + 30))
            return datetime.date.fromisoformat(
                str(np.busday_offset(today, days, "following", busdaycal=open_days))
            )
        except (ValueError, OverflowError):
            raise checks.refuse(key, time, f"must be within {checks.MAX_YEARS} years") from None

    @functools.lru_cache(maxsize=1024)  # noqa: B019
    def business_times(self, frequency: str, start: float | str, maturity: float | str) -> tuple[float, ...]:
        """Counted back from maturity, which is the last of them, and rolled by modified following."""
        key = "option.frequency"
        self._today(key, frequency)
        first, last = self.day("option.start", start), self.day("option.maturity", maturity)
        by_months, by_days = FREQUENCIES[frequency]
        if (last - first).days > checks.MAX_DATES * (by_days + by_months * 31) * 1.5:
            raise checks.refuse(key, frequency, f"gives over {checks.MAX_DATES:,} dates")
        earlier = (later(last, -count * by_months, -count * by_days) for count in itertools.count(1))
        unrolled = np.array(list(itertools.takewhile(lambda day: day > first, earlier)), "datetime64[D]")
        rolled = np.busday_offset(unrolled, 0, "modifiedfollowing", busdaycal=self._open_days(first, last))
        days = [day for day in np.unique(rolled).tolist() if first < day < last]
        end = self.years("option.maturity", maturity)
        return (*(time for time in self._years_to(days) if time < end), end)

    def _today(self, key: str, value: object) -> datetime.date:
        if self.today is None:
            raise checks.refuse(key, value, "needs the top-level key `today`, as in today=2025-01-31")
        return datetime.date.fromisoformat(self.today)

    def _open_days(self, first: datetime.date, last: datetime.date) -> np.busdaycalendar:
        return _business_days(self.calendar, first.year, max(last.year, first.year) // 10 * 10 + 10)

    def _years_to(self, days: list[datetime.date]) -> list[float]:
        today = datetime.date.fromisoformat(self.today or "")
        counts = [(day - today).days for day in days]
        if self.day_count == "bus/252" and days:
            # A past date keeps its calendar days, so that last Saturday is not taken for today.
            ahead = np.busday_count(today, days, busdaycal=self._open_days(today, max(days))).tolist()
            counts = [own if own < 0 else business for own, business in zip(counts, ahead, strict=True)]
        return [count / DAYS_A_YEAR[self.day_count] for count in counts]
