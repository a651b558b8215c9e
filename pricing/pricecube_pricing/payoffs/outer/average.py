"""The arithmetic Asian given the outer path, as in average_given_residual.py.

Here each path has loadings of its own, between 0 and a top one. They are folded onto Chebyshev nodes of that
range, to 1e-11. A path whose top loading would pass 0.9 keeps enough of Z to prevent it.
"""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.payoffs.average_given_residual import integrate
from pricecube_pricing.payoffs.outer.direction import KEPT, project, split
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, normal_cdf, quick_exp
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, minimum, store

_COUNT = 10
# After a row for each node. The last two are the residual and the loading of the log geometric mean.
UNIT, _TOP, _LOG_MEAN, _MEAN_LOADING = range(_COUNT, _COUNT + 4)
_ANGLES = np.pi * (np.arange(_COUNT) + 0.5) / _COUNT
_NODES = (1 + np.cos(_ANGLES)) / 2
_FROM_MOMENTS = np.cos(np.outer(_ANGLES, np.arange(_COUNT))) * np.where(np.arange(_COUNT), 2, 1) / _COUNT


@dataclass(frozen=True)
class FoldedAverage:
    """The sum of the levels with these weights, from date 0. If `floating`, it is in units of the last."""

    weights: tuple[float, ...]
    floating: bool
    rows: ClassVar[int] = _COUNT + 4
    reads_draws = reads_steps = True

    @functools.cached_property
    def exposures(self) -> Array:
        """Of the log geometric mean to each date's return."""
        later: Array = np.cumsum(self.weights[:0:-1])[::-1] / math.fsum(self.weights)
        return np.minimum(later - 1, 0.0) if self.floating else later.copy()

    @functools.cached_property
    def _terms(self) -> tuple[Array, Array, bool, float]:
        moving = self.weights[:-1] if self.floating else self.weights[1:]
        return self.exposures, np.array(self.weights), self.floating, KEPT * (np.count_nonzero(moving) < 2)

    def fill(self, paths: Paths, out: Array) -> None:
        work = paths.scratch.get("folding", 3, max(len(paths.times), _COUNT), WIDTH)
        _fold(out, work, paths.positions, paths.discounts, paths.own_shocks, *self._terms)

    def option(self, sign: float, unit: float, hurdle: float) -> Payoff:
        """unit max(sign (sum - hurdle), 0)"""
        return Payoff((self,), lambda out, rows: integrate(out, rows, _NODES, sign, hurdle, unit))

    def beyond(self, sign: float, unit: float, hurdle: float, log_mean: float) -> Payoff:
        """unit sign (sum - hurdle), paid if the log geometric mean is on that side of `log_mean`."""
        return Payoff((self,), lambda out, rows: _beyond(out, rows, sign, unit, hurdle, log_mean))


@kernel
def _fold(
    out: Array,
    work: Array,
    positions: Array,
    discounts: Array,
    shocks: Array,
    exposures: Array,
    weights: Array,
    floating: bool,
    least_kept: float,
) -> None:
    last, total = len(positions) - 1, weights.sum()
    points, terms, moments = work[0], work[1], work[2]
    for lane in range(0, out.shape[1], WIDTH):
        z, deviation = project(points, shocks, exposures, lane)
        final = load(points, (last, 0))
        widest = minimum(abs(final) / deviation, 1e20)
        excess = widest * widest * widest * widest
        pull, scale = split(z, deviation, maximum(excess / (1.0 + excess), least_kept))
        # With the last level as the unit, Z' gains that level's loading as a drift.
        base, unit = final * (1.0 * floating), load(positions, (last, lane)) * (1.0 * floating)
        drift, stretch = scale * base, 2.0 / maximum(abs(final), TINY)
        discount = load_shared(discounts, last, lane)
        store(out, (UNIT, lane), discount * bounded_exp(unit - pull * base + 0.5 * drift * drift))
        store(out, (_TOP, lane), scale * abs(final))
        pull -= scale * drift
        log_mean = mean_covariance = floats(0.0)
        for date in range(last + 1):
            covariance = load(points, (date, 0)) - base
            residual = load(positions, (date, lane)) - unit - pull * covariance
            log_mean += weights[date] * residual
            mean_covariance += weights[date] * covariance
            store(terms, (date, 0), weights[date] * quick_exp(residual))
            store(points, (date, 0), 2.0 * (stretch * covariance - 1.0))
        store(out, (_LOG_MEAN, lane), log_mean / total)
        store(out, (_MEAN_LOADING, lane), scale * mean_covariance / total)
        for order in range(_COUNT):
            store(moments, (order, 0), 0.0)
        for date in range(last + 1):
            twice, before = load(points, (date, 0)), load(terms, (date, 0))
            term = 0.5 * twice * before
            store(moments, (0, 0), load(moments, (0, 0)) + before)
            for order in range(1, _COUNT):
                store(moments, (order, 0), load(moments, (order, 0)) + term)
                before, term = term, twice * term - before
        for node in range(_COUNT):
            weight = floats(0.0)
            for order in range(_COUNT):
                weight += _FROM_MOMENTS[node, order] * load(moments, (order, 0))
            store(out, (node, lane), weight)


@kernel
def _beyond(out: Array, rows: Array, sign: float, unit: float, hurdle: float, log_mean: float) -> None:
    for lane in range(0, out.size, WIDTH):
        root = (log_mean - load(rows, (_LOG_MEAN, lane))) / maximum(load(rows, (_MEAN_LOADING, lane)), TINY)
        value = -hurdle * normal_cdf(-sign * root)
        for node in range(_COUNT):
            loading = _NODES[node] * load(rows, (_TOP, lane))
            growth = bounded_exp(0.5 * loading * loading)
            value += load(rows, (node, lane)) * growth * normal_cdf(sign * (loading - root))
        store(out, lane, sign * unit * load(rows, (UNIT, lane)) * value)
