"""Longstaff and Schwartz's backward induction.

Each path carries what the policy earns on it later, less a martingale that takes out most of the noise: the
European value at exercise, or else the gains of a hedge. On a fitting date, the paths that might exercise
regress that, less the gain from exercising now, on the basis.

With n dates left the boundary takes about sqrt(n) dates to move as far as a path does in one. So fits lie
that far apart: the dates between use the later fit during the induction, and then a blend of both.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pricecube_pricing.exercise.backward import Stretch
from pricecube_pricing.exercise.basis import CONSTANT, CONTACT_UNIT, GAIN, MONEY_UNIT, SECOND_UNIT, Basis
from pricecube_pricing.exercise.boundary import exercise_interval, make_monotone
from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.policy import COEFFICIENTS, HIGH, LOW, Rule
from pricecube_pricing.exercise.regression import Regression
from pricecube_pricing.exercise.settlement import CASH, MARTINGALE, Settlement
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY
from pricecube_pricing.simd.vector import WIDTH, load, store, where

_CONTACT_STEPS = 2.0  # standard deviations of one step
_MARGIN = 2.5  # likewise
_SPACING = 1.4  # times the root of the dates left
_LINE = np.linspace(0.0, 1.0, 4 * TILE) ** 2  # finest near the strike


def fitting_dates(claim: Claim) -> list[int]:
    """Ascending, with time zero and maturity."""
    dates = [claim.steps]
    while date := dates[-1]:
        spacing = _SPACING * math.sqrt(claim.steps - date)
        if not claim.is_one_dimensional:
            spacing = min(spacing, date / 3)  # early paths spread fast, and a fit holds only where they are
        dates.append(max(date - max(int(spacing), 1), 0))
    return dates[::-1]


def blank_table(claim: Claim, basis: Basis) -> Array:
    """A policy that never exercises early."""
    table = np.zeros((claim.steps, COEFFICIENTS + basis.size))
    table[:, MONEY_UNIT], table[:, SECOND_UNIT] = claim.money_units()[:-1], claim.spreads[:-1, 1]
    table[:, CONTACT_UNIT] = _CONTACT_STEPS * claim.spreads[-2, 1]
    table[:, LOW] = math.inf
    return table


class Induction:
    """Fills `table`, and on one asset `intervals`: where it is exercised, with any other state at its mean.

    The `textbook` method has no martingale and no weights, and fits however few paths there are.
    """

    def __init__(self, claim: Claim, basis: Basis, textbook: bool = False) -> None:
        self._claim, self._basis, self._scratch = claim, basis, Scratch()
        self.table = blank_table(claim, basis)
        self.intervals = self.table[:, LOW : HIGH + 1].copy()
        self._settlement = Settlement(claim, with_martingale=not textbook)
        self._regression = Regression(claim, basis, self.table, self._settlement.europeans)
        self._textbook, self._is_fitted = textbook, False
        # Until a date has paths enough: exercise if that beats the European, and without one, wait.
        self.table[-1, LOW : HIGH + 1] = claim.gate
        term, coefficient = (GAIN, -1.0) if self._settlement.europeans else (CONSTANT, 1.0)
        self.table[-1, COEFFICIENTS + term] = coefficient

    def run(self, dates: Sequence[int], stretches: Iterable[Stretch], paths: int) -> None:
        values = np.zeros(-(-paths // TILE) * TILE)  # in money of time zero
        for date, later, stretch in zip(dates[-2::-1], dates[::-1], stretches, strict=False):
            if later < self._claim.steps:
                self._extend(date, later)
            self._regress(date, stretch, values, paths)
            self._decide(date)
            if later < self._claim.steps:
                self._blend(date, later)
        if self._claim.is_one_dimensional and not self._textbook:
            make_monotone(self._claim, self.intervals)
            self.table[:, LOW : HIGH + 1] = self.intervals

    def _extend(self, date: int, later: int) -> None:
        """Carry the later fit back. The units grow with the time left, and so does the boundary's depth."""
        claim, rows = self._claim, slice(date, later)
        self.table[rows, LOW:], self.intervals[rows] = self.table[later, LOW:], self.intervals[later]
        if claim.model.memory_component:
            self.table[rows, SECOND_UNIT] = self.table[later, SECOND_UNIT]
        edge, side = claim.gate[claim.sign < 0], int(claim.sign < 0)
        if 0 < edge < math.inf and self.intervals[later, 0] < self.intervals[later, 1]:
            growth = claim.spreads[rows, 0] / claim.spreads[later, 0]
            self.intervals[rows, side] = edge * (self.intervals[later, side] / edge) ** growth
        if claim.is_one_dimensional:
            self.table[rows, LOW : HIGH + 1] = self.intervals[rows]

    def _log_gate(self, date: int) -> Array:
        """Past the boundary the advantage turns flat, which no polynomial follows. So leave that part out."""
        claim, deep = self._claim, int(self._claim.sign > 0)
        gate, (low, high) = claim.to_logs(claim.gate), self.intervals[date]
        self._is_narrowed = (
            claim.is_one_dimensional and not self._textbook and low < high and math.isinf(gate[deep])
        )
        if self._is_narrowed:
            margin = _MARGIN * claim.spreads[-2, 0]
            gate[deep] = claim.to_logs((low, high))[1 - deep] + claim.sign * margin
        return gate

    def _regress(self, date: int, stretch: Stretch, values: Array, paths: int) -> None:
        claim, scratch = self._claim, self._scratch
        rule = Rule(claim, self._basis, self.table)
        self._regression.begin(date, self._log_gate(date), focused=self._is_fitted and not self._textbook)
        for lanes, state in stretch:
            if lanes.start == 0 and (memory := claim.model.memory_component):
                self.table[date, SECOND_UNIT] = max(state[memory, 0].mean(), TINY)
            window = claim.window(state, date, scratch)
            stops = rule.stops(window, scratch)
            _roll_back(values[lanes], self._settlement.rows(window, stops, scratch), stops)
            self._regression.add(window, values[lanes], min(lanes.stop, paths) - lanes.start)

    def _decide(self, date: int) -> None:
        claim, regression = self._claim, self._regression
        if regression.count < (1 if self._textbook else 2 * self._basis.size):
            if claim.is_one_dimensional and date == claim.steps - 1:
                self.table[date, LOW : HIGH + 1] = self.intervals[date]
            return
        regression.solve(with_ridge=not self._textbook)
        self._is_fitted = True
        if claim.assets == 1:
            # Read the fit along a line of prices, as deep in the money as the paths reach.
            shallow, deep = regression.reach[:: int(claim.sign)]
            if math.isfinite(edge := claim.to_logs(claim.gate)[int(claim.sign < 0)]):
                shallow = edge
            line = shallow + (deep - shallow) * _LINE
            low, high = exercise_interval(claim, line, regression.advantages(line))
            if low >= high and self._is_narrowed:
                low, high = sorted((claim.level * math.exp(deep), claim.gate[claim.sign > 0]))
            self.intervals[date] = low, high
        if claim.is_one_dimensional:
            self.table[date, LOW : HIGH + 1] = self.intervals[date]

    def _blend(self, date: int, later: int) -> None:
        shares, rows = np.arange(1, later - date)[:, None] / (later - date), slice(date + 1, later)

        def blended(values: Array) -> Array:
            mixed: Array = (1 - shares) * values[date] + shares * values[later]
            return mixed

        self.table[rows, COEFFICIENTS:] = blended(self.table[:, COEFFICIENTS:])
        if self._claim.model.memory_component:
            self.table[rows, SECOND_UNIT, None] = blended(self.table[:, SECOND_UNIT, None])
        if all(low < high for low, high in self.intervals[[date, later]]):
            self.intervals[rows] = blended(self.intervals)
        if self._claim.is_one_dimensional:
            self.table[rows, LOW : HIGH + 1] = self.intervals[rows]


@kernel
def _roll_back(values: Array, rows: Array, stops: Array) -> None:
    for lane in range(0, values.size, WIDTH):
        later = where(load(stops, lane) < math.inf, load(rows, (CASH, lane)), load(values, lane))
        store(values, lane, later - load(rows, (MARTINGALE, lane)))
