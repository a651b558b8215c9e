"""A number of each asset, such as its variance, in the few forms in which the underlying feels it."""

import math

import numpy as np

from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.simd.arrays import Array, aligned
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, store, where

_MOST_LEADERS = 5


def as_felt(values: Array, returns: Array, timeline: Timeline) -> Array:
    """[feature, date, path], from values and log returns that are [asset, date, path].

    On a max or min they are those of the leading few, in order, and else the mean by the assets' shares.
    With a weight that is not positive they stay as they are.
    """
    underlying = timeline.underlying
    if len(values) == 1 or underlying.is_signed:
        return values
    out = aligned(min(len(values), _MOST_LEADERS) if underlying.is_ranked else 1, *values.shape[1:])
    if underlying.is_ranked:
        _of_leaders(out, values, returns, np.log(timeline.shares), 1.0 if underlying.rule == "max" else -1.0)
    else:
        _by_shares(out, values, returns, np.log(timeline.shares))
    return out


@kernel
def _of_leaders(out: Array, values: Array, returns: Array, offsets: Array, direction: float) -> None:
    levels = np.empty((len(out), WIDTH))
    for date in range(out.shape[1]):
        for lane in range(0, out.shape[2], WIDTH):
            for rank in range(len(out)):
                store(levels, (rank, 0), floats(-math.inf))
                store(out, (rank, date, lane), floats(0.0))
            for asset in range(len(values)):
                level = direction * (load(returns, (asset, date, lane)) + offsets[asset])
                value = load(values, (asset, date, lane))
                for rank in range(len(out)):  # whichever is behind moves on down the ranks
                    held_level, held = load(levels, (rank, 0)), load(out, (rank, date, lane))
                    leads = level > held_level
                    store(levels, (rank, 0), where(leads, level, held_level))
                    store(out, (rank, date, lane), where(leads, value, held))
                    level, value = where(leads, held_level, level), where(leads, held, value)


@kernel
def _by_shares(out: Array, values: Array, returns: Array, offsets: Array) -> None:
    for date in range(out.shape[1]):
        for lane in range(0, out.shape[2], WIDTH):
            weighted = whole = floats(0.0)
            for asset in range(len(values)):
                level = bounded_exp(load(returns, (asset, date, lane)) + offsets[asset])
                weighted, whole = weighted + level * load(values, (asset, date, lane)), whole + level
            store(out, (0, date, lane), weighted / maximum(whole, TINY))
