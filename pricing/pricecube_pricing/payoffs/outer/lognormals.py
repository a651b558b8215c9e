"""Payoffs on the last level, or on a geometric average. Given the outer path, both are lognormal."""

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.payoffs.outer.direction import KEPT, project, split
from pricecube_pricing.payoffs.payoff import Amount, Payoff
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, black, exp, log, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, store

# Each forward is discounted from maturity. The deviation is that of Z.
DISCOUNT, FINAL, MEAN, DEVIATION = range(4)


@dataclass(frozen=True)
class Forwards:
    """Given all but the direction of these exposures: the forwards of the last level, and of the exponential
    of a weighted sum of the log levels."""

    exposures: tuple[float, ...]
    weights: tuple[float, ...] = ()  # from date 0
    rows: ClassVar[int] = 4
    reads_draws = reads_steps = True

    @functools.cached_property
    def _arrays(self) -> tuple[Array, Array]:
        return np.array(self.exposures), np.array(self.weights, dtype=float)

    def fill(self, paths: Paths, out: Array) -> None:
        covariances = paths.scratch.get("covariances", len(paths.times), WIDTH)
        _forwards(out, covariances, paths.positions, paths.discounts, paths.own_shocks, *self._arrays)


def lognormal_exchange(sign: float, asset: Amount, strike: Amount) -> Payoff:
    """The asset is a row of `Forwards` along the log of its ratio to the strike."""

    def evaluate(out: Array, own: Array, strikes: Array) -> None:
        _exchange(out, sign, own[asset.row], asset.scale, strikes[strike.row], strike.scale, own[DEVIATION])

    return Payoff((asset.summary, strike.summary), evaluate)


def lognormal_digital(sign: float, moneyness: float, cash: float, last: Forwards) -> Payoff:
    """`moneyness` is the unit over the strike."""
    return Payoff((last,), lambda out, own: _digital(out, own, sign, moneyness, cash))


@kernel
def _forwards(
    out: Array,
    covariances: Array,
    positions: Array,
    discounts: Array,
    shocks: Array,
    exposures: Array,
    weights: Array,
) -> None:
    last = len(positions) - 1
    for lane in range(0, out.shape[1], WIDTH):
        z, deviation = project(covariances, shocks, exposures, lane)
        pull, scale = split(z, deviation, floats(KEPT))
        discount = load_shared(discounts, last, lane)
        level, covariance = load(positions, (last, lane)), load(covariances, (last, 0))
        for row in (FINAL, MEAN):
            loading = scale * covariance
            store(out, (row, lane), discount * exp(level - pull * covariance + 0.5 * loading * loading))
            level = covariance = floats(0.0)
            for date in range(len(weights) * (row == FINAL)):
                level += weights[date] * load(positions, (date, lane))
                covariance += weights[date] * load(covariances, (date, 0))
        store(out, (DISCOUNT, lane), discount)
        store(out, (DEVIATION, lane), scale * deviation * deviation)


@kernel
def _exchange(
    out: Array, sign: float, assets: Array, unit: float, strikes: Array, strike: float, deviations: Array
) -> None:
    for lane in range(0, out.size, WIDTH):
        value = black(sign, unit * load(assets, lane), strike * load(strikes, lane), load(deviations, lane))
        store(out, lane, value)


@kernel
def _digital(out: Array, forwards: Array, sign: float, moneyness: float, cash: float) -> None:
    for lane in range(0, out.size, WIDTH):
        discount, deviation = load(forwards, (DISCOUNT, lane)), load(forwards, (DEVIATION, lane))
        distance = log(moneyness * load(forwards, (FINAL, lane)) / discount) / maximum(deviation, TINY)
        store(out, lane, cash * discount * normal_cdf(sign * (distance - 0.5 * deviation)))
