"""Keys that map times to values: curves, and cash dividends."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from pricecube_pricing import checks
from pricecube_pricing.curves import times
from pricecube_pricing.curves.clock import Clock

MOST_TIMES = 2_000


class ByTime(dict[Any, float]):
    """Never changed once made, so it can be hashed. Its times are as written, until a clock reads them."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def on(self, clock: Clock, key: str) -> "ByTime":
        """In years, and in order."""
        read = sorted((clock.years(key, time), value, str(time)) for time, value in self.items())
        for (earlier, _, first), (later, _, second) in itertools.pairwise(read):
            if later - earlier < times.SAME_TIME:
                raise checks.refuse(key, self, f"{first} and {second} are the same time; give it once")
        return ByTime({time: value for time, value, _ in read})


def by_time(check: checks.Check) -> checks.Check:
    def check_each(key: str, value: Any) -> ByTime:
        if not hasattr(value, "items"):
            raise checks.refuse(key, value, "must map each time to a value, as in {3M: 1.5, 9M: 1.5}")
        if len(value) > MOST_TIMES:
            raise checks.refuse(key, value, f"must have at most {MOST_TIMES:,} times")
        checked = ByTime({times.time(key, time): check(key, own) for time, own in value.items()})
        if len(checked) < len(value):
            raise checks.refuse(key, value, "gives one time twice")
        return checked

    return check_each


def curve(check: checks.Check, percentage_from: float, *, is_volatility: bool = False) -> checks.Check:
    """A number, or a mapping from times to zero rates or implied volatilities."""
    check_pillars = by_time(check)

    def check_curve(key: str, value: Any) -> float | ByTime:
        if not (isinstance(value, Mapping) or (hasattr(value, "items") and hasattr(value, "index"))):
            return float(check(key, value))
        pillars: ByTime = check_pillars(key, value)
        if (largest := max(pillars.values(), key=abs, default=0.0)) and abs(largest) >= percentage_from:
            fix = f"looks like percentages; write decimals, such as {largest / 100:g} for {largest:g}%"
            raise checks.refuse(key, pillars, fix)
        if times.are_years(pillars):
            _check_order(key, pillars, is_volatility)
        return pillars

    return check_curve


def _check_order(key: str, pillars: ByTime, is_volatility: bool) -> None:
    if min(pillars, default=0) < 0 or max(pillars, default=0) == 0:
        raise checks.refuse(key, pillars, "needs a pillar after today, and none before it")
    variances = [(time, value * value * time) for time, value in sorted(pillars.items()) if is_volatility]
    for (earlier, before), (later, after) in itertools.pairwise(variances):
        if after < before * (1 - 1e-12):
            raise checks.refuse(
                key,
                pillars,
                f"its total variance (volatility^2 x time) falls from {earlier:.4g} to {later:.4g} years; "
                f"the later volatility must be at least {math.sqrt(before / later):.6g}",
            )


rate_curve = curve(checks.yearly_rate, percentage_from=1)
volatility_curve = curve(checks.yearly_volatility, percentage_from=5, is_volatility=True)
