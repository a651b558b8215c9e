"""A user's step: a kernel if it can be traced and the kernel agrees with NumPy, and else NumPy itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pricecube_pricing import user_code
from pricecube_pricing.errors import UserCodeError
from pricecube_pricing.own import slips
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.tracing.graph import UntraceableError
from pricecube_pricing.tracing.steps import CompiledStep, Step

_EXAMINED_STEPS = 16
_READ_ON_THE_WAY = ("price", "discount")


class OwnStep:
    """It does all that a `CompiledStep` does."""

    def __init__(self, step: Step, parameters: Mapping[str, Any], t: Array, dt: Array, start: Array) -> None:
        names = [name for name, length in step.state for _ in range(length or 1)]
        step = step._replace(watched=tuple(at for at, name in enumerate(names) if name in _READ_ON_THE_WAY))
        self._step, self._parameters, self._times = (
            step,
            parameters,
            list(zip(t.tolist(), dt.tolist(), strict=True)),
        )
        self.compiled: CompiledStep | None = None
        self._obstacle, self._start = "", start
        try:
            compiled = CompiledStep(step, parameters, t, dt)
            self._check(compiled)
            self.compiled = compiled
        except (UntraceableError, UserCodeError) as error:
            self._obstacle = str(error)
        self.may_jump = self.compiled is None or self.compiled.may_jump

    def _check(self, compiled: CompiledStep) -> None:
        steps = min(len(self._times), 2)
        ours, theirs = np.empty((2, len(self._start), steps + 1, TILE))
        ours[:, 0] = theirs[:, 0] = self._start
        draws = slips.invented_normals(self._step.factors, steps)
        compiled.advance(ours, draws, 1, 0)
        self.advance(theirs, draws, 1, 0)
        if not slips.agree(ours, theirs):
            place = user_code.place_of(self._step.function)
            raise UntraceableError(f"{place}\nits kernel differs from it; does it change an array in place?")

    def warnings(self) -> list[str]:
        """Raises if it mixes paths."""
        if self.compiled:
            return []
        z = slips.invented_normals(self._step.factors + len(self._start))
        starts = np.where(self._start == 0, 0.1, self._start)
        arrays = {"state": starts * np.exp(0.1 * z[self._step.factors :]), "z": z[: self._step.factors]}
        steps = np.unique(np.linspace(0, len(self._times) - 1, _EXAMINED_STEPS).astype(int)).tolist()

        def evaluate(own: slips.Arrays) -> Array:
            return np.array([self._once(own["state"], own["z"], step) for step in steps])

        return slips.examine(self._step.function, evaluate, arrays, self._obstacle)

    def check_feels_dividend(self, amounts: Array, index: int) -> None:
        """Raises if this step, which follows a cash dividend, would undo it."""
        if index == len(self._times):
            return
        paying, z = np.flatnonzero(amounts), slips.invented_normals(self._step.factors)
        state = np.repeat(self._start, TILE, axis=1)
        usual = self._once(state, z, index)
        state[paying] += 1 + np.abs(state[paying]) / 2
        if (usual == self._once(state, z, index))[paying].all(axis=1).any():
            raise UserCodeError(
                f"{user_code.place_of(self._step.function)}: its new price does not depend on `price`, so "
                "model.cash_dividends would be lost. Step from `price`, as in np.log(price) for its log"
            )

    def _once(self, before: Array, z: Array, index: int) -> Array:
        step, (t, dt) = self._step, self._times[index]
        keys = {
            name: own[index] if isinstance(own, np.ndarray) else own for name, own in self._parameters.items()
        }
        arguments = step.arguments(list(before.copy()), np.array, **keys, z=z.copy(), t=t, dt=dt)
        result, after = user_code.run(step.function, **arguments), np.empty_like(before)
        try:
            for component, values in enumerate(step.components(result, list(before))):
                after[component] = values
        except (ValueError, TypeError) as error:
            raise UserCodeError(f"{user_code.place_of(step.function)}: {error}") from None
        for component in step.watched:
            after[component, ~np.isfinite(before[component])] = np.nan
        return after

    def advance(self, state: Array, draws: Array, substeps: int, first_date: int) -> None:
        if self.compiled:
            self.compiled.advance(state, draws, substeps, first_date)
        else:
            now, factors = state[:, 0], self._step.factors
            for step in range((state.shape[1] - 1) * substeps):
                now = self._once(now, draws[:factors, step], first_date * substeps + step)
                state[:, step // substeps + 1] = now
        self.check_finite(state)

    def check_finite(self, state: Array) -> None:
        if not np.isfinite(state[:, -1]).all():
            raise UserCodeError(
                f"{user_code.place_of(self._step.function)}: gave NaN or infinity. If the state can go "
                "below zero, take np.maximum(..., 0) before a root or a power"
            )

    def first_steps(self, out: Array, state: Array, draws: Array, substeps: int, first_date: int = 0) -> None:
        if self.compiled:
            return self.compiled.first_steps(out, state, draws, substeps, first_date)
        for date in range(state.shape[1] - 1):
            index, before = (first_date + date) * substeps, state[:, date]
            out[:, date + 1] = self._once(before, draws[:, date], index) if self._times[index][1] else before
