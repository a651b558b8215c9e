"""The autocallable note given the outer path.

Every log level rises with Z, so each payment is made on one interval of Z. The kernel works in the chance
Phi(Z), where an interval's length is its probability.
"""

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.payoffs.autocalls import Autocall
from pricecube_pricing.payoffs.outer.direction import KEPT, project, split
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


@dataclass(frozen=True)
class SmoothAutocall:
    """One row: the present value."""

    note: Autocall
    exposures: tuple[float, ...]
    rows: ClassVar[int] = 1
    reads_draws = reads_steps = True

    @functools.cached_property
    def _terms(self) -> tuple[Array, int, Array, tuple[float, ...], tuple[float, ...]]:
        note = self.note
        coupons = (note.coupon_level, note.coupon, float(note.owed), float(note.memory))
        end = (note.barrier, note.notional, note.per_unit)
        return np.array(self.exposures), note.first_date, np.array(note.calls, dtype=float), coupons, end

    def fill(self, paths: Paths, out: Array) -> None:
        work = paths.scratch.get("coupon chances", 2, len(paths.times), WIDTH)
        _autocall(out[0], work, paths.positions, paths.discounts, paths.own_shocks, *self._terms)


@inline
def _root(level: float, residual: Vector, loading: Vector) -> Vector:
    """The Z from which the level is reached. One that Z cannot move is reached if it touches."""
    return where(level != residual, level - residual, -1e-100) / maximum(loading, TINY)


@kernel
def _autocall(
    out: Array,
    work: Array,
    positions: Array,
    discounts: Array,
    shocks: Array,
    exposures: Array,
    first_date: int,
    calls: Array,
    coupons: tuple[float, ...],
    end: tuple[float, ...],
) -> None:
    coupon_level, coupon, owed, memory = coupons
    barrier, notional, per_unit = end
    covariances, misses, last = work[0], work[1], len(positions) - 1
    for lane in range(0, out.size, WIDTH):
        z, deviation = project(covariances, shocks, exposures, lane)
        pull, scale = split(z, deviation, floats(KEPT))
        value, alive, first_call = floats(0.0), floats(1.0), floats(1e300)
        for date in range(first_date, first_date + len(calls)):
            covariance = load(covariances, (date, 0))
            residual, loading = load(positions, (date, lane)) - pull * covariance, scale * covariance
            miss = normal_cdf(_root(coupon_level, residual, loading))
            store(misses, (date, 0), miss)
            # The coupon of each earlier date comes too, if none has been earned since.
            paid, unpaid = floats(0.0), alive
            for due in range(date, (first_date if memory else date) - 1, -1):
                if due < date:
                    unpaid = minimum(unpaid, load(misses, (due, 0)))
                if not any_lane(unpaid > miss):
                    break
                paid += (coupon + owed * (due == first_date)) * maximum(unpaid - miss, 0.0)
            first_call = minimum(first_call, _root(calls[date - first_date], residual, loading))
            before, alive = alive, normal_cdf(first_call)
            value += (paid + notional * (before - alive)) * load_shared(discounts, date, lane)
        covariance = load(covariances, (last, 0))
        residual, loading = load(positions, (last, lane)) - pull * covariance, scale * covariance
        losing = minimum(first_call, _root(barrier, residual, loading))
        shares = per_unit * exp(residual + 0.5 * loading * loading) * normal_cdf(losing - loading)
        repaid = notional * (alive - normal_cdf(losing) + shares)
        store(out, lane, value + repaid * load_shared(discounts, last, lane))
