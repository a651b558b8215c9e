"""How each asset moves with each of a model's normals, measured from the model's own paths."""

import numpy as np

from pricecube_pricing.models.base import Model, step_lengths
from pricecube_pricing.models.jumps import COUNT, JumpingModel
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.simd.arrays import Array, Scratch

_NUDGE = 1e-3


def asset_exposures(model: Model, timeline: Timeline) -> Array:
    """[asset, factor, date]: each discounted log price's volatility from each factor, since the date before.

    It is measured beside the path whose normals are all zero, and so is exact for a lognormal asset. Where
    paths hold prices, it is that of the price. Cash dividends are left out.
    """
    dynamics, scratch, assets = (
        model.dynamics(timeline._replace(seen=(), drops=())),
        Scratch(),
        len(model.asset_spots),
    )
    nudges = _NUDGE * np.sqrt(step_lengths(model, timeline))
    exposures = np.zeros((assets, model.factors, len(timeline.dates)))
    draws = scratch.get("draws", model.factors, len(nudges), TILE)
    for first in range(0, model.factors, TILE // 2):
        factors = np.arange(first, min(first + TILE // 2, model.factors))
        up, down = 2 * (factors - first), 2 * (factors - first) + 1
        draws.fill(0.0)
        draws[factors, :, up], draws[factors, :, down] = nudges, -nudges
        paths = dynamics.simulate(draws, scratch)
        with np.errstate(all="ignore"):
            apart = paths.state[:assets, :, up] - paths.state[:assets, :, down]
            if model.is_logarithmic and not model.has_constant_rate:
                apart += np.log(paths.discounts[:, up] / paths.discounts[:, down])
            slopes = np.diff(apart, axis=1) / (2 * _NUDGE * dynamics.intervals[:, None])
        exposures[:, factors] = np.where(np.isfinite(slopes), slopes, 0.0).transpose(0, 2, 1)
    if isinstance(model, JumpingModel):
        exposures[:, model.jump_factors[COUNT]] = 0.0  # a count has no slope
    return exposures
