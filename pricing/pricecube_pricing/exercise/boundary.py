"""The exercise boundary of one asset: the price at which exercise begins, on each date."""

import math

import numpy as np

from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.gates import SHUT
from pricecube_pricing.simd.arrays import Array

_DEGREE = 3


def exercise_interval(claim: Claim, date: int, positions: Array, advantages: Array) -> tuple[float, float]:
    """The levels between which waiting loses, from its advantage at positions that go ever deeper.

    The value of waiting is convex, so they form one interval. It has a deep end only under negative
    rates or dividends, where the gate has one too.
    """
    losing = np.flatnonzero(advantages < 0)
    if not losing.size:
        return SHUT

    def crossing(inside: int, outside: int) -> float:
        share = advantages[inside] / (advantages[inside] - advantages[outside])
        position = float(positions[inside] + share * (positions[outside] - positions[inside]))
        return claim.scale.unit * (math.exp(position) if claim.scale.is_log else position)

    shallow, deep = claim.gates[date, :: int(claim.sign)].tolist()
    if losing[0] > 0:
        shallow = crossing(losing[0], losing[0] - 1)
    if np.isfinite(claim.to_positions((deep,))[0]) and losing[-1] + 1 < len(advantages):
        deep = crossing(losing[-1], losing[-1] + 1)
    return (shallow, deep) if claim.sign > 0 else (deep, shallow)


def make_monotone(claim: Claim, intervals: Array) -> None:
    """Less time left can only widen the exercise region, so pool the dates whose edges say otherwise.

    This is isotonic regression, in place, and it removes most of a fit's noise.
    """
    side, dates = claim.shallow, np.flatnonzero(intervals[:, 0] < intervals[:, 1])
    pools: list[tuple[float, int]] = []
    for edge in intervals[dates, side].tolist():
        count = 1
        while pools and claim.sign * (edge - pools[-1][0]) > 0:
            other, size = pools.pop()
            edge, count = (edge * count + other * size) / (count + size), count + size
        pools.append((edge, count))
    intervals[dates, side] = [edge for edge, count in pools for _ in range(count)]


def smooth_boundary(claim: Claim, intervals: Array) -> Array:
    """The intervals' shallow edges, and then the strike. On regular dates, a cubic in the fourth root of the
    time left."""
    edges, boundary = intervals[:, claim.shallow], np.full(claim.steps + 1, np.nan)
    dates = np.flatnonzero((intervals[:, 0] < intervals[:, 1]) & np.isfinite(claim.to_positions(edges)))
    boundary[dates], boundary[-1] = edges[dates], claim.strike
    if claim.is_regular and dates.size > 2 * _DEGREE:
        roots = (claim.steps - dates) ** 0.25
        terms = np.vander(2 * (roots - roots.min()) / np.ptp(roots) - 1, _DEGREE + 1)
        # Sums by einsum, whose order does not depend on a number of threads.
        sums, targets = (
            np.einsum("di,dj", terms, terms),
            np.einsum("di,d", terms, claim.to_positions(edges[dates])),
        )
        fitted = np.einsum("di,i", terms, np.linalg.solve(sums, targets))
        boundary[dates] = claim.to_levels(fitted).clip(*claim.gates[dates].T)
    return boundary[claim.shown_dates]
