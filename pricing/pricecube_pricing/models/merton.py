"""Merton's jump diffusion: geometric Brownian motion with Poisson jumps, normal in the log. Steps are exact.

Given N jumps, a step's log return is normal with mean  drift + N jump_mean  and variance
volatility^2 dt + N jump_volatility^2.  A second normal gives N, by the thresholds it exceeds.
"""

import math

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.law import Law
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.merton import Jumps, MertonLaw
from pricecube_pricing.key_types import Number
from pricecube_pricing.models.base import OneAssetModel
from pricecube_pricing.models.dynamics import ConstantRateDynamics, Dynamics, constant_variances
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.vector import WIDTH, Vector, any_lane, floats, load, sqrt, store, where
from pricecube_pricing.specification import key


class Merton(OneAssetModel):
    """One asset with jumps. `jump_mean` and `jump_volatility` are those of the log jump."""

    name = "merton"

    rate: Number = key(0.05, checks.yearly_rate, percentage_from=0.6)
    volatility: Number = key(0.2, checks.yearly_volatility, percentage_from=3)
    jump_intensity: Number = key(1.0, checks.number(0, 1_000))
    jump_mean: Number = key(-0.1, checks.number(-10, 10))
    jump_volatility: Number = key(0.15, checks.number(0, 10))
    _extra_jump: bool = False  # in the first step; theta asks what one would do

    @property
    def factors(self) -> int:
        return 2

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        from_jumps = self.jump_intensity * (self.jump_mean**2 + self.jump_volatility**2)
        return (math.sqrt(self.volatility**2 + from_jumps),)

    def bond(self, maturity: float) -> float:
        return math.exp(-self.rate * maturity)

    @property
    def market(self) -> Market:
        return Market(self.spot, self.rate, self.dividend, self.volatility)

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.jump_intensity, self.jump_mean, self.jump_volatility)

    def law(self, maturity: float, underlying: str) -> Law:
        return MertonLaw(maturity, self.market, self.jumps)

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return _Dynamics(self, timeline)


def count_thresholds(jumps: Jumps, lengths: Array, odds: float = 1.0) -> Array:
    """[step, count]: the normal draw above which a step has more jumps than that, at `odds` times their rate.

    There are enough counts for the asset to be the numeraire.
    """
    from scipy.special import ndtri, pdtr, pdtrc

    distinct, index = np.unique(jumps.intensity * lengths, return_inverse=True)
    most = distinct[-1] * math.exp(min(max(jumps.log_growth, 0.0), 3.0))
    counts, expected = np.arange(int(most + 12 * math.sqrt(most)) + 16), odds * distinct[:, None]
    above = pdtrc(counts, expected)
    thresholds: Array = np.where(above < 0.999, -ndtri(above), ndtri(pdtr(counts, expected)))[index]
    return thresholds


class _Dynamics(ConstantRateDynamics):
    def __init__(self, model: Merton, timeline: Timeline) -> None:
        super().__init__(timeline, (0.0,), model.rate)
        compensator = model.jump_intensity * math.expm1(model.jump_mean + model.jump_volatility**2 / 2)
        self._drifts = (model.rate - model.dividend - model.volatility**2 / 2 - compensator) * self.intervals
        self._variances = constant_variances(model.volatility, self.intervals)
        self._jump = (model.jump_mean, model.jump_volatility**2)
        # Time that has elapsed leaves the counts alone, so that paths move smoothly with it.
        self._thresholds = count_thresholds(model.jumps, np.diff([0.0, *timeline.dates]))
        if model._extra_jump:
            self._thresholds[0] = [-math.inf, *self._thresholds[0, :-1]]

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        _advance(state, draws, self._drifts, self._variances, self._thresholds, self._jump, first_date)

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        return self._variances


@inline
def count_jumps(draw: Vector, thresholds: Array, step: int) -> Vector:
    jumps = floats(0.0)
    for count in range(thresholds.shape[1]):
        more = draw > thresholds[step, count]
        if not any_lane(more):
            break
        jumps += where(more, 1.0, 0.0)
    return jumps


@kernel
def _advance(
    state: Array,
    draws: Array,
    drifts: Array,
    variances: Array,
    thresholds: Array,
    jump: tuple[float, float],
    first_date: int,
) -> None:
    jump_mean, jump_variance = jump
    for row in range(state.shape[1] - 1):
        date = first_date + row
        for lane in range(0, state.shape[2], WIDTH):
            jumps = count_jumps(load(draws, (1, row, lane)), thresholds, date)
            shock = sqrt(variances[date + 1, 0] + jump_variance * jumps) * load(draws, (0, row, lane))
            move = drifts[date] + jump_mean * jumps + shock
            store(state, (0, row + 1, lane), load(state, (0, row, lane)) + move)
