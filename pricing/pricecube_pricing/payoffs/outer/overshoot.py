"""How far jumps carry a path past a barrier, less how far they are expected to. Its mean is zero.

Stopped claims match a barrier option where paths creep up to the barrier, but not where they leap over it.
Which jumps count is settled on a few dates only, since their chance is the costly part.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.models.jumps import COUNT, SIZE
from pricecube_pricing.models.paths import Paths
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, floats, load, store, where

_MOST_LOOKS = 24


@dataclass(frozen=True)
class Overshoot:
    """One row, for the barrier on one `side`: 1 for the lower. It ends when either is hit."""

    jumps: Jumps
    lower: float
    upper: float
    side: float
    rows: ClassVar[int] = 1
    reads_draws = True

    def fill(self, paths: Paths, out: Array) -> None:
        dynamics = paths.dynamics
        is_seen = np.zeros(len(dynamics.times))
        is_seen[dynamics.seen_dates] = 1.0
        terms = (self.lower, self.upper, self.side, self.jumps.mean, max(self.jumps.volatility, TINY))
        _overshoot(out[0], paths.whole_state[0], *paths.jumps, is_seen, terms)


@kernel
def _overshoot(
    out: Array, positions: Array, counted: Array, expected: Array, is_seen: Array, terms: tuple[float, ...]
) -> None:
    lower, upper, side, mean, volatility = terms
    start, dates = (lower if side > 0 else upper) - mean, len(expected)  # a mean jump from it just arrives
    stride = (dates + _MOST_LOOKS - 1) // _MOST_LOOKS
    for lane in range(0, out.size, WIDTH):
        total, alive = floats(0.0), floats(1.0)
        for first in range(0, dates, stride):
            limit = (start - load(positions, (first, lane))) * (side / volatility)
            chance = normal_cdf(limit)
            spread = volatility / math.sqrt(2 * math.pi) * bounded_exp(-0.5 * limit * limit)
            for date in range(first, min(first + stride, dates)):
                past, size = (
                    side * (start - load(positions, (date, lane))),
                    side * load(counted, (SIZE, date, lane)),
                )
                leap = where(size < limit, past - volatility * size, 0.0) * load(counted, (COUNT, date, lane))
                total += alive * (leap - expected[date] * (past * chance + spread))
                if is_seen[date + 1]:
                    position = load(positions, (date + 1, lane))
                    alive = where((position > lower) & (position < upper), alive, 0.0)
        store(out, lane, total)
