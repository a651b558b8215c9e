"""What models and options exchange: a timeline one way, a block of paths the other."""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import inline
from pricecube_pricing.simd.functions import bounded_exp
from pricecube_pricing.simd.vector import WIDTH, Vector, load

if TYPE_CHECKING:
    from pricecube_pricing.models.dynamics import Dynamics


class Timeline(NamedTuple):
    """What a contract observes, and when."""

    dates: tuple[float, ...]  # ascending, without time zero; the last is maturity
    underlying: str = "max"  # of several assets
    elapsed: float = 0.0  # time that has passed since the dates were set; theta uses it
    extra_factors: int = 0  # normals the contract needs for itself, for each step of the model

    def times(self) -> Array:
        """Time zero, then the time left to each date."""
        times: Array = np.array([self.elapsed, *self.dates]) - self.elapsed
        return times


@functools.lru_cache(maxsize=256)
def even_dates(maturity: float, steps: int) -> tuple[float, ...]:
    return tuple(maturity * (step / steps) for step in range(1, steps + 1))


class Scale(NamedTuple):
    """How paths hold the underlying. A position is the log of its level over `unit`, or the level itself."""

    unit: float
    is_log: bool

    def position(self, level: float) -> float:
        if not self.is_log:
            return level
        return math.log(level / self.unit) if level > 0 else -math.inf


@inline
def level_at(position: Vector, is_log: bool) -> Vector:
    """In units."""
    return bounded_exp(position) if is_log else position


class Paths:
    """One block of simulated paths. Date 0 is time zero, and the last axis of each array is the path."""

    def __init__(self, dynamics: "Dynamics", draws: Array, state: Array, scratch: Scratch) -> None:
        self.dynamics, self.scratch = dynamics, scratch
        self.times, self.is_log = dynamics.times, dynamics.is_log
        self.draws = draws  # [factor, step, path]: the model's factors, then the contract's own
        self.state = state  # [component, date, path]: each asset's position, then the model's own
        # [date, path]: the underlying, on the model's scale.
        self.positions = dynamics.positions(state, scratch)
        # [date, path or shared]: the discount factor from each date to time zero.
        self.discounts = dynamics.discounts(state, scratch)

    @functools.cached_property
    def step_variances(self) -> Array:
        """[date, path or shared]: the variance of the position's diffusion since the date before."""
        return self.dynamics.step_variances(self.state, self.scratch)


def shared(by_date: Array) -> Array:
    """Values that all paths share, kept one vector wide."""
    return np.repeat(by_date[:, None], WIDTH, axis=1)


@inline
def load_shared(values: Array, date: int, lane: int) -> Vector:
    """Load from an array that may be `shared`."""
    return load(values, (date, lane if values.shape[1] > WIDTH else 0))
