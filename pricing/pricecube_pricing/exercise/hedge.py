"""The gains of a rough delta hedge: a martingale that follows the option in any model.

    gain = sum over periods and assets of  delta (D' S' exp(dividend (t' - t)) - D S)

where D discounts, and a prime marks the period's end or the stop. Its mean is zero whatever delta is.
Delta is the chance of ending in the money. Assets share it equally on a mean, else by their odds of leading.
"""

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

_REACH = 1.6  # delta runs from 0 to 1 over this many standard deviations on either side of the strike
_PERIODS = 64  # with more, the error in delta would still remain


class Hedge:
    def __init__(self, claim: Claim) -> None:
        self._terms = (
            claim.sign,
            claim.log_strike,
            claim.level,
            claim.is_ranked,
            max(claim.steps // _PERIODS, 1),
        )
        self._arrays = (claim.offsets, 1 / (_REACH * claim.spreads), claim.reinvestment)

    def fill(self, out: Array, window: Window, stops: Array) -> None:
        """The gains from the window's first date to each path's stop, in money of time zero."""
        _fill(out, window[:], stops, self._terms, *self._arrays)


@inline
def _chance(distance: Vector) -> Vector:
    """A cubic in place of Phi, which reaches 0 and 1 at a distance of one."""
    t = minimum(maximum(distance, -1.0), 1.0)
    return 0.5 + t * (0.75 - 0.25 * t * t)


@kernel
def _fill(
    out: Array,
    window: tuple[int, Array, Array, Array],
    stops: Array,
    claim: tuple[float, float, float, bool, int],
    offsets: Array,
    steepness: Array,
    reinvestment: Array,
) -> None:
    (first_date, state, log_levels, discounts), (sign, log_strike, start, is_ranked, period) = window, claim
    for lane in range(0, out.size, WIDTH):
        store(out, lane, floats(0.0))
    for row in range(0, len(log_levels) - 1, period):
        date, held = first_date + row, min(period, len(log_levels) - 1 - row)
        for lane in range(0, out.size, WIDTH):
            level, left = load(log_levels, (row, lane)), load(stops, lane) - date
            delta = where(left > 0.0, _chance((level - log_strike) * (sign * steepness[date, 0])), 0.0)
            if not any_lane(delta > 0.0):
                continue
            before = after = load_shared(discounts, row, lane)
            for step in range(1, held + 1):
                after = where(left >= step, load_shared(discounts, row + step, lane), after)
            gain = all_odds = floats(0.0)
            for asset in range(len(offsets)):
                bought = sold = load(state, (asset, row, lane))
                for step in range(1, held + 1):
                    paid = reinvestment[date + step, asset] - reinvestment[date, asset]
                    sold = where(left >= step, load(state, (asset, row + step, lane)) + paid, sold)
                bought, sold, odds = bought + offsets[asset], sold + offsets[asset], floats(1.0)
                if is_ranked:
                    chance = _chance(abs(bought - level) * -steepness[date, 1])
                    odds = chance / (1.0 - chance)
                gain += odds * (after * bounded_exp(sold) - before * bounded_exp(bought))
                all_odds += odds
            store(out, lane, load(out, lane) + sign * start * delta * gain / all_odds)
