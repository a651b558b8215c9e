"""A trade's dates and curves, read from its keys as the manual words them. Every time is in years."""

import bisect
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

USUAL_STEPS = {"american": 50, "asian": 12, "custom": 12, "european": 1, "digital": 1, "autocallable": 4}
_WATCH_TODAY = ("barrier", "double_barrier", "touch", "lookback")


def schedule(option):
    """The dates to come, and whether today is one too. A continuous watch has its start and its end."""
    maturity, start = option["maturity"], option.get("start", 0)
    if option.get("monitoring") == "continuous":
        return [start] * (start > 0) + [maturity], start <= 0
    listed = option.get("observation_times") or option.get("reset_times")
    steps = option.get("steps", USUAL_STEPS.get(option["name"], 252))
    dates = listed or [maturity - (maturity - start) * left / steps for left in range(steps)][::-1]
    by_default = option["name"] in _WATCH_TODAY and not listed and start <= 0
    has_today = by_default or option.get("include_spot") or any(abs(date) < 1e-12 for date in dates)
    return [date for date in dates if date > 1e-12], bool(has_today)


def total(given, time, power=1):
    """Rate x time, or with a power of 2 variance x time."""
    if not isinstance(given, dict):
        return given**power * time
    pillars = [0.0, *sorted(given)]
    index = min(max(bisect.bisect(pillars, time), 1), len(pillars) - 1)
    earlier, later = pillars[index - 1 : index + 1]
    before, after = (given.get(pillar, 0.0) ** power * pillar for pillar in (earlier, later))
    return before + (after - before) * (time - earlier) / (later - earlier)


@dataclass
class Asset:
    """One asset's keys, seen from `now`. Dates stay as they are while that moves."""

    keys: dict
    now: float = 0.0

    def _between(self, name, start, end, power=1):
        given = self.keys.get(name, 0.0)
        return total(given, end, power) - total(given, start, power)

    def interest(self, start, end):
        return self._between("rate", start, end)

    def growth(self, start, end):
        if self.keys.get("future"):
            return 0.0
        return self.interest(start, end) - self._between("dividend", start, end)

    def variance(self, start, end):
        return self._between("volatility", start, end, 2)

    def bond(self, time):
        return math.exp(-self.interest(self.now, time))

    def pillars(self, end):
        curves = (self.keys.get(name) for name in ("rate", "dividend", "volatility"))
        return {time for curve in curves if isinstance(curve, dict) for time in curve if time < end}

    def dividends(self, end):
        paid = self.keys.get("cash_dividends") or {}
        return {time: cash for time, cash in paid.items() if 0 < time <= end}

    def returns(self, start, end):
        """The log return as a mixture of normals, by the count of jumps: chances, means and variances."""
        variance = self.variance(start, end)
        mean = self.growth(start, end) - variance / 2
        if not (expected := self.keys.get("jump_intensity", 0) * (end - start)):
            return np.array([[1.0], [mean], [variance]])
        size, spread = self.keys["jump_mean"], self.keys["jump_volatility"] ** 2
        counts = np.arange(200)
        chances = np.exp(counts * math.log(expected) - expected - gammaln(counts + 1))
        mean -= expected * math.expm1(size + spread / 2)
        matters = chances * np.exp(counts * max(size + spread / 2, 0)) > 1e-15
        return np.array([chances, mean + counts * size, variance + counts * spread])[:, matters]


def assets_of(model, now=0.0):
    if "spots" not in model:
        return [Asset(model, now)]
    lists = {"spot": "spots", "dividend": "dividends", "volatility": "volatilities"}
    lists |= {name: name for name in ("future", "cash_dividends") if name in model}
    return [
        Asset({"rate": model["rate"]} | {name: model[key][index] for name, key in lists.items()}, now)
        for index in range(len(model["spots"]))
    ]
