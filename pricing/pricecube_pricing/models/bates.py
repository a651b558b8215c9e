"""Bates's model: Heston's stochastic variance with Merton's jumps, which are independent of it."""

import functools

from pricecube_pricing.formulas.bates import bates_law
from pricecube_pricing.formulas.law import Law
from pricecube_pricing.models.dynamics import Dynamics, KnownRateDynamics
from pricecube_pricing.models.heston import LOG_RETURN, Heston
from pricecube_pricing.models.jumps import JumpCounter, JumpingModel
from pricecube_pricing.models.merton import JumpDynamics, Merton
from pricecube_pricing.models.paths import Paths, Timeline
from pricecube_pricing.models.shocks import Shocks
from pricecube_pricing.simd.arrays import Array, Scratch, thread_scratch


class Bates(JumpingModel, Heston):
    """One asset with Heston's variance and Merton's jumps. Vega is taken in sqrt(v0)."""

    name = "bates"
    jump_factors = (2, 3)

    @functools.cached_property
    def diffusion(self) -> Heston:
        return Heston(
            _held_steps=self._held_steps, **{name: getattr(self, name) for name in Heston.defaults()}
        )

    def law(self, maturity: float, underlying: str) -> Law:
        return bates_law(self.market.until(maturity), self.variance(maturity), self.rho, self.jumps)

    def reversible(self, timeline: Timeline) -> None:
        return None

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return _Dynamics(self, timeline)


def _before_jumps(state: Array) -> Array:
    return thread_scratch().get("before jumps", state.shape[2])


class _Dynamics(KnownRateDynamics):
    """The log return is Heston's plus that of an asset which only jumps."""

    def __init__(self, model: Bates, timeline: Timeline) -> None:
        self._diffusion = model.diffusion.dynamics(timeline)
        super().__init__(timeline, tuple(self._diffusion.start[:, 0]), model.rates, self._diffusion.substeps)
        intensity, mean, volatility = model.jumps
        alone = Merton(
            rate=0, volatility=0, jump_intensity=intensity, jump_mean=mean, jump_volatility=volatility
        )
        self._jumps = JumpDynamics(alone, timeline, JumpCounter(model, timeline))

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        self._diffusion.advance(state, draws, first_date)
        self._add_jumps(state, draws, first_date)

    def _add_jumps(self, state: Array, draws: Array, first_date: int) -> None:
        jumped = thread_scratch().get("jumped", 1, *state.shape[1:])
        jumped[:, 0], _before_jumps(state)[:] = 0.0, state[LOG_RETURN, -1]
        self._jumps.advance(jumped, draws, first_date)
        state[LOG_RETURN] += jumped[0]

    def can_go_on_from(self, earlier: Dynamics) -> bool:
        return isinstance(earlier, _Dynamics) and self._diffusion.can_go_on_from(earlier._diffusion)

    def go_on(self, state: Array, draws: Array, first_step: int) -> None:
        """Only the diffusion goes on. Each maturity's jumps are one draw."""
        state[LOG_RETURN, -1] = _before_jumps(state)
        self._diffusion.go_on(state, draws, first_step)
        self._add_jumps(state, draws, 0)

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        return self._diffusion.step_variances(state, scratch)

    def jumps(self, draws: Array, scratch: Scratch) -> tuple[Array, Array]:
        return self._jumps.jumps(draws, scratch)

    def own_shocks(self, paths: Paths) -> list[Shocks]:
        return [own for part in (self._diffusion, self._jumps) for own in part.own_shocks(paths)]
