"""Longstaff and Schwartz's backward induction.

Each path carries what the policy earns on it later, less a martingale that takes out most of the noise: the
European value at exercise, or else the gains of a hedge. On a fitting date, the paths that might exercise
regress that, less the gain from exercising now, on the basis.

With n dates left the boundary takes about sqrt(n) dates to move as far as a path does in one. So fits lie
that far apart: the dates between use the later fit during the induction, and then a blend of both.
Unless the claim is regular the boundary may jump, and every date that may be exercised on has its own fit.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from pricecube_pricing.exercise.backward import Stretch
from pricecube_pricing.exercise.basis import CONSTANT, CONTACT_UNIT, GAIN, GAP_UNIT, MONEY_UNIT, Basis
from pricecube_pricing.exercise.boundary import exercise_interval, make_monotone
from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.exercise.gates import SHUT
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
_DEEPEST = 12.0  # how far down a line of log prices goes; a dividend may wipe a price out
_LINE = np.linspace(0.0, 1.0, 4 * TILE) ** 2  # finest near the strike

_Block: TypeAlias = tuple[Window, Array, int]  # with what waiting earned, and the number of paths that count


def fitting_dates(claim: Claim) -> list[int]:
    """Ascending, with time zero and maturity."""
    if not claim.is_regular:
        return sorted({0, *claim.open_dates, claim.steps})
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
    table[:, MONEY_UNIT], table[:, GAP_UNIT] = claim.money_units(), claim.spreads[:-1, 1]
    table[:, CONTACT_UNIT] = _CONTACT_STEPS * claim.step_spreads[:, 1]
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
            self.table[:, LOW : HIGH + 1] = claim.gates
        self._settlement = Settlement(claim, with_martingale=not textbook)
        self._regression = Regression(claim, basis, self.table, self._settlement.europeans)
        self._textbook, self._is_fitted = textbook, False
        # Where the first fit starts from: the advantage on the last date, or without a European, to wait.
        term, coefficient = (GAIN, -1.0) if self._settlement.europeans else (CONSTANT, 1.0)
        self.table[claim.open_dates[-1], COEFFICIENTS + term] = coefficient

    def run(self, dates: Sequence[int], stretches: Iterable[Stretch], paths: int) -> None:
        claim, values = self._claim, np.zeros(whole_tiles(paths))  # in money of time zero
        for date, later, stretch in zip(dates[-2::-1], dates[::-1], stretches, strict=False):
            if date < claim.open_dates[0]:
                break
            if later < claim.steps:
                self._extend(date, later)
            blocks = self._roll_back(date, stretch, values, paths)
            if claim.is_regular:
                self._regress(date, blocks, self._cut(date))
                if later < claim.steps:
                    self._blend(date, later)
            else:
                self._regress_afresh(date, later, blocks)
        if claim.is_one_dimensional and claim.is_regular and not self._textbook:
            make_monotone(claim, self.intervals)

    def _extend(self, date: int, later: int) -> None:
        """Carry the later fit back. The units grow with the time left, and so does the boundary's depth."""
        claim, rows = self._claim, slice(date, later)
        self.table[rows, COEFFICIENTS:] = self.table[later, COEFFICIENTS:]
        if not claim.is_regular:
            return
        self.intervals[rows] = interval = self.intervals[later]
        edge = claim.gates[later, claim.shallow]
        if claim.scale.is_log and 0 < edge < math.inf and interval[0] < interval[1]:
            growth = claim.spreads[rows, 0] / claim.spreads[later, 0]
            self.intervals[rows, claim.shallow] = edge * (interval[claim.shallow] / edge) ** growth

    def _roll_back(self, date: int, stretch: Stretch, values: Array, paths: int) -> Iterator[_Block]:
        claim, scratch, rule = self._claim, self._scratch, Rule(self._claim, self._basis, self.table)
        for lanes, state, draws in stretch:
            window = claim.window(state, draws, date, scratch)
            stops = rule.stops(window, scratch)
            _roll_back(values[lanes], self._settlement.rows(window, stops, scratch), stops)
            yield window, values[lanes], min(lanes.stop, paths) - lanes.start

    def _regress_afresh(self, date: int, later: int, blocks: Iterable[_Block]) -> None:
        """The later fit may be a poor guide to where the boundary is, so a first fit finds it."""
        claim = self._claim
        is_abrupt = later > date + 1 or claim.times[later] == claim.times[date] or not self._is_fitted
        if claim.is_one_dimensional or is_abrupt:
            blocks = [(_first_row(claim, window), earned, count) for window, earned, count in blocks]
            self._regress(date, blocks, None)
        self._regress(date, blocks, self._cut(date))

    def _regress(self, date: int, blocks: Iterable[_Block], cut: float | None) -> None:
        claim, regression = self._claim, self._regression
        gate = claim.to_positions(claim.gates[date])
        if cut is not None:
            gate[1 - claim.shallow] = cut
        regression.begin(date, gate, focused=self._is_fitted and not self._textbook)
        for block in blocks:
            regression.add(*block)
        if regression.count >= (1 if self._textbook else 2 * self._basis.size):
            regression.solve(with_ridge=not self._textbook)
            self._is_fitted = True
            if claim.assets == 1:
                self.intervals[date] = self._interval(date, is_cut=cut is not None)

    def _cut(self, date: int) -> float | None:
        """The position past which one price is surely exercised. The advantage is flat there, and a
        polynomial that tried to follow it would miss the boundary."""
        claim, interval = self._claim, self._claim.to_positions(self.intervals[date])
        is_unbounded = interval[0] < interval[1] and math.isinf(interval[1 - claim.shallow])
        if self._textbook or not (claim.is_one_dimensional and is_unbounded):
            return None
        return float(interval[claim.shallow] + claim.sign * _MARGIN * claim.step_spreads[date, 0])

    def _interval(self, date: int, is_cut: bool) -> tuple[float, float]:
        """Read the fit along a line of prices, as deep in the money as the paths reach."""
        claim, reach = self._claim, self._regression.reach
        edge, deepest = claim.to_positions(claim.gates[date])[claim.shallow], reach[1 - claim.shallow]
        start = edge if claim.scale.is_log and math.isfinite(edge) else reach[claim.shallow]
        if claim.scale.is_log:
            lowest = (edge if math.isfinite(edge) else 0.0) - _DEEPEST
            start, deepest = max(start, lowest), max(deepest, lowest)
        line = start + (deepest - start) * _LINE
        advantages = self._regression.advantages(line)
        if is_cut and advantages.min() >= 0:
            advantages[-1] = -TINY
        is_unseen = claim.sign * (start - edge) > claim.step_spreads[date, 0] and advantages[0] < 0
        if is_unseen and not claim.scale.is_log:
            return SHUT  # the boundary lies short of every path
        return exercise_interval(claim, date, line, advantages)

    def _blend(self, date: int, later: int) -> None:
        shares = np.arange(1, later - date)[:, None] / (later - date)
        columns = [self.table[:, COEFFICIENTS:]]
        if all(low < high for low, high in self.intervals[[date, later]]):
            columns.append(self.intervals)
        for values in columns:
            values[date + 1 : later] = (1 - shares) * values[date] + shares * values[later]


def _first_row(claim: Claim, window: Window) -> Window:
    """A copy of as much as a regression reads."""
    date, state, positions, discounts, features, draws = window
    state, features = state[: claim.assets, :1].copy(), features[:, :1].copy()
    return Window(date, state, positions[:1].copy(), discounts[:1].copy(), features, draws)


@kernel
def _roll_back(values: Array, rows: Array, stops: Array) -> None:
    for lane in range(0, values.size, WIDTH):
        later = where(load(stops, lane) < math.inf, load(rows, (CASH, lane)), load(values, lane))
        store(values, lane, later - load(rows, (MARTINGALE, lane)))
