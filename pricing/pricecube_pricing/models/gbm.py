"""Geometric Brownian motion: dS/S = (rate - dividend) dt + volatility dW. Steps are exact."""

import math

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.law import Law, lognormal_law
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.key_types import Number
from pricecube_pricing.models.base import OneAssetModel
from pricecube_pricing.models.dynamics import ConstantRateDynamics, Dynamics, constant_variances
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store
from pricecube_pricing.specification import key


class GBM(OneAssetModel):
    """One asset with constant volatility, rate and dividend yield."""

    name = "gbm"

    rate: Number = key(0.05, checks.yearly_rate, percentage_from=0.6)
    volatility: Number = key(0.2, checks.yearly_volatility, percentage_from=3)

    @property
    def factors(self) -> int:
        return 1

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        return (self.volatility,)

    def bond(self, maturity: float) -> float:
        return math.exp(-self.rate * maturity)

    @property
    def market(self) -> Market:
        return Market(self.spot, self.rate, self.dividend, self.volatility)

    def law(self, maturity: float, underlying: str) -> Law:
        return lognormal_law(maturity, self.market)

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return _Dynamics(self, timeline)


class _Dynamics(ConstantRateDynamics):
    def __init__(self, model: GBM, timeline: Timeline) -> None:
        super().__init__(timeline, (0.0,), model.rate)
        self._volatility = model.volatility
        self._drifts = (model.rate - model.dividend - model.volatility**2 / 2) * self.intervals
        self._deviations = model.volatility * np.sqrt(self.intervals)
        self._variances: Array | None = None

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        _advance(state, draws, self._drifts, self._deviations, first_date)

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        if self._variances is None:
            self._variances = constant_variances(self._volatility, self.intervals)
        return self._variances


@kernel
def _advance(state: Array, draws: Array, drifts: Array, deviations: Array, first_date: int) -> None:
    for date in range(state.shape[1] - 1):
        drift, deviation = drifts[first_date + date], deviations[first_date + date]
        for lane in range(0, state.shape[2], WIDTH):
            here = (0, date, lane)
            store(state, (0, date + 1, lane), load(state, here) + (drift + deviation * load(draws, here)))
