"""Paths that go where a wide call has its value: roughly, those with the asset as numeraire.

Each step's normals z get a drift m, which is how the log of the leading asset loads on them. A further
component of the state sums the log likelihood ratio, -m z - m^2 / 2, and the ratio joins the discount. That
is exact whatever m is, and leaves the discounted asset nearly constant, and the call nearly bounded.
"""

import functools

import numpy as np

from pricecube_pricing.exercise.forward import SURVEY_PATHS, walk_forward
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.functions import TINY
from pricecube_pricing.simd.vector import WIDTH

_WIDE_VARIANCES = (1.5, 400.0)  # of the log price; beyond the second, prices would overflow


def is_needed(model: Model, life: float) -> bool:
    variance = max(model.typical_volatilities(life)) ** 2 * life
    return _WIDE_VARIANCES[0] < variance < _WIDE_VARIANCES[1]


def _loadings(model: Model, dynamics: Dynamics) -> Array:
    """[date, asset, factor]: of the asset's return on each of the date's normals, by regression."""
    assets, starts, found = len(model.asset_spots), np.repeat(dynamics.start, SURVEY_PATHS, axis=1), []
    for state, draws in walk_forward(dynamics, model.factors, starts, Stream(0, 0, Purpose.PROBING)):
        before, after = state[:assets, 0], state[:assets, 1]
        moves = (
            after - before
            if model.is_logarithmic
            else (after - before) / np.maximum(after + before, TINY) * 2
        )
        moves -= moves.mean(axis=1, keepdims=True)
        found.append(np.einsum("ap,fp->af", moves, draws.mean(axis=1)) / SURVEY_PATHS)
    loadings = np.where(dynamics.intervals[:, None, None] > 0, found, 0.0)
    if not model.is_logarithmic:  # such a price may revert to a mean, and so forget its shocks
        life, whole = dynamics.times[-1], np.sqrt(dynamics.substeps * (loadings**2).sum(axis=(0, 2)))
        loadings *= (np.array(model.typical_volatilities(life)) * life**0.5 / np.maximum(whole, TINY)).clip(
            0, 1.5
        )[:, None]
    return loadings


class _UnderAsset(Dynamics):
    def __init__(self, model: Model, timeline: Timeline) -> None:
        self._own = own = model.dynamics(timeline)
        super().__init__(timeline, (*own.start[:, 0], 0.0), own.substeps, own.has_logs)
        self._offsets, self._loadings = np.log(timeline.shares)[:, None], _loadings(model, own)
        self._direction = -1 if timeline.underlying.rule == "min" else 1

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        substeps = self.substeps
        for row in range(state.shape[1] - 1):
            assets = state[: len(self._offsets), row]
            leads = self._direction * (
                (assets if self.has_logs else np.log(assets.clip(TINY))) + self._offsets
            )
            shares = np.exp(leads - leads.max(axis=0))
            drifts = np.einsum("af,ap->fp", self._loadings[first_date + row], shares / shares.sum(axis=0))
            normals, pair = draws[:, row * substeps : (row + 1) * substeps], state[:-1, row : row + 2].copy()
            self._own.advance(pair, normals + drifts[:, None], first_date + row)
            state[:-1, row + 1] = pair[:, 1]
            surprise = drifts * (normals.sum(axis=1) + substeps / 2 * drifts)
            state[-1, row + 1] = state[-1, row] - surprise.sum(axis=0)

    def positions(self, state: Array, scratch: Scratch) -> Array:
        return self._own.positions(state[:-1], scratch)

    def discounts(self, state: Array, scratch: Scratch) -> Array:
        return weighted(self._own.discounts(state[:-1], scratch), state, scratch)

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        return self._own.step_variances(state[:-1], scratch)


under_asset = functools.lru_cache(maxsize=16)(_UnderAsset)


def weighted(discounts: Array, state: Array, scratch: Scratch) -> Array:
    """The discounts of the state's rows, times the likelihood ratio."""
    out = scratch.get("weighted discounts", *state.shape[1:])
    np.exp(state[-1], out=out)
    out *= discounts[: len(out), :1] if discounts.shape[1] == WIDTH else discounts
    return out
