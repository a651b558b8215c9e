"""Dynamics from a step that is written in NumPy."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pricecube_pricing.models.base import Model
from pricecube_pricing.models.dynamics import Dynamics, constant_variances
from pricecube_pricing.models.paths import Timeline, shared
from pricecube_pricing.own.steps import OwnStep
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.tracing.steps import CompiledStep, Step

State = Mapping[str, float | tuple[float, ...]]


class TracedDynamics(Dynamics):
    """`start` names the state, the assets' positions first. The step may ask for it, z, t, dt and any key.

    A part of the state called `discount` discounts; otherwise the key `rate` does. A `volatility` of the log
    price, if it is constant, spares continuous monitoring from measuring it.
    """

    def __init__(
        self,
        model: Model,
        timeline: Timeline,
        function: Callable[..., Any],
        start: State,
        volatility: float | None = None,
    ) -> None:
        parts = {name: own if isinstance(own, tuple) else (own,) for name, own in start.items()}
        names = [name for name, part in parts.items() for _ in part]
        super().__init__(timeline, sum(parts.values(), ()), model.substeps(timeline))
        self.is_log, self._assets, self._factors = model.is_logarithmic, names.count(names[0]), model.factors
        self._combine, self._volatility = getattr(np, timeline.underlying), volatility
        keys, lengths = model.to_mapping(), np.repeat(self.step_lengths, self.substeps)
        self._discount = names.index("discount") if "discount" in names else None
        if self._discount is None:
            self._discounts = shared(np.exp(-keys["rate"] * self.times))
        layout = tuple((name, len(own) if isinstance(own, tuple) else None) for name, own in start.items())
        starts = (self.times[:-1, None] + self.step_lengths[:, None] * np.arange(self.substeps)).ravel()
        keys = {name: value for name, value in keys.items() if name not in ("z", "t", "dt")}
        self.step = self._compile(Step(function, layout, model.factors), keys, starts, lengths)

    def _compile(self, step: Step, keys: Mapping[str, Any], t: Array, dt: Array) -> CompiledStep | OwnStep:
        return CompiledStep(step, keys, t, dt)

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        self.step.advance(state, draws, self.substeps, first_date)

    def positions(self, state: Array, scratch: Scratch) -> Array:
        if self._assets == 1:
            return super().positions(state, scratch)
        assert not self.is_log  # several log returns would need their spots
        out = scratch.get("underlying", *state.shape[1:])
        self._combine(state[: self._assets], axis=0, out=out)
        return out

    def discounts(self, state: Array, scratch: Scratch) -> Array:
        return self._discounts if self._discount is None else state[self._discount]

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        """From each date's state, how far one step moves the underlying under each normal in turn."""
        if self._volatility is not None:
            return constant_variances(self._volatility, self.intervals)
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
                ends.append(self._combine(moved[: self._assets], axis=0))
            out += self.substeps / 4 * (ends[0] - ends[1]) ** 2
        return out
