"""The gains of a rough delta hedge: a martingale that follows the option in any model.

    gain = sum over periods and assets of  delta (D' S' exp(dividend (t' - t)) - D S)

where D discounts, and a prime marks the period's end or the stop. Its mean is zero whatever delta is.
Delta is the chance of ending in the money. Assets share it equally on a mean, else by their odds of leading.

Where the assets are not known to be martingales, a date's move gives way to its odd part, of mean zero in
any model:  D sqrt(m) (S(w) - S(-w)) / 2.  S(w) is the underlying after one step on the normals w, which are
the sums of those of the date's m steps, over sqrt(m).
"""

import numpy as np

from pricecube_pricing.exercise.claim import OFFSET, SLOPE, Claim, Window, place
from pricecube_pricing.models.paths import load_shared
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.models.underlying import level_at
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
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
        period, has_log_returns = max(claim.steps // _PERIODS, 1), claim.model.is_logarithmic
        self._terms = (claim.sign, claim.strike_position, claim.terms[2], claim.is_ranked, has_log_returns)
        # The steps for which it may be held from each date. It is not held over a cash dividend.
        ends, dates = (
            np.array([*(drop.date - 1 for drop in claim.timeline.drops), claim.steps]),
            np.arange(claim.steps),
        )
        holds = np.minimum(ends[np.searchsorted(ends, dates)] - dates, period)
        self._arrays = (claim.placement, 1 / (_REACH * claim.spreads), claim.reinvestment, holds)

    def fill(self, out: Array, window: Window, stops: Array, scratch: Scratch) -> None:
        """The gains from the window's first date to each path's stop, in money of time zero."""
        _fill(out, window[:4], stops, self._terms, *self._arrays)


class MirroredHedge:
    def __init__(self, claim: Claim, dynamics: TracedDynamics) -> None:
        self._claim, self._dynamics, self._steepness = claim, dynamics, 1 / (_REACH * claim.spreads)
        self._scratch = Scratch()  # the window's own positions lie in the other

    def fill(self, out: Array, window: Window, stops: Array, scratch: Scratch) -> None:
        claim, dynamics, (_, rows, lanes) = self._claim, self._dynamics, window.state.shape
        factors, substeps = claim.model.factors, dynamics.substeps
        out.fill(0.0)
        if len(window.state) > len(dynamics.start):
            return  # these paths have the asset as numeraire, which has taken out that noise
        shocks, moved = (
            scratch.get("shocks", factors, rows - 1, lanes),
            scratch.get("mirrored", *window.state.shape),
        )
        np.sum(window.draws[:factors].reshape(factors, rows - 1, substeps, lanes), axis=2, out=shocks)
        moved[:, 0] = window.state[:, 0]
        for factor, side in (substeps**-0.5, 1.0), (-1.0, -1.0):
            shocks *= factor
            dynamics.step.first_steps(moved, window.state, shocks, substeps, window.first_date)
            ends = dynamics.positions(moved, self._scratch)
            terms = (
                claim.sign,
                claim.strike_position,
                side * claim.terms[2] * substeps**0.5 / 2,
                claim.scale.is_log,
            )
            _add_side(out, window[:4], ends, stops, terms, self._steepness, dynamics.intervals)


def hedge_for(claim: Claim) -> Hedge | MirroredHedge | None:
    if claim.is_fair:
        return Hedge(claim)
    return MirroredHedge(claim, claim.dynamics) if isinstance(claim.dynamics, TracedDynamics) else None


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
    claim: tuple[float, float, float, bool, bool],
    placement: Array,
    steepness: Array,
    reinvestment: Array,
    holds: Integers,
) -> None:
    (first_date, state, positions, discounts), (sign, strike, unit, is_ranked, is_log) = window, claim
    for lane in range(0, out.size, WIDTH):
        store(out, lane, floats(0.0))
    row = 0
    while row < len(positions) - 1:
        date = first_date + row
        held = min(holds[date], len(positions) - 1 - row)
        for lane in range(0, out.size if held else 0, WIDTH):
            level, left = load(positions, (row, lane)), load(stops, lane) - date
            delta = where(left > 0.0, _chance((level - strike) * (sign * steepness[date, 0])), 0.0)
            if not any_lane(delta > 0.0):
                continue
            before = after = load_shared(discounts, row, lane)
            for step in range(1, held + 1):
                after = where(left >= step, load_shared(discounts, row + step, lane), after)
            gain = all_odds = floats(0.0)
            for asset in range(placement.shape[1]):
                slope, offset = placement[SLOPE, asset], placement[OFFSET, asset]
                bought = sold = load(state, (asset, row, lane))
                for step in range(1, held + 1):
                    paid = reinvestment[date + step, asset] - reinvestment[date, asset]
                    then = load(state, (asset, row + step, lane))
                    sold = where(
                        left >= step, then + paid if is_log else then * bounded_exp(floats(paid)), sold
                    )
                odds = floats(1.0)
                if is_ranked:
                    chance = _chance(abs(place(bought, placement, asset) - level) * -steepness[date, 1])
                    odds = chance / (1.0 - chance)
                bought, sold = level_at(bought + offset, is_log), level_at(sold + offset, is_log)
                gain += odds * slope * (after * sold - before * bought)
                all_odds += odds
            store(out, lane, load(out, lane) + sign * unit * delta * gain / all_odds)
        row += max(held, 1)


@kernel
def _add_side(
    out: Array,
    window: tuple[int, Array, Array, Array],
    ends: Array,
    stops: Array,
    claim: tuple[float, float, float, bool],
    steepness: Array,
    intervals: Array,
) -> None:
    (first_date, _, positions, discounts), (sign, strike, weight, is_log) = window, claim
    for row in range(len(positions) - 1):
        date = first_date + row
        for lane in range(0, out.size if intervals[date] else 0, WIDTH):
            level = load(positions, (row, lane))
            delta = _chance((level - strike) * (sign * steepness[date, 0])) * load_shared(
                discounts, row, lane
            )
            move = level_at(load(ends, (row + 1, lane)), is_log) - level_at(level, is_log)
            store(
                out,
                lane,
                load(out, lane) + where(load(stops, lane) > date, sign * weight * delta * move, 0.0),
            )
