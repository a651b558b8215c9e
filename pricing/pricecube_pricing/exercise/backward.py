"""Training paths from maturity back to time zero, in memory that hardly grows with the dates."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.models.forms import geometric_basket, lognormal
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array, Scratch, aligned
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store

# The paths over a run of dates, a block at a time: its lanes, state[component, row, path] and normals.
Stretch: TypeAlias = Iterator[tuple[slice, Array, Array]]

_SAVED_DATES = 16  # at each level of a replay
_BLOCK_DRAWS = 2**15
_MOST_LANES = 8192


def walk_back(claim: Claim, starts: Array, dates: Sequence[int], stream: Stream) -> Iterator[Stretch]:
    """Paths from starts[component, path], in the stretches between ascending `dates`, the last first."""
    return (_Bridge if is_bridged(claim) else _Replay)(claim, starts, stream).stretches(dates)


def is_bridged(claim: Claim) -> bool:
    is_brownian = lognormal(claim.model) or geometric_basket(claim.model)
    return bool(is_brownian) and claim.is_regular and not claim.is_wide_call


class _Walk:
    def __init__(self, claim: Claim, starts: Array, stream: Stream) -> None:
        self.claim, self.starts, self.stream, self.scratch = claim, starts, stream, Scratch()

    def blocks(self, date: int, stop: int) -> Stretch:
        """Each block's lanes, room for its state from `date` to `stop`, and the normals of those steps."""
        (components, paths), substeps = self.starts.shape, self.claim.dynamics.substeps
        factors, steps = self.claim.model.factors, (stop - date) * substeps
        block = min(max(_BLOCK_DRAWS // (factors * steps * TILE), 1) * TILE, _MOST_LANES)
        for first in range(0, paths, block):
            lanes = min(block, paths - first)
            draws = self.scratch.get("draws", factors, steps, lanes)
            fill_normals(draws, self.stream, first, first_step=date * substeps)
            yield (
                slice(first, first + lanes),
                self.scratch.get("state", components, stop - date + 1, lanes),
                draws,
            )


class _Bridge(_Walk):
    """x_k = x_0 + a (x_(k+1) - x_0) + sqrt(a) (one step's shock),  with a = k / (k + 1)."""

    def stretches(self, dates: Sequence[int]) -> Iterator[Stretch]:
        steps, assets = self.claim.steps, self.claim.assets
        # One step of the model from zero: with no draw it gives the drift, and with each unit draw a loading.
        probe = np.zeros((assets, 2, TILE))
        self.claim.dynamics.advance(probe, np.eye(assets, TILE, 1)[:, None].copy(), 0)
        drifts = probe[:, 1, :1]
        loadings = probe[:, 1, 1 : assets + 1] - drifts
        latest = self.starts + steps * drifts
        for lanes, state, draws in self.blocks(steps, steps + 1):
            state[:, 0] = 0.0
            self.claim.dynamics.advance(state, draws, 0)
            latest[:, lanes] += steps**0.5 * (state[:, 1] - drifts)

        def stretch(date: int, stop: int) -> Stretch:
            for lanes, state, draws in self.blocks(date, stop):
                _bridge_back(state, latest, self.starts, lanes.start, draws, loadings, date)
                yield lanes, state, draws

        return map(stretch, dates[-2::-1], dates[::-1])


@kernel
def _bridge_back(
    state: Array, latest: Array, starts: Array, first: int, draws: Array, loadings: Array, first_date: int
) -> None:
    """Fill the state from its last row, which `latest` holds, and leave its first row there."""
    assets, rows, lanes = state.shape
    for asset in range(assets):
        for lane in range(0, lanes, WIDTH):
            store(state, (asset, rows - 1, lane), load(latest, (asset, first + lane)))
        for row in range(rows - 2, -1, -1):
            share = (first_date + row) / (first_date + row + 1)
            root = share**0.5
            for lane in range(0, lanes, WIDTH):
                start = load(starts, (asset, first + lane))
                earlier = start + share * (load(state, (asset, row + 1, lane)) - start)
                for factor in range(asset + 1):
                    earlier += root * loadings[asset, factor] * load(draws, (factor, row, lane))
                store(state, (asset, row, lane), earlier)
        for lane in range(0, lanes, WIDTH):
            store(latest, (asset, first + lane), load(state, (asset, 0, lane)))


class _Replay(_Walk):
    """Save a few dates on the way forward, then treat the time between each two the same way, last first."""

    def stretches(self, dates: Sequence[int]) -> Iterator[Stretch]:
        return self._reversed(self.starts, dates)

    def _forward(self, start: Array, date: int, stop: int) -> Stretch:
        for lanes, state, draws in self.blocks(date, stop):
            state[:, 0] = start[:, lanes]
            self.claim.simulator.move(state, draws, date)
            yield lanes, state, draws

    def _reversed(self, start: Array, dates: Sequence[int]) -> Iterator[Stretch]:
        if len(dates) == 2:
            yield self._forward(start, *dates)
            return
        stride = -(-(len(dates) - 1) // _SAVED_DATES)
        parts = [dates[first : first + stride + 1] for first in range(0, len(dates) - 1, stride)]
        saved = [start]
        for part in parts[:-1]:
            now, reached = saved[-1], aligned(*start.shape)
            for date, stop in itertools.pairwise(part):
                for lanes, state, _ in self._forward(now, date, stop):
                    reached[:, lanes] = state[:, -1]
                now = reached
            saved.append(reached)
        for part in reversed(parts):
            yield from self._reversed(saved.pop(), part)
