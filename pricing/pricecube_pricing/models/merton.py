"""Merton's jump diffusion: geometric Brownian motion with lognormal Poisson jumps. Steps are exact."""

import functools

import numpy as np

from pricecube_pricing.formulas.law import Law
from pricecube_pricing.formulas.merton import MertonLaw
from pricecube_pricing.key_types import Curved
from pricecube_pricing.models.base import OneAssetModel, rate_key, volatility_key
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.gbm import GBM
from pricecube_pricing.models.jumps import COUNT, SIZE, JumpCounter, JumpingModel
from pricecube_pricing.models.paths import Paths, Timeline
from pricecube_pricing.models.shocks import Shocks
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.simd.arrays import Array, Scratch, thread_scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store


class Merton(JumpingModel, OneAssetModel):
    """One asset with jumps. `jump_mean` and `jump_volatility` are those of the log jump."""

    name = "merton"
    jump_factors = (0, 1)

    rate: Curved = rate_key(0.05)
    volatility: Curved = volatility_key(0.2)

    @functools.cached_property
    def diffusion(self) -> GBM:
        return GBM(**{name: getattr(self, name) for name in GBM.defaults()})

    @property
    def own_share(self) -> float:
        return 1.0

    def law(self, maturity: float, underlying: str) -> Law:
        return MertonLaw(maturity, self.market.until(maturity), self.jumps)

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return JumpDynamics(self, timeline, JumpCounter(self, timeline))


class JumpDynamics(TracedDynamics):
    def __init__(self, model: Merton, timeline: Timeline, counter: JumpCounter) -> None:
        super().__init__(model, timeline, step, {"log_return": 0.0}, model.variances[0])
        self._counter, self._jump_variance = counter, model.jump_volatility**2

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        counted = thread_scratch().get("counted jumps", 2, state.shape[1] - 1, state.shape[2])
        self._counter.read(counted, draws, first_date)
        super().advance(state, counted, first_date)

    def step_draws(self, draws: Array, scratch: Scratch) -> Array:
        counted = scratch.get("counted jumps", 2, *draws.shape[1:])
        self._counter.read(counted, draws)
        return counted

    def jumps(self, draws: Array, scratch: Scratch) -> tuple[Array, Array]:
        counted = scratch.get("paths' jumps", 2, len(self.intervals), draws.shape[2])
        self._counter.read(counted, draws)
        return counted, self._counter.expected

    def own_shocks(self, paths: Paths) -> list[Shocks]:
        counted, _ = paths.jumps
        variances = paths.scratch.get("variances with jumps", *counted.shape[1:])
        _variances(variances, counted[COUNT], self.known_step_variances, self._jump_variance)
        return [Shocks(counted, (1.0,), variances)]


@kernel
def _variances(out: Array, counts: Array, diffusion: Array, of_a_jump: float) -> None:
    for date in range(len(out)):
        for lane in range(0, out.shape[1], WIDTH):
            store(out, (date, lane), diffusion[date, 0] + of_a_jump * load(counts, (date, lane)))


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
