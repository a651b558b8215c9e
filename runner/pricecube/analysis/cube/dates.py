"""A contract's times as dates, where its cube has a `today`."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from pricecube.store.dataset import DATES

if TYPE_CHECKING:
    from pricecube.grid.grid import Terms

Moments = npt.NDArray[np.datetime64]
_DAY = np.timedelta64(86_400, "s")


def moments(terms: "Terms", times: npt.ArrayLike) -> Moments:
    """A time between two days lies between their midnights. Without `today`, none is known."""
    from pricecube_pricing.curves.clock import DAYS_A_YEAR

    clock, years = terms.settings.clock, np.asarray(times, dtype=float)
    found, known = np.full(years.shape, "NaT", dtype=DATES), np.isfinite(years)
    if clock.today is None or not known.any():
        return found
    a_year, today = DAYS_A_YEAR[clock.day_count], np.datetime64(clock.today)
    counts = np.round(years[known] * a_year, 6)
    whole = np.unique([*np.floor(counts), *np.ceil(counts)])
    # A count of business days does not tell a Saturday from the Monday after it, but a written time does.
    written = {round(clock.years("", time) * a_year): time for time in _written(terms.option)}
    days = [clock.day("", written.get(count, count / a_year)) for count in whole.tolist()]
    offsets = np.interp(counts, whole, (np.array(days, dtype="datetime64[D]") - today).astype(float))
    found[known] = today + np.round(offsets * 86_400).astype("timedelta64[s]")
    return found


def days(terms: "Terms", times: npt.ArrayLike) -> Moments:
    """The nearest to each time."""
    return (moments(terms, times) + _DAY // 2).astype("datetime64[D]").astype(DATES)


def time_text(terms: "Terms", time: float) -> str | None:
    return None if terms.settings.today is None or math.isnan(time) else str(days(terms, time))[:10]


def _written(option: Any) -> list[str]:
    listed = getattr(option, "listed", None) or ()
    return [time for time in (*listed, option.maturity) if isinstance(time, str)]
