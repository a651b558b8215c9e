"""Where training paths start. A fit holds only where they go, so they spread out for Greeks and boundary."""

import contextlib
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pricecube_pricing.errors import InputError
from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.models.base import Model
from pricecube_pricing.random.normals import fill_normals, whole_tiles
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.simd.arrays import Array, aligned

# The model with money added to an asset's "spot", or so many of a Greek's bumps to "volatility" or "rate".
Nudge: TypeAlias = Callable[[Model, str, int, float], Model]

_NEAR_SPOT = 0.25  # the spread of the starts, as a share of that of the whole life
_FAR = 0.9  # likewise; short of the whole, since a price may end at zero but not start there
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, modulo 1
_NEIGHBOURS = 64
_BUMPS = 4.0


def starts_of(claim: Claim, paths: int, stream: Stream, nudge: Nudge | None) -> Array:
    """[component, path]. Half lie around the spots, for the Greeks' sake.

    On several assets the rest are at the spots. On one they go to meet the boundary.
    """
    starts = aligned(len(claim.simulator.start), whole_tiles(paths))
    starts[:] = claim.simulator.start
    if nudge and (claim.feature_count or not claim.model.is_logarithmic):
        for index in range(_NEIGHBOURS):
            start = _neighbour(claim, nudge, index).dynamics(claim.timeline).start
            if start.shape == claim.dynamics.start.shape:
                starts[: len(start), index::_NEIGHBOURS] = start
    if claim.model.is_logarithmic:
        _spread_returns(claim, starts, stream)
    return starts


def _neighbour(claim: Claim, nudge: Nudge, index: int) -> Model:
    """Only a model knows which states are valid, so each start is that of a model with other keys."""
    model, moves = claim.model, []
    share = _NEAR_SPOT if index % 2 == 0 else _FAR * (claim.assets == 1)
    for asset, spot in enumerate(model.asset_spots):
        if not model.is_logarithmic:
            moves.append(("spot", asset, share * (claim.pilot.ends[asset, index] - spot)))
        moves.append(("volatility", asset, _BUMPS * (2 * ((index + 0.5 * asset) * _GOLDEN % 1) - 1)))
    moves.append(("rate", 0, _BUMPS * (2 * (index * math.sqrt(2) % 1) - 1)))
    for move in moves:
        with contextlib.suppress(InputError):  # past the edge of the key's range
            moved = nudge(model, *move)
            model = moved if moved.asset_spots else model  # this runs a user's `start`
    return model


def _spread_returns(claim: Claim, starts: Array, stream: Stream) -> None:
    """Paths meet the boundary each at its own time, however far it is from the spot."""
    model, paths = claim.model, starts.shape[1]
    draws = aligned(claim.assets, 1, paths)
    fill_normals(draws, stream._replace(purpose=Purpose.DISPERSION), 0)
    deviations = np.array(model.typical_volatilities(claim.life)) * math.sqrt(claim.life)
    spreads = np.minimum(deviations, 1.0)
    starts[: claim.assets, ::2] += _NEAR_SPOT * spreads[:, None] * draws[:, 0, ::2]
    if claim.assets > 1 or claim.is_still or not claim.scale.is_log:
        return
    edge = claim.to_positions(claim.gates[claim.open_dates[-1]])[claim.shallow]
    if math.isfinite(edge):
        drag = (-1 if claim.is_wide_call else 1) * deviations[0] ** 2 / 2
        drift = -math.log(model.bond(claim.life)) - claim.reinvestment[-1, 0] - drag
        meetings = np.arange(paths // 2) * _GOLDEN % 1
        starts[0, 1::2] = edge + claim.sign * spreads[0] * (1 + draws[0, 0, 1::2]) - drift * meetings
