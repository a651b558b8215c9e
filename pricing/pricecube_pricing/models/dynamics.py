"""A model on one timeline: the part that turns normals into paths."""

import abc

import numpy as np

from pricecube_pricing.models.paths import Paths, Timeline, shared
from pricecube_pricing.simd.arrays import Array, Scratch


class Dynamics(abc.ABC):
    """The state's first components are the assets' positions. Any others are the model's own."""

    is_log = True  # if so a position is a log return, and else a price

    def __init__(self, timeline: Timeline, start: tuple[float, ...], substeps: int = 1) -> None:
        self.start = np.array(start)[:, None]
        self.times = timeline.times()
        self.intervals = np.diff(self.times)
        self.substeps = substeps
        self.step_lengths = self.intervals / self.substeps

    @abc.abstractmethod
    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        """Fill state[component, 1:, path] from state[component, 0, path], which is at `first_date`.

        draws[factor, step, path] holds `substeps` steps for each date that is filled.
        """

    @abc.abstractmethod
    def discounts(self, state: Array, scratch: Scratch) -> Array: ...

    @abc.abstractmethod
    def step_variances(self, state: Array, scratch: Scratch) -> Array: ...

    def positions(self, state: Array, scratch: Scratch) -> Array:
        return state[0]  # type: ignore[no-any-return]

    def simulate(self, draws: Array, scratch: Scratch) -> Paths:
        state = scratch.get("state", len(self.start), len(self.times), draws.shape[2])
        state[:, 0] = self.start
        self.advance(state, draws, 0)
        return Paths(self, draws, state, scratch)


class ConstantRateDynamics(Dynamics):
    def __init__(self, timeline: Timeline, start: tuple[float, ...], rate: float, substeps: int = 1) -> None:
        super().__init__(timeline, start, substeps)
        self._discounts = shared(np.exp(-rate * self.times))

    def discounts(self, state: Array, scratch: Scratch) -> Array:
        return self._discounts


def constant_variances(volatility: float, intervals: Array) -> Array:
    return shared(volatility**2 * np.concatenate([[0.0], intervals]))
