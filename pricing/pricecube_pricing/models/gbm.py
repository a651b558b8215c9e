"""Geometric Brownian motion: dS/S = (rate - dividend) dt + volatility dW. Steps are exact."""

import math

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.law import Law, lognormal_law
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.key_types import Number
from pricecube_pricing.models.base import OneAssetModel
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.simd.arrays import Array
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
        return TracedDynamics(self, timeline, step, {"log_return": 0.0}, self.volatility)


def step(
    log_return: Array, z: Array, dt: float, rate: float, dividend: float, volatility: float
) -> dict[str, Array]:
    move = (rate - dividend - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * z[0]
    return {"log_return": log_return + move}
