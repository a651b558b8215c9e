"""Training paths from maturity back to time zero, in memory that does not grow with the dates."""

from collections.abc import Iterator

import numpy as np

from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array, Scratch, aligned
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store

_SAVED_DATES = 16  # at each level of a replay
_BLOCK_DRAWS = 2**16


def walk_back(claim: Claim, starts: Array, stream: Stream) -> Iterator[Array]:
    """From starts[component, path], yield state[component, 2, path] on each date and the next, last first."""
    is_brownian = claim.model.lognormal() or claim.model.geometric_basket()
    return (_bridged if is_brownian else _replayed)(claim, starts, stream)


def _bridged(claim: Claim, starts: Array, stream: Stream) -> Iterator[Array]:
    """x_k = x_0 + a (x_(k+1) - x_0) + sqrt(a) (one step's shock),  with a = k / (k + 1)."""
    assets, paths = starts.shape
    pair, draws = aligned(assets, 2, paths), aligned(assets, 1, paths)
    # One step of the model from zero: on no draw it gives the drift, and on each unit draw a loading.
    probe, units = np.zeros((assets, 2, TILE)), np.eye(assets, TILE, 1)[:, None].copy()
    claim.dynamics.advance(probe, units, 0)
    drifts = probe[:, 1, :1]
    loadings = probe[:, 1, 1 : assets + 1] - drifts
    pair[:, 0] = starts + claim.steps * drifts
    for date in range(claim.steps, -1, -1):
        share, variance = (1.0, date) if date == claim.steps else (date / (date + 1),) * 2
        fill_normals(draws, stream, 0, first_step=date)
        _bridge_step(pair, starts, draws, loadings * variance**0.5, share)
        if date < claim.steps:
            yield pair


@kernel
def _bridge_step(pair: Array, starts: Array, draws: Array, loadings: Array, share: float) -> None:
    for asset in range(len(pair)):
        for lane in range(0, pair.shape[2], WIDTH):
            later, start = load(pair, (asset, 0, lane)), load(starts, (asset, lane))
            earlier = start + share * (later - start)
            for factor in range(asset + 1):
                earlier += loadings[asset, factor] * load(draws, (factor, 0, lane))
            store(pair, (asset, 0, lane), earlier)
            store(pair, (asset, 1, lane), later)


def _replayed(claim: Claim, starts: Array, stream: Stream) -> Iterator[Array]:
    """Save a few dates on the way forward, then treat each stretch between them the same way, last first."""
    scratch, (components, paths) = Scratch(), starts.shape
    factors, substeps = claim.model.factors, claim.dynamics.substeps
    block = max(_BLOCK_DRAWS // (factors * substeps * 8) // TILE, 1) * TILE

    def advance(out: Array, state: Array, date: int, stop: int) -> None:
        for first in range(0, paths, block):
            lanes = min(block, paths - first)
            now = state[:, first : first + lanes]
            for begin in range(date, stop, 8):
                dates = min(8, stop - begin)
                rows = scratch.get("state", components, dates + 1, lanes)
                draws = scratch.get("draws", factors, dates * substeps, lanes)
                rows[:, 0] = now
                fill_normals(draws, stream, first, first_step=begin * substeps)
                claim.dynamics.advance(rows, draws, begin)
                now = rows[:, -1].copy()
            out[:, first : first + lanes] = now

    def reverse(state: Array, date: int, count: int, depth: int) -> Iterator[Array]:
        if count == 1:
            yield state
            return
        stride = -(-count // _SAVED_DATES)
        dates, saved = range(date, date + count, stride), [state]
        for earlier in dates[:-1]:
            saved.append(scratch.get((depth, len(saved)), components, paths))
            advance(saved[-1], saved[-2], earlier, earlier + stride)
        for begin in reversed(dates):
            yield from reverse(saved.pop(), begin, min(stride, date + count - begin), depth + 1)

    pair, states = aligned(components, 2, paths), reverse(starts, 0, claim.steps + 1, 0)
    pair[:, 0] = next(states)
    for state in states:
        pair[:, 1] = pair[:, 0]
        pair[:, 0] = state
        yield pair
