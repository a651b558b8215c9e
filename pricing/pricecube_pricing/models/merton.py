"""Merton's jump diffusion: geometric Brownian motion with lognormal Poisson jumps. Steps are exact."""

import functools
import math

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.law import Law
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.merton import MertonLaw
from pricecube_pricing.key_types import Number
from pricecube_pricing.models.base import OneAssetModel
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.gbm import GBM
from pricecube_pricing.models.jumps import COUNT, SIZE, JumpCounter, JumpingModel
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.simd.arrays import Array, thread_scratch
from pricecube_pricing.specification import key


class Merton(JumpingModel, OneAssetModel):
    """One asset with jumps. `jump_mean` and `jump_volatility` are those of the log jump."""

    name = "merton"
    jump_factors = (0, 1)

    rate: Number = key(0.05, checks.yearly_rate, percentage_from=0.6)
    volatility: Number = key(0.2, checks.yearly_volatility, percentage_from=3)

    @functools.cached_property
    def diffusion(self) -> GBM:
        return GBM(**{name: getattr(self, name) for name in GBM.defaults()})

    def bond(self, maturity: float) -> float:
        return math.exp(-self.rate * maturity)

    @property
    def market(self) -> Market:
        return self.diffusion.market

    def law(self, maturity: float, underlying: str) -> Law:
        return MertonLaw(maturity, self.market, self.jumps)

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return JumpDynamics(self, timeline, JumpCounter(self, timeline))


class JumpDynamics(TracedDynamics):
    def __init__(self, model: Merton, timeline: Timeline, counter: JumpCounter) -> None:
        super().__init__(model, timeline, step, {"log_return": 0.0}, model.volatility)
        self._counter = counter

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        counted = thread_scratch().get("counted jumps", 2, state.shape[1] - 1, state.shape[2])
        self._counter.read(counted, draws, first_date)
        super().advance(state, counted, first_date)


def step(
    log_return: Array,
    z: Array,
    dt: float,
    rate: float,
    dividend: float,
    volatility: float,
    jump_intensity: float,
    jump_mean: float,
    jump_volatility: float,
) -> dict[str, Array]:
    """Given the number of jumps, which has taken its normal's place, the move is normal."""
    compensator = jump_intensity * np.expm1(jump_mean + jump_volatility**2 / 2)
    mean = (rate - dividend - volatility**2 / 2 - compensator) * dt + jump_mean * z[COUNT]
    variance = volatility**2 * dt + jump_volatility**2 * z[COUNT]
    return {"log_return": log_return + (mean + np.sqrt(variance) * z[SIZE])}
