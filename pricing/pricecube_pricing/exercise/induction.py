"""Longstaff and Schwartz's backward induction.

Each path carries what the policy earns on it from the next date on, less a martingale that takes out most
of the noise: the European value at exercise, or else the gains of a hedge. On each date the paths that
might exercise regress that, less the gain from exercising now, on the basis.
"""

import math
from collections.abc import Iterable

import numpy as np

from pricecube_pricing.exercise.basis import CONSTANT, CONTACT_UNIT, GAIN, MONEY_UNIT, SECOND_UNIT, Basis
from pricecube_pricing.exercise.boundary import exercise_interval
from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.exercise.european import EuropeanValues
from pricecube_pricing.exercise.hedge import Hedge
from pricecube_pricing.exercise.policy import COEFFICIENTS, HIGH, LOW, NO_EUROPEANS
from pricecube_pricing.exercise.regression import Regression, Sample
from pricecube_pricing.random.normals import TILE, whole_tiles
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY
from pricecube_pricing.simd.vector import WIDTH

_CONTACT_STEPS = 2.0  # standard deviations of one step
_GRID = np.linspace(0.0, 1.0, 2 * TILE) ** 2


def blank_table(claim: Claim, basis: Basis) -> Array:
    """A policy that never exercises early."""
    table = np.zeros((claim.steps, COEFFICIENTS + basis.size))
    table[:, MONEY_UNIT], table[:, SECOND_UNIT] = claim.money_units()[:-1], claim.spreads[:-1, 1]
    table[:, CONTACT_UNIT] = _CONTACT_STEPS * claim.spreads[-2, 1]
    table[:, LOW] = math.inf
    return table


class Induction:
    """Fills `table`, and `intervals[date]`: where one asset is exercised, with any other state at its mean."""

    def __init__(
        self, claim: Claim, basis: Basis, paths: int, martingale: EuropeanValues | Hedge | None, focus: float
    ) -> None:
        self._claim, self._paths, self._martingale, self._focus = claim, paths, martingale, focus
        self.table = blank_table(claim, basis)
        self.intervals = self.table[:, LOW : HIGH + 1].copy()
        self._regression, self._scratch = Regression(claim, basis, self.table), Scratch()
        self._fewest = 2 * basis.size if focus else 1
        self._log_gate = tuple(claim.to_logs(claim.gate))
        self._chosen = np.zeros(whole_tiles(paths) + TILE, dtype=np.int64)
        self.values = np.zeros(whole_tiles(paths))  # in money of time zero
        # Until a date has paths enough: exercise if that beats the European, and without one, wait.
        self._coefficients = np.zeros(basis.size)
        self._is_fitted = False
        if isinstance(martingale, EuropeanValues):
            self._coefficients[GAIN] = -1.0
        else:
            self._coefficients[CONSTANT] = 1.0

    def run(self, pairs: Iterable[Array]) -> None:
        """`pairs` are state[component, 2, path] on each date and the next, from the last to time zero."""
        claim, never = self._claim, np.full(self.values.size, math.inf)
        for date, pair in zip(range(claim.steps - 1, -1, -1), pairs, strict=True):
            window = claim.window(pair, date, self._scratch)
            if date == claim.steps - 1 and not isinstance(self._martingale, EuropeanValues):
                payoffs = np.maximum(
                    claim.sign * (claim.level * np.exp(window.log_levels[1]) - claim.strike), 0
                )
                self.values[:] = (
                    payoffs * window.discounts[1, : None if window.discounts.shape[1] > WIDTH else 1]
                )
            if isinstance(self._martingale, Hedge):
                self._martingale.add_gains(self.values, -1.0, window, never)
            if memory := claim.model.memory_component:
                self.table[date, SECOND_UNIT] = max(pair[memory, 0].mean(), TINY)
            self._decide(window)

    def _sample(self, count: int, state: Array, log_levels: Array, date: int) -> Sample:
        if not isinstance(self._martingale, EuropeanValues):
            return Sample(count, state, log_levels, NO_EUROPEANS)
        europeans = self._scratch.get("europeans", self.values.size + _GRID.size)[: whole_tiles(count)]
        self._martingale.fill(
            europeans, log_levels[0, : europeans.size], np.array([float(date)]), self._scratch
        )
        return Sample(count, state, log_levels, europeans)

    def _decide(self, window: Window) -> None:
        claim, date, lanes = self._claim, window.first_date, self.values.size
        state = self._scratch.get("chosen state", len(window.state), 1, lanes)
        log_levels = self._scratch.get("chosen levels", 1, lanes)
        values, gains = self._scratch.get("chosen values", 2, lanes)
        packed = (state, log_levels, values)
        count = _choose(self._chosen, packed, tuple(window), self.values, self._paths, self._log_gate)
        sample = self._sample(count, state, log_levels, date)
        row = self.table[date]
        row[LOW], row[HIGH], row[COEFFICIENTS:] = *claim.gate, self._coefficients
        if count >= self._fewest:
            if self._focus and not self._is_fitted:
                self._regression.fit(sample, date, values, 0.0)
            self._regression.fit(sample, date, values, self._focus)
            self._coefficients, self._is_fitted = row[COEFFICIENTS:], True
        if claim.assets == 1:
            self.intervals[date] = self._interval(sample, date)
        if claim.is_one_dimensional:
            row[LOW : HIGH + 1] = self.intervals[date]
        if count and date:
            self._regression.predict(sample, date, values, gains)
            if claim.is_one_dimensional:
                values[:count] = -1.0
            low, high = claim.to_logs(row[LOW : HIGH + 1])
            choice = (log_levels, values, gains)
            _exercise(
                self.values, self._chosen[:count], choice, (low, high), row[MONEY_UNIT], window.discounts
            )

    def _interval(self, sample: Sample, date: int) -> tuple[float, float]:
        """Read the fit along a line of prices, as deep in the money as the sample reaches."""
        claim = self._claim
        if sample.count < self._fewest and date + 1 < claim.steps:
            return tuple(self.intervals[date + 1])
        shallow, deepest = self._log_gate[:: int(claim.sign)]
        if sample.count:
            reached = sample.log_levels[0, : sample.count]
            deepest = reached.max() if claim.sign > 0 else reached.min()
            shallow = shallow if math.isfinite(shallow) else reached.min()
        if not math.isfinite(shallow + deepest):
            return math.inf, 0.0
        state = np.full((len(sample.state), 1, _GRID.size), self.table[date, SECOND_UNIT])
        state[0, 0] = shallow + (deepest - shallow) * _GRID
        advantages, gains = self._scratch.get("line", 2, _GRID.size)
        saved = sample.europeans[: _GRID.size].copy()
        self._regression.predict(self._sample(_GRID.size, state, state[0], date), date, advantages, gains)
        sample.europeans[: _GRID.size] = saved
        return exercise_interval(claim, state[0, 0], np.maximum(advantages, -gains))


@kernel
def _choose(
    chosen: Integers,
    packed: tuple[Array, Array, Array],
    window: tuple[int, Array, Array, Array],
    values: Array,
    paths: int,
    log_gate: tuple[float, float],
) -> int:
    """Copy out the paths within the gate, with their values in money of this date. Returns their number."""
    (_, state, log_levels, discounts), (packed_state, packed_levels, packed_values) = window, packed
    count = 0
    for lane in range(paths):
        chosen[count] = lane
        count += (log_levels[0, lane] > log_gate[0]) & (log_levels[0, lane] < log_gate[1])
    padded = -(-count // TILE) * TILE
    for place in range(count, padded):
        chosen[place] = chosen[0]
    stride = np.uint64(discounts.shape[1] > WIDTH)
    for place in range(padded):
        lane = np.uint64(chosen[place])  # unsigned indices need no check for a negative
        packed_levels[0, place] = log_levels[0, lane]
        packed_values[place] = values[lane] / discounts[0, lane * stride]
    for component in range(len(state) if len(state) > 1 else 0):
        for place in range(padded):
            packed_state[component, 0, place] = state[component, 0, np.uint64(chosen[place])]
    return count


@kernel
def _exercise(
    values: Array,
    chosen: Integers,
    choice: tuple[Array, Array, Array],
    log_gate: tuple[float, float],
    unit: float,
    discounts: Array,
) -> None:
    (log_levels, advantages, gains), stride = choice, np.uint64(discounts.shape[1] > WIDTH)
    for place in range(len(chosen)):
        lane, level = np.uint64(chosen[place]), log_levels[0, place]
        now = (level > log_gate[0]) & (level < log_gate[1]) & (advantages[place] < 0)
        gain, held = gains[place] * unit * discounts[0, lane * stride], values[lane]
        values[lane] = held + now * (gain - held)  # a branch here would be a coin toss
