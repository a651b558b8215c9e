"""The value of waiting in one state, by following the policy on fresh paths from there."""

from typing import NamedTuple

import numpy as np

from pricecube_pricing.exercise.outcome import Outcome
from pricecube_pricing.exercise.settlement import CASH, MARTINGALE
from pricecube_pricing.random.normals import fill_normals, whole_tiles
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array, Scratch

_BLOCK_DRAWS = 2**16
_FIRST_DATES = 4  # many paths stop soon, so the first stretch is short


class Waiting(NamedTuple):
    earned: Array  # by path: the cash less the martingale, in money of time zero
    early: int  # the paths exercised before maturity


def wait(
    outcome: Outcome, start: Array, date: int, paths: int, stream: Stream, first_path: int, scratch: Scratch
) -> Waiting:
    """Start whole tiles of paths at start[component] on `date`, and drop each once it has stopped."""
    claim, earned, early = outcome.claim, np.zeros(paths), 0
    factors, substeps = claim.model.factors, claim.dynamics.substeps
    alive, now, length = np.arange(paths), start[:, None], _FIRST_DATES
    while alive.size:
        lanes = whole_tiles(alive.size)
        dates = max(min(length, _BLOCK_DRAWS // (factors * substeps * lanes), claim.steps - date), 1)
        state = scratch.get("inner state", len(start), dates + 1, lanes)
        draws = scratch.get("inner draws", factors, dates * substeps, lanes)
        state[:, 0, : alive.size], state[:, 0, alive.size :] = now, start[:, None]
        fill_normals(draws, stream, first_path, first_step=date * substeps)
        claim.simulator.move(state, draws, date)
        window = claim.window(state, draws, date, scratch)
        stops = outcome.rule.stops(window, scratch)
        rows = outcome.settlement.rows(window, stops, scratch)
        earned[alive] += (rows[CASH] - rows[MARTINGALE])[: alive.size]
        early += int(np.count_nonzero(stops[: alive.size] < claim.steps))
        going = np.flatnonzero(stops[: alive.size] > claim.steps)
        alive, now, date, length = alive[going], state[:, -1, going], date + dates, 4 * length
    return Waiting(earned, early)
