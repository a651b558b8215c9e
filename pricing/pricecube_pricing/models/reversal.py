"""Dynamics that can be run backwards, to give a path's slope in every parameter from one more pass.

A reverse pass gives the adjoints of the numbers that the kernel reads. How those numbers move with a
parameter is found once, from the dynamics of a slightly moved model.
"""

import abc
import math
from collections.abc import Sequence

import numpy as np

from pricecube_pricing.models.dynamics import WIPED_OUT, Dynamics
from pricecube_pricing.models.table_slopes import TableSlopes, side_by_side
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, floats, load, store
from pricecube_pricing.tracing.sweeps import Sweep, seed_once

_ALIKE, _ROUNDING = 1e-6, 1e-15


class ReversibleDynamics(Dynamics):
    # The component that discounts; None if every path has the same discounts.
    discount_component: int | None = None

    @property
    def can_reverse(self) -> bool:
        return self.substeps == 1 or not self.drops

    @property
    @abc.abstractmethod
    def form(self) -> object:
        """Dynamics of one form differ only in their coefficients, tables and constants."""

    @property
    @abc.abstractmethod
    def coefficients(self) -> Array:
        """[step, slot]"""

    @property
    def tables(self) -> Array:
        """[step, table, node]: what steps look up by the path's place."""
        return np.empty((0, 0, 0))

    @property
    def constants(self) -> Array:
        """What every step reads. Their adjoints are the last rows of a sweep's totals."""
        return np.empty(0)

    def record(self, draws: Array, scratch: Scratch) -> Array:
        """[component, step, path]: the state before each step, and after the last."""
        assert self.substeps == 1
        states = scratch.get("recorded", len(self.start), len(self.times), draws.shape[2])
        states[:, 0] = self.start
        self.move(states, draws, 0)
        return states

    def step_draws(self, draws: Array, scratch: Scratch) -> Array:
        """What the steps take in place of the normals."""
        return draws

    @abc.abstractmethod
    def pull_back(self, sweep: Sweep, first: int, stop: int, with_constants: bool) -> None:
        """Over these steps, last first, seeding the date at the end of each."""


def _once_only(dynamics: ReversibleDynamics) -> Array:
    return np.concatenate([dynamics.start[:, 0], *dynamics.drops.values(), dynamics.constants])


def _known_discounts(dynamics: ReversibleDynamics) -> Array:
    return dynamics.discounts(np.empty((0, 0, 0)), Scratch())[:, 0]


class Jacobian:
    """How the numbers that some dynamics read move in each of several directions."""

    def __init__(self, base: ReversibleDynamics) -> None:
        self.base, self._coefficients, self._once = base, base.coefficients, _once_only(base)
        self._by_step: list[tuple[Integers, Integers, Array]] = []  # slots, their runs' first steps, slopes
        self._tables: list[TableSlopes] = []
        self._others: list[Array] = []
        self._discounts: list[Array] = []

    def __len__(self) -> int:
        return len(self._others)

    def takes(self, moved: Dynamics | None) -> bool:
        if not isinstance(moved, ReversibleDynamics) or moved.form != self.base.form:
            return False
        return (
            moved.coefficients.shape == self._coefficients.shape
            and moved.drops.keys() == self.base.drops.keys()
        )

    def add(self, moved: ReversibleDynamics, size: float) -> int:
        """The direction in which the dynamics become `moved`, for a step of this size."""
        with np.errstate(invalid="ignore"):  # a drop's step is not taken, and may have any numbers
            slopes = np.nan_to_num((moved.coefficients - self._coefficients) / size)
        slots = np.flatnonzero(slopes.any(axis=0))
        slopes, sizes = slopes[:, slots], np.nan_to_num(np.abs(self._coefficients[:, slots])).max(axis=0)
        # Steps whose slopes are alike form a run, whose adjoints add up before they are weighted.
        grain = _ALIKE * np.abs(slopes).max(axis=0) / len(slopes) + _ROUNDING * sizes / abs(size)
        firsts = np.flatnonzero(
            np.concatenate([[True], (np.abs(np.diff(slopes, axis=0)) > grain).any(axis=1)])
        )
        means = np.add.reduceat(slopes, firsts) / np.diff([*firsts, len(slopes)])[:, None]
        self._by_step.append((slots, firsts, means))
        self._tables += TableSlopes.of(len(self), (moved.tables - self.base.tables) / size)
        self._others.append((_once_only(moved) - self._once) / size)
        if self.base.discount_component is None:
            self._discounts.append((_known_discounts(moved) - _known_discounts(self.base)) / size)
        return len(self) - 1

    def add_start(self, component: int, slope: float) -> int:
        """The direction in which only one component's start moves."""
        direction = self.add(self.base, 1.0)
        self._others[direction][component] = slope
        return direction

    def finished(self) -> "Reversal":
        firsts = np.unique(np.concatenate([[0], *(own for _, own, _ in self._by_step)]))
        (steps, slots), rows, values = self._coefficients.shape, [], []
        for (own_slots, own_firsts, means), others in zip(self._by_step, self._others, strict=True):
            by_run = means[np.searchsorted(own_firsts, firsts, side="right") - 1]
            run, column = np.nonzero(by_run)
            rows.append(
                np.concatenate(
                    [run * slots + own_slots[column], len(firsts) * slots + np.flatnonzero(others)]
                )
            )
            values.append(np.concatenate([by_run[run, column], others[others != 0]]))
        runs = (np.searchsorted(firsts, np.arange(steps), side="right") - 1) * slots
        discounts, tables = np.array(self._discounts), side_by_side(self._tables)
        return Reversal(self.base, runs, len(firsts) * slots, rows, values, discounts, tables)


class Reversal:
    """A sparse Jacobian, and the reverse pass that it weights. `discounts` is [direction, date], if known."""

    def __init__(
        self,
        dynamics: ReversibleDynamics,
        runs: Integers,
        first_other: int,
        rows: Sequence[Integers],
        values: Sequence[Array],
        discounts: Array,
        tables: Sequence[TableSlopes],
    ) -> None:
        self.dynamics, self.directions, self.discounts = dynamics, len(rows), discounts
        self._tables, self._readings = tables, (*dynamics.tables.shape[:2], 2)
        self._first_row = math.prod(self._readings)  # of the totals, after the tables' readings
        self._runs, self._first_other = self._first_row + runs, self._first_row + first_other
        self._ends = np.cumsum([len(own) for own in rows])
        self._rows, self._values = self._first_row + np.concatenate(rows), np.concatenate(values)
        self._total_rows = self._first_other + _once_only(dynamics).size
        self._with_constants = bool((self._rows >= self._total_rows - dynamics.constants.size).any())

    def slopes(
        self, states: Array, draws: Array, seeds: Array, seeded: Integers, first_seeded: int, scratch: Scratch
    ) -> Array:
        """[direction, path]: of the sum of seeds[row, date] x state[seeded[row], first_seeded + date]."""
        dynamics, (components, _, lanes) = self.dynamics, states.shape
        # Unpadded, the rows that a step adds to would all share one set of the cache.
        padded = scratch.get("adjoint totals", self._total_rows, lanes + 8)
        padded.fill(0.0)
        totals = padded[:, :lanes]
        adjoints = totals[self._first_other :][:components]  # they end as those of the start
        sweep = Sweep(
            adjoints, states, draws, seeds, seeded, first_seeded, dynamics.substeps, self._runs, totals
        )
        stop, amounts_end = len(self._runs), self._total_rows - dynamics.constants.size
        for date, amounts in reversed(dynamics.drops.items()):
            dynamics.pull_back(sweep, date, stop, self._with_constants)
            seed_once(adjoints, seeds, seeded, date - first_seeded)
            amounts_end, stop = amounts_end - len(amounts), date - 1
            self._undo_drop(
                adjoints[: len(amounts)],
                totals[amounts_end:],
                states[: len(amounts), stop : date + 1],
                amounts,
            )
        dynamics.pull_back(sweep, 0, stop, self._with_constants)
        seed_once(adjoints, seeds, seeded, -first_seeded)
        out = np.empty((self.directions, lanes))
        _weigh(out, totals, self._ends, self._rows, self._values)
        for own in self._tables:
            own.add_to(out, totals[: self._first_row].reshape(*self._readings, lanes))
        return out

    def _undo_drop(self, adjoints: Array, of_amounts: Array, states: Array, amounts: Array) -> None:
        before, after = states[:, 0], states[:, 1]
        if self.dynamics.has_logs:
            is_left = after > WIPED_OUT / 2
            of_amounts[: len(amounts)] = -adjoints * is_left * np.exp(-np.maximum(after, -700))
            adjoints *= is_left * np.exp(np.minimum(before - after, 700))
        else:
            is_paid = before > amounts[:, None]
            of_amounts[: len(amounts)] = -adjoints * is_paid
            adjoints *= is_paid | (before < 0) | (amounts[:, None] == 0)


@kernel
def _weigh(out: Array, totals: Array, ends: Integers, rows: Integers, values: Array) -> None:
    for direction in range(len(out)):
        for lane in range(0, out.shape[1], WIDTH):
            slope = floats(0.0)
            for entry in range(ends[direction - 1] if direction else 0, ends[direction]):
                slope += values[entry] * load(totals, (rows[entry], lane))
            store(out, (direction, lane), slope)
