"""Andersen and Broadie's upper bound, as its distance from the lower one.

With g the discounted exercise value and Q the value of waiting and then following the policy, a path's gap is

    max over dates k of  (g_k - Q_k if the policy waits on k, else 0) - sum over exercises j < k of g_j - Q_j.

Each Q comes from inner paths, whose noise can only raise the bound. Dates on which exercise is certainly
not optimal are left out, and need none (Broadie and Cao).
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.exercise import european
from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.exercise.nested import wait
from pricecube_pricing.exercise.outcome import Outcome
from pricecube_pricing.exercise.policy import AT_ONCE
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.functions import TINY
from pricecube_pricing.simd.vector import WIDTH

Mask: TypeAlias = NDArray[np.bool_]

_CALL_STEPS = 20_000  # the Python around one inner simulation costs as much as this many path steps


def _power_of_two(near: float, least: int, most: int) -> int:
    return 1 << round(math.log2(min(max(near, least), most)))


def inner_paths(claim: Claim) -> int:
    """Fewer where there are many dates, or the European takes out nearly all the noise."""
    wanted = 256 if european.is_affordable(claim) else 2**16 / claim.steps
    return _power_of_two(wanted, 256, 1024)


def outer_steps(claim: Claim) -> float:
    """Roughly the path steps that one outer path costs."""
    remaining = claim.steps * claim.model.substeps(claim.timeline) / 2
    return claim.steps / 2 * (inner_paths(claim) * remaining + _CALL_STEPS)


def stride(claim: Claim) -> int:
    """About 2,000 inner draws for each pricing path, but at least one outer path in 1,024."""
    return _power_of_two(outer_steps(claim) * claim.model.factors / 2_000, 32, 1024)


def gaps(outcome: Outcome, stream: Stream, first: int, count: int) -> Array:
    claim, scratch, found = outcome.claim, Scratch(), np.zeros(count)
    if claim.is_still or not claim.may_exercise_early:
        return found
    paths, inner = inner_paths(claim), stream._replace(purpose=Purpose.DUAL_INNER)
    for tile in range(first // TILE * TILE, first + count, TILE):
        window = claim.simulate_tile(stream._replace(purpose=Purpose.DUAL_OUTER), tile, scratch)
        excesses, candidates, exercised = _survey(outcome, window, scratch)
        for index in range(max(tile, first), min(tile + TILE, first + count)):
            lane, gap, lost = index - tile, -math.inf, 0.0
            for date in np.flatnonzero(candidates[:, lane]).tolist():
                start, first_path = window.state[:, date, lane], (index * claim.steps + date) * paths
                earned = wait(outcome, start, date, paths, inner, first_path, scratch).earned
                surplus = excesses[date, lane] - earned.mean()
                gap = max(gap, -lost if exercised[date, lane] else surplus - lost)
                lost += surplus * exercised[date, lane]
            found[index - first] = max(gap, -lost)
    return found


def _survey(outcome: Outcome, window: Window, scratch: Scratch) -> tuple[Array, Mask, Mask]:
    """[date, path]: g less any European value; whether exercise may be optimal; whether the policy does."""
    claim = outcome.claim
    levels = claim.to_levels(window.positions[:-1]).clip(TINY if claim.scale.is_log else None, math.inf)
    excesses = claim.sign * (levels - claim.strike)
    if outcome.settlement.europeans:
        europeans, dates = np.empty(levels.size), np.repeat(np.arange(float(claim.steps)), TILE)
        outcome.settlement.europeans.fill(europeans, window.positions[:-1].ravel(), dates, scratch)
        excesses -= europeans.reshape(levels.shape)
    candidates = (levels > claim.gates[:, :1]) & (levels < claim.gates[:, 1:]) & (excesses > 0)
    excesses *= window.discounts[:-1, : 1 if window.discounts.shape[1] == WIDTH else None]
    exercised = np.full(levels.shape, outcome.policy.values[AT_ONCE] > 0)
    for date in range(1, claim.steps):
        pair = claim.window(window.state[:, date - 1 : date + 1].copy(), window.draws, date - 1, scratch)
        exercised[date] = outcome.rule.stops(pair, scratch) == date
    return excesses, candidates | exercised, exercised
