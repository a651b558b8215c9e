"""The exercise boundary of one asset: the price at which exercise begins, on each date."""

import math

import numpy as np

from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.simd.arrays import Array


def exercise_interval(claim: Claim, log_levels: Array, advantages: Array) -> tuple[float, float]:
    """The levels between which waiting loses, from its advantage at log levels that go ever deeper.

    The value of waiting is convex, so they form one interval. It has a deep end only under negative
    rates or dividends, where the gate has one too.
    """
    losing = np.flatnonzero(advantages < 0)
    if not losing.size:
        return math.inf, 0.0

    def crossing(inside: int, outside: int) -> float:
        share = advantages[inside] / (advantages[inside] - advantages[outside])
        return claim.level * math.exp(log_levels[inside] + share * (log_levels[outside] - log_levels[inside]))

    shallow, deep = claim.gate[:: int(claim.sign)]
    if losing[0] > 0:
        shallow = crossing(losing[0], losing[0] - 1)
    if 0 < deep < math.inf and losing[-1] + 1 < len(advantages):
        deep = crossing(losing[-1], losing[-1] + 1)
    return (shallow, deep) if claim.sign > 0 else (deep, shallow)


def smoothed_boundary(claim: Claim, intervals: Array) -> Array:
    edges = np.where(intervals[:, 0] < intervals[:, 1], intervals[:, int(claim.sign < 0)], np.nan)
    return np.append(edges, claim.strike)
