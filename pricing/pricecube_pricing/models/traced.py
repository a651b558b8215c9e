"""Dynamics from a step that is written in NumPy."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.dynamics import Dynamics, known_variances
from pricecube_pricing.models.paths import Paths, Timeline, shared
from pricecube_pricing.models.reversal import ReversibleDynamics
from pricecube_pricing.models.shocks import Shocks
from pricecube_pricing.own.steps import OwnStep
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.tracing.steps import CompiledStep, Step
from pricecube_pricing.tracing.sweeps import Sweep

State = Mapping[str, float | tuple[float, ...]]


class TracedDynamics(ReversibleDynamics):
    """`start` names the state, the assets' positions first. The step may ask for it, z, t, dt and any key.

    A part of the state called `discount` discounts; otherwise the key `rate` does. A key that is a curve
    reaches the step as its forward value over that step. `variances` of the log price, if every path has the
    same, spare continuous monitoring from measuring them, and with `own_loadings` they give its own shocks.
    """

    jumps_are_slight = False  # whether its step's slopes are right, though it has branches

    def __init__(
        self,
        model: Model,
        timeline: Timeline,
        function: Callable[..., Any],
        start: State,
        variances: Curve | None = None,
        own_loadings: tuple[float, ...] = (1.0,),
    ) -> None:
        parts = {name: own if isinstance(own, tuple) else (own,) for name, own in start.items()}
        names = [name for name, part in parts.items() for _ in part]
        super().__init__(timeline, sum(parts.values(), ()), model.substeps(timeline), model.is_logarithmic)
        self._factors, self._variances = model.factors, variances
        lengths = np.repeat(self.step_lengths, self.substeps)
        self.discount_component = names.index("discount") if "discount" in names else None
        if self.discount_component is None:
            self.known_discounts = shared(np.exp(-model.rates.total(self.times)))
        layout = tuple((name, len(own) if isinstance(own, tuple) else None) for name, own in start.items())
        starts = (self.times[:-1, None] + self.step_lengths[:, None] * np.arange(self.substeps)).ravel()
        keys = {name: value for name, value in model.to_mapping().items() if name not in ("z", "t", "dt")}
        if keys.get("future") and "dividend" in keys:
            keys["dividend"] = keys.get("rate", 0.0)
        for name in keys.keys() & {"rate", "dividend", "volatility"}:
            if isinstance(keys[name], ByTime):
                power = 2 if name == "volatility" else 1
                forwards = Curve.of(keys[name], power).mean(starts + lengths, starts) ** (1 / power)
                keys[name] = forwards if np.ndim(forwards) else float(forwards)
        self._own_loadings, self._steps = own_loadings, (starts, lengths)
        self.step = self._compile(Step(function, layout, model.factors), keys, starts, lengths)

    def _compile(self, step: Step, keys: Mapping[str, Any], t: Array, dt: Array) -> CompiledStep | OwnStep:
        return CompiledStep(step, keys, t, dt)

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        self.step.advance(state, draws, self.substeps, first_date)

    @functools.cached_property
    def lone_kernel(self) -> CompiledStep | None:
        """The step, if its kernel is all that `advance` runs."""
        return self._kernel if type(self).advance is TracedDynamics.advance else None

    @property
    def can_walk(self) -> bool:
        """Whether the underlying and its discounts are parts of the state that its kernel alone moves."""
        has_own_discounts = type(self).discounts is not TracedDynamics.discounts
        return self.combination.is_the_asset and not has_own_discounts and bool(self.lone_kernel)

    @property
    def _kernel(self) -> CompiledStep | None:
        return self.step if isinstance(self.step, CompiledStep) else self.step.compiled

    @property
    def _reversed(self) -> CompiledStep:
        assert self._kernel
        return self._kernel

    @property
    def can_reverse(self) -> bool:
        return (
            super().can_reverse and bool(self._kernel) and (self.jumps_are_slight or not self.step.may_jump)
        )

    @property
    def form(self) -> object:
        return self._kernel and self._kernel.form

    @property
    def coefficients(self) -> Array:
        return self._reversed.coefficients

    @property
    def tables(self) -> Array:
        return self._reversed.tables

    def record(self, draws: Array, scratch: Scratch) -> Array:
        if self.substeps == 1:
            return super().record(draws, scratch)
        states = scratch.get("recorded", len(self.start), len(self.coefficients) + 1, draws.shape[2])
        states[:, 0] = self.start
        self.step.advance(states, draws, 1, 0)
        return states

    def simulate_recording(self, draws: Array, scratch: Scratch) -> Paths:
        """`simulate`, with every step kept."""
        states, state = self.record(draws, scratch), self._started(draws.shape[2], scratch)
        state[:] = states[:, :: self.substeps]
        paths = Paths(self, draws, state, scratch)
        paths.record = states
        return paths

    def pull_back(self, sweep: Sweep, first: int, stop: int, with_constants: bool) -> None:
        self._reversed.pull_back(sweep, first, stop)

    def can_go_on_from(self, earlier: Dynamics) -> bool:
        if not (self.lone_kernel and isinstance(earlier, TracedDynamics) and earlier.lone_kernel):
            return False
        return np.array_equal(self.start, earlier.start) and self.lone_kernel.starts_with(earlier.lone_kernel)

    def go_on(self, state: Array, draws: Array, first_step: int) -> None:
        state[:, 0] = state[:, 1]
        self._reversed.advance_between(state, draws, first_step, self.substeps)
        state[:, 0] = self.start
        self.check(state)

    def check(self, state: Array) -> None:
        if isinstance(self.step, OwnStep):
            self.step.check_finite(state)

    def discounts(self, state: Array, scratch: Scratch) -> Array:
        return self.known_discounts if self.discount_component is None else state[self.discount_component]

    def every_step(self, paths: Paths) -> Array:
        """The state with the steps between its dates."""
        return self.record(paths.draws, paths.scratch) if paths.record is None else paths.record

    @functools.cached_property
    def known_step_variances(self) -> Array:
        assert self._variances is not None
        starts, lengths = self._steps
        return shared(self._variances.mean(starts + lengths, starts) * lengths)

    def own_shocks(self, paths: Paths) -> list[Shocks]:
        return [Shocks(paths.draws, self._own_loadings, self.known_step_variances)]

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        """From each date's state, how far one step moves the underlying under each normal in turn."""
        if self._variances is not None:
            return known_variances(self._variances, self.times)
        moved, out = scratch.get("moved state", *state.shape), scratch.get("step variances", *state.shape[1:])
        draws = scratch.get("unit draws", self._factors, len(self.intervals), state.shape[2])
        out.fill(0.0)
        moved[:, 0] = state[:, 0]
        for factor in range(self._factors):
            ends = []
            for sign in (1.0, -1.0):
                draws.fill(0.0)
                draws[factor] = sign
                self.step.first_steps(moved, state, draws, self.substeps)
                ends.append(np.empty(out.shape) if self.combination.assets > 1 else moved[0].copy())
                if self.combination.assets > 1:
                    self.combination.positions(ends[-1], moved)
            out += self.substeps / 4 * (ends[0] - ends[1]) ** 2
        return out
