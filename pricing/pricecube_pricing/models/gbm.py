"""Geometric Brownian motion: dS/S = (rate - dividend) dt + volatility dW. Steps are exact."""

import numpy as np

from pricecube_pricing.formulas.law import Law, lognormal_law
from pricecube_pricing.key_types import Curved
from pricecube_pricing.models.base import OneAssetModel, rate_key, volatility_key
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.simd.arrays import Array


class GBM(OneAssetModel):
    """One asset whose volatility, rate and dividend yield are numbers or curves."""

    name = "gbm"

    rate: Curved = rate_key(0.05)
    volatility: Curved = volatility_key(0.2)

    @property
    def factors(self) -> int:
        return 1

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        return (self.market.until(maturity).volatility,)

    @property
    def own_share(self) -> float:
        return 1.0

    def law(self, maturity: float, underlying: str) -> Law:
        return lognormal_law(maturity, self.market.until(maturity))

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return TracedDynamics(self, timeline, step, {"log_return": 0.0}, self.variances[0])


def step(
    log_return: Array, z: Array, dt: float, rate: float, dividend: float, volatility: float
) -> dict[str, Array]:
    move = (rate - dividend - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * z[0]
    return {"log_return": log_return + move}
