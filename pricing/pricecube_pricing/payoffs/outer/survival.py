"""Discrete barriers given the outer path.

With exposures above zero every log level rises with Z, so a path survives on one interval of Z, whose ends
move continuously with the path. Over any interval the European payoff has a formula.
"""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.payoffs.outer.direction import KEPT, project, split
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.functions import TINY, exp, normal_cdf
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

_LOW, _HIGH, _RESIDUAL, _LOADING, _DISCOUNT, _HIT_DISCOUNT = range(6)


@dataclass(frozen=True)
class Survival:
    """Barriers are positions, and one may be infinite."""

    exposures: tuple[float, ...]
    lower: float
    upper: float
    last_watched: int
    times_hit: bool  # whether anything is paid at the hit
    rows: ClassVar[int] = 6
    reads_draws = reads_steps = True

    @functools.cached_property
    def _terms(self) -> tuple[Array, float, float, int, bool, float]:
        kept = KEPT * (len(self.exposures) < 2)
        return np.array(self.exposures), self.lower, self.upper, self.last_watched, self.times_hit, kept

    def fill(self, paths: Paths, out: Array) -> None:
        covariances = paths.scratch.get("covariances", len(paths.times), WIDTH)
        _survival(out, covariances, paths.positions, paths.discounts, paths.own_shocks, *self._terms)

    def european(self, sign: float, unit: float, strike: float, alive: float, hit: float) -> Payoff:
        """With one weight where the path survives, and another where it does not."""
        log_strike = math.log(strike / unit) if strike > 0 else -math.inf
        terms = (sign, unit, strike, log_strike, alive, hit)
        return Payoff((self,), lambda out, rows: _european(out, rows, terms))

    def cash(self, alive: float, hit: float, at_hit: float = 0.0) -> Payoff:
        """The first two are paid at maturity."""
        return Payoff((self,), lambda out, rows: _cash(out, rows, alive, hit, at_hit))


@inline
def _outside(low: Vector, high: Vector) -> Vector:
    return minimum(normal_cdf(low) + normal_cdf(-high), 1.0)


@inline
def _inside(low: Vector, high: Vector) -> Vector:
    """From whichever tail keeps its digits."""
    is_above = low > 0.0
    return maximum(normal_cdf(where(is_above, -low, high)) - normal_cdf(where(is_above, -high, low)), 0.0)


@kernel
def _survival(
    out: Array,
    covariances: Array,
    positions: Array,
    discounts: Array,
    shocks: Array,
    exposures: Array,
    lower: float,
    upper: float,
    last_watched: int,
    times_hit: bool,
    kept: float,
) -> None:
    last = len(positions) - 1
    for lane in range(0, out.shape[1], WIDTH):
        z, deviation = project(covariances, shocks, exposures, lane)
        pull, scale = split(z, deviation, floats(kept))
        low, high, hit, hit_discount = floats(-math.inf), floats(math.inf), floats(0.0), floats(0.0)
        for date in range(1, last_watched + 1):
            covariance = load(covariances, (date, 0))
            residual = load(positions, (date, lane)) - pull * covariance
            loading = maximum(scale * covariance, TINY)
            below, above = lower - residual, upper - residual
            # A level that Z cannot move is hit if it touches.
            if any_lane((below > low * loading) | (above < high * loading)):
                low = maximum(where(below != 0.0, below, 1e-100) / loading, low)
                high = minimum(where(above != 0.0, above, -1e-100) / loading, high)
                if times_hit:
                    before, hit = hit, _outside(low, high)
                    hit_discount += (hit - before) * load_shared(discounts, date, lane)
        covariance = load(covariances, (last, 0))
        store(out, (_LOW, lane), low)
        store(out, (_HIGH, lane), maximum(high, low))
        store(out, (_RESIDUAL, lane), load(positions, (last, lane)) - pull * covariance)
        store(out, (_LOADING, lane), scale * covariance)
        store(out, (_DISCOUNT, lane), load_shared(discounts, last, lane))
        store(out, (_HIT_DISCOUNT, lane), hit_discount)


@kernel
def _european(out: Array, rows: Array, terms: tuple[float, ...]) -> None:
    sign, unit, strike, log_strike, alive, hit = terms
    for lane in range(0, out.size, WIDTH):
        residual, loading = load(rows, (_RESIDUAL, lane)), load(rows, (_LOADING, lane))
        forward = unit * exp(residual + 0.5 * loading * loading)
        root = (log_strike - residual) / maximum(loading, TINY)
        value, start = floats(0.0), floats(-math.inf)
        for part in range(3):
            end = load(rows, (_LOW + part, lane)) if part < 2 else floats(math.inf)
            if weight := alive if part == 1 else hit:
                low, high = (maximum(start, root), end) if sign > 0 else (start, minimum(end, root))
                paid = forward * _inside(low - loading, high - loading) - strike * _inside(low, high)
                value += weight * maximum(sign * paid, 0.0)
            start = end
        store(out, lane, value * load(rows, (_DISCOUNT, lane)))


@kernel
def _cash(out: Array, rows: Array, alive: float, hit: float, at_hit: float) -> None:
    for lane in range(0, out.size, WIDTH):
        low, high = load(rows, (_LOW, lane)), load(rows, (_HIGH, lane))
        late = load(rows, (_DISCOUNT, lane)) * (alive * _inside(low, high) + hit * _outside(low, high))
        store(out, lane, late + at_hit * load(rows, (_HIT_DISCOUNT, lane)))
