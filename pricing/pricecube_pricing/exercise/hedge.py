"""The gains of a rough delta hedge: a martingale that follows the option in any model.

    gain = sum over dates and assets of  delta (D' S' exp(dividend dt) - D S)

where D discounts and a prime marks the next date. Its mean is zero whatever delta is. Delta is the chance
of ending in the money, shared among the assets: equally on a mean, and otherwise by their odds of leading.
"""

import numpy as np

from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.models.paths import load_shared
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.functions import bounded_exp
from pricecube_pricing.simd.vector import (
    WIDTH,
    Vector,
    any_lane,
    floats,
    load,
    maximum,
    minimum,
    store,
    where,
)

# Delta runs from 0 to 1 over this many standard deviations on either side of the strike.
_REACH = 1.7


class Hedge:
    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self._steepness = 1 / (_REACH * claim.spreads)
        self._growths = np.exp(np.outer(np.diff(claim.times), claim.model.asset_dividends))

    def add_gains(self, out: Array, weight: float, window: Window, stops: Array) -> None:
        """Add weight times the gains from the window's first date to each path's stop, in money of time zero."""
        claim = self._claim
        _add_gains(
            out,
            tuple(window),
            stops,
            (claim.sign, claim.log_strike, weight * claim.sign * claim.level, claim.is_ranked),
            claim.offsets,
            self._steepness,
            self._growths,
        )


@inline
def _chance(distance: Vector) -> Vector:
    """A cubic in place of Phi, which reaches 0 and 1 at a distance of one."""
    t = minimum(maximum(distance, -1.0), 1.0)
    return 0.5 + t * (0.75 - 0.25 * t * t)


@kernel
def _add_gains(
    out: Array,
    window: tuple[int, Array, Array, Array],
    stops: Array,
    claim: tuple[float, float, float, bool],
    offsets: Array,
    steepness: Array,
    growths: Array,
) -> None:
    (first_date, state, log_levels, discounts), (sign, log_strike, scale, is_ranked) = window, claim
    for row in range(len(log_levels) - 1):
        date = first_date + row
        for lane in range(0, out.size, WIDTH):
            level = load(log_levels, (row, lane))
            delta = _chance((level - log_strike) * (sign * steepness[date, 0]))
            delta = where(load(stops, lane) > date, delta, 0.0)
            if not any_lane(delta > 0.0):
                continue
            before, after = load_shared(discounts, row, lane), load_shared(discounts, row + 1, lane)
            gain = all_odds = floats(0.0)
            for asset in range(len(offsets)):
                start, odds = load(state, (asset, row, lane)) + offsets[asset], floats(1.0)
                if is_ranked:
                    chance = _chance(abs(start - level) * -steepness[date, 1])
                    odds = chance / (1.0 - chance)
                end = bounded_exp(load(state, (asset, row + 1, lane)) + offsets[asset])
                gain += odds * (after * growths[date, asset] * end - before * bounded_exp(start))
                all_odds += odds
            store(out, lane, load(out, lane) + scale * delta * gain / all_odds)
