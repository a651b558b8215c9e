"""What models and options exchange: a timeline one way, a block of paths the other."""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pricecube_pricing.models.shocks import add_up
from pricecube_pricing.models.underlying import Underlying
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.vector import WIDTH, Vector, load, store

if TYPE_CHECKING:
    from pricecube_pricing.models.dynamics import Dynamics


class Drop(NamedTuple):
    """Cash dividends. They take a step of no length, so the date before shows the prices before them."""

    date: int
    amounts: tuple[float, ...]  # of each asset; as shares of its spot, if paths hold log returns


class Timeline(NamedTuple):
    """The dates on which a model stops for a contract. They are counted from 1; date 0 is time zero."""

    dates: tuple[float, ...]  # the last is maturity
    underlying: Underlying = Underlying()
    shares: tuple[float, ...] = (1.0,)  # each asset's unit, weighted, in units of the underlying
    elapsed: float = 0.0  # time that has passed since the dates were set; theta uses it
    extra_factors: int = 0  # normals the contract needs for itself, for each step of the model
    drops: tuple[Drop, ...] = ()
    seen: tuple[int, ...] = ()  # the dates that the contract sees, from 0; none if it sees them all
    halvings: int = 0  # how often the model's own steps have been halved
    substeps: int = 0  # from each date to the next, if they have been

    def times(self) -> Array:
        """Time zero, then the time left to each date."""
        times: Array = np.array([self.elapsed, *self.dates]) - self.elapsed
        return times

    def steps_a_year(self, substeps: int) -> int:
        """If it has one date, in steps that other maturities may have too; else 0."""
        if len(self.dates) > 1 or substeps == 1 or self.elapsed or self.halvings or self.extra_factors:
            return 0
        per_year = substeps / self.dates[0]
        return round(per_year) if abs(per_year - round(per_year)) < 1e-12 * per_year else 0

    def seen_times(self) -> Array:
        return self.times()[list(self.seen)] if self.seen else self.times()


@functools.lru_cache(maxsize=256)
def even_dates(maturity: float, steps: int) -> tuple[float, ...]:
    return tuple(maturity * (step / steps) for step in range(1, steps + 1))


class Paths:
    """One block of paths, on time zero and the dates that the contract sees. The last axis is the path."""

    def __init__(self, dynamics: "Dynamics", draws: Array, state: Array, scratch: Scratch) -> None:
        self.dynamics, self.scratch, self.whole_state = dynamics, scratch, state
        self.times, self.is_log = dynamics.seen_times, dynamics.combination.is_log
        self.draws = draws  # [factor, step, path]: the model's factors, then the contract's own
        self.record = state if dynamics.substeps == 1 else None  # the state on every step, if it was kept
        self.kept: dict[object, Any] = {}  # what one summary leaves for others
        self.final_state = state[:, -1]
        # [date, path]: the underlying, on its scale.
        self.positions = self._seen("positions", dynamics.positions(state, scratch))
        # [date, path or shared]: the discount factor from each date to time zero.
        self.discounts = self._seen("discounts", dynamics.discounts(state, scratch))

    @functools.cached_property
    def state(self) -> Array:
        """[component, date, path]: each asset's position, then the model's own."""
        seen = self.dynamics.seen
        return self.whole_state if seen is None else self.whole_state.take(seen, axis=1)

    @functools.cached_property
    def step_variances(self) -> Array:
        """[date, path or shared]: the variance of the position's diffusion over the step before."""
        return self._seen("variances", self.dynamics.underlying_variances(self.whole_state, self.scratch))

    @functools.cached_property
    def own_shocks(self) -> Array:
        """[SHOCK or VARIANCE, date, path]: the asset's own, from each date to the next."""
        dynamics, state = self.dynamics, self.whole_state
        dates = dynamics.seen_dates
        out = self.scratch.get("own shocks", 2, len(dates) - 1, state.shape[2])
        add_up(out, dynamics.own_shocks(self), dates, len(dynamics.intervals))
        return out

    @functools.cached_property
    def jumps(self) -> tuple[Array, Array]:
        return self.dynamics.jumps(self.draws, self.scratch)

    def _seen(self, name: str, by_date: Array) -> Array:
        if (seen := self.dynamics.seen) is None:
            return by_date
        out = self.scratch.get(("seen", name), len(seen), by_date.shape[1])
        _take_rows(out, by_date, seen)
        return out


@kernel
def _take_rows(out: Array, values: Array, rows: Integers) -> None:
    for row in range(len(rows)):
        for lane in range(0, out.shape[1], WIDTH):
            store(out, (row, lane), load(values, (rows[row], lane)))


def shared(by_date: Array) -> Array:
    """Values that all paths share, kept one vector wide."""
    return np.repeat(by_date[:, None], WIDTH, axis=1)


@inline
def load_shared(values: Array, date: int, lane: int) -> Vector:
    """Load from an array that may be `shared`."""
    return load(values, (date, lane if values.shape[1] > WIDTH else 0))


@inline
def load_shared_row(row: Array, lane: int) -> Vector:
    """`load_shared`, given one date's row."""
    return load(row, lane if row.size > WIDTH else 0)
