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
from pricecube_pricing.random.normals import TILE, whole_tiles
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

    The `textbook` method has no martingale, weights or ridge, and fits however few paths there are.
    """

    def __init__(self, claim: Claim, basis: Basis, textbook: bool = False) -> None:
        self._claim, self._basis, self._scratch = claim, basis, Scratch()
        self.table = blank_table(claim, basis)
        self.intervals = self.table[:, LOW : HIGH + 1]
        if not claim.is_one_dimensional:
            self.intervals = self.intervals.copy()
            self.table[:, LOW : HIGH + 1] = claim.gate
        self._settlement = Settlement(claim, with_martingale=not textbook)
        self._regression = Regression(claim, basis, self.table, self._settlement.europeans)
        self._textbook, self._is_fitted = textbook, False
        # Where the first fit starts from: the advantage on the last date, or without a European, to wait.
        term, coefficient = (GAIN, -1.0) if self._settlement.europeans else (CONSTANT, 1.0)
        self.table[-1, COEFFICIENTS + term] = coefficient

    def run(self, dates: Sequence[int], stretches: Iterable[Stretch], paths: int) -> None:
        values = np.zeros(whole_tiles(paths))  # in money of time zero
        for date, later, stretch in zip(dates[-2::-1], dates[::-1], stretches, strict=False):
            if later < self._claim.steps:
                self._extend(date, later)
            self._regress(date, stretch, values, paths)
            if later < self._claim.steps:
                self._blend(date, later)
        if self._claim.is_one_dimensional and not self._textbook:
            make_monotone(self._claim, self.intervals)

    def _extend(self, date: int, later: int) -> None:
        """Carry the later fit back. The units grow with the time left, and so does the boundary's depth."""
        claim, rows = self._claim, slice(date, later)
        self.table[rows, LOW:], self.intervals[rows] = self.table[later, LOW:], self.intervals[later]
        if claim.model.memory_component:
            self.table[rows, SECOND_UNIT] = self.table[later, SECOND_UNIT]
        edge, interval = claim.gate[claim.shallow], self.intervals[later]
        if 0 < edge < math.inf and interval[0] < interval[1]:
            growth = claim.spreads[rows, 0] / claim.spreads[later, 0]
            self.intervals[rows, claim.shallow] = edge * (interval[claim.shallow] / edge) ** growth

    def _regress(self, date: int, stretch: Stretch, values: Array, paths: int) -> None:
        claim, scratch, regression = self._claim, self._scratch, self._regression
        rule, log_gate, cut = Rule(claim, self._basis, self.table), claim.to_logs(claim.gate), self._cut(date)
        if cut is not None:
            log_gate[1 - claim.shallow] = cut
        regression.begin(date, log_gate, focused=self._is_fitted and not self._textbook)
        for lanes, state in stretch:
            if lanes.start == 0 and (memory := claim.model.memory_component):
                self.table[date, SECOND_UNIT] = max(state[memory, 0].mean(), TINY)
            window = claim.window(state, date, scratch)
            stops = rule.stops(window, scratch)
            _roll_back(values[lanes], self._settlement.rows(window, stops, scratch), stops)
            regression.add(window, values[lanes], min(lanes.stop, paths) - lanes.start)
        if regression.count >= (1 if self._textbook else 2 * self._basis.size):
            regression.solve(with_ridge=not self._textbook)
            self._is_fitted = True
            if claim.assets == 1:
                self.intervals[date] = self._interval(is_cut=cut is not None)

    def _cut(self, date: int) -> float | None:
        """The log level past which one price is surely exercised. The advantage is flat there, and a
        polynomial that tried to follow it would miss the boundary."""
        claim, interval = self._claim, self._claim.to_logs(self.intervals[date])
        is_unbounded = interval[0] < interval[1] and math.isinf(interval[1 - claim.shallow])
        if self._textbook or not (claim.is_one_dimensional and is_unbounded):
            return None
        return float(interval[claim.shallow] + claim.sign * _MARGIN * claim.spreads[-2, 0])

    def _interval(self, is_cut: bool) -> tuple[float, float]:
        """Read the fit along a line of prices, as deep in the money as the paths reach."""
        claim, reach = self._claim, self._regression.reach
        edge, deepest = claim.to_logs(claim.gate)[claim.shallow], reach[1 - claim.shallow]
        start = edge if math.isfinite(edge) else reach[claim.shallow]
        line = start + (deepest - start) * _LINE
        advantages = self._regression.advantages(line)
        if is_cut and advantages.min() >= 0:
            advantages[-1] = -TINY
        return exercise_interval(claim, line, advantages)

    def _blend(self, date: int, later: int) -> None:
        shares = np.arange(1, later - date)[:, None] / (later - date)
        columns = [self.table[:, COEFFICIENTS:]]
        if self._claim.model.memory_component:
            columns.append(self.table[:, SECOND_UNIT, None])
        if all(low < high for low, high in self.intervals[[date, later]]):
            columns.append(self.intervals)
        for values in columns:
            values[date + 1 : later] = (1 - shares) * values[date] + shares * values[later]


@kernel
def _roll_back(values: Array, rows: Array, stops: Array) -> None:
    for lane in range(0, values.size, WIDTH):
        later = where(load(stops, lane) < math.inf, load(rows, (CASH, lane)), load(values, lane))
        store(values, lane, later - load(rows, (MARTINGALE, lane)))
