"""A rate or a variance that is constant between pillars. A number is a flat curve."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.curves.by_time import ByTime


class Curve(NamedTuple):
    """Its total, the value times time, is linear between pillars and keeps its last slope.

    Each method takes a time or an array of times.
    """

    slope: float  # after the last pillar
    pillars: tuple[float, ...] = ()
    totals: tuple[float, ...] = ()

    @staticmethod
    def of(given: float | ByTime, power: int = 1) -> "Curve":
        """From zero rates; or with a power of 2, the variance from implied volatilities."""
        return _from_pillars(given, power) if isinstance(given, Mapping) else Curve(given**power)

    def total(self, time: Any) -> Any:
        if not self.pillars:
            return self.slope * time
        return _total_at(self, time) if isinstance(time, float) else self._interpolated(time)

    def _interpolated(self, time: Any) -> Any:
        first = self.totals[0] / self.pillars[0]
        beyond = self.slope * np.maximum(time - self.pillars[-1], 0) + first * np.minimum(time, 0)
        return np.interp(time, (0.0, *self.pillars), (0.0, *self.totals)) + beyond

    def mean(self, end: Any, start: Any = 0.0) -> Any:
        """The zero rate; or from a later start, the forward rate."""
        if not self.pillars:
            return self.slope
        length = np.maximum(end - start, 1e-9)
        return (self.total(start + length) - self.total(start)) / length


@functools.lru_cache(maxsize=2**14)
def _total_at(curve: Curve, time: float) -> Any:
    """NumPy is slow on one number, and the cells of a grid ask for the same ones."""
    return curve._interpolated(time)


@functools.lru_cache(maxsize=1024)
def _from_pillars(given: ByTime, power: int) -> Curve:
    pillars = sorted(time for time in given if time > 0)
    totals = [given[time] ** power * time for time in pillars]
    if power == 2:
        totals = np.maximum.accumulate(totals).tolist()  # rounding must not leave a negative variance
    if len({given[time] for time in pillars}) == 1:
        return Curve(given[pillars[0]] ** power)
    slope = (totals[-1] - [0.0, *totals][-2]) / (pillars[-1] - [0.0, *pillars][-2])
    return Curve(slope, tuple(pillars[:-1]), tuple(totals[:-1]))


def aged(given: ByTime, elapsed: float, power: int = 1) -> ByTime:
    """The pillars as they stand a moment later, if forward values keep their dates."""
    curve = Curve.of(given, power)
    means = {time - elapsed: float(curve.mean(time, elapsed)) for time in given if time > max(elapsed, 0)}
    return ByTime({time: mean ** (1 / power) for time, mean in means.items()})
