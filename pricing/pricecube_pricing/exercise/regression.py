"""Weighted least squares of the advantage of waiting on the basis, in a fixed order of operations.

Only the sign of the advantage A matters, so a path's weight is 1 / (1 + focus max(A, 0))^2, with A from the
later fit. The fit then spends its terms near the boundary, where noise is also least. It solves for the
change from the later coefficients, so that a ridge draws it towards them. Where the exercise value may
have a heavy tail, amounts are taken as shares of it, since their noise grows with it.
"""

import math

import numpy as np

from pricecube_pricing.exercise.basis import (
    BLOCK,
    GAIN,
    MONEY_UNIT,
    Basis,
    Design,
    Sample,
    combine,
    fill_terms,
)
from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.exercise.european import EuropeanValues
from pricecube_pricing.exercise.features import ORIGIN, UNIT
from pricecube_pricing.exercise.policy import COEFFICIENTS
from pricecube_pricing.models.underlying import level_at
from pricecube_pricing.simd.arrays import Array, Integers, Scratch, aligned
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.vector import (
    WIDTH,
    Vector,
    counting_floats,
    floats,
    load,
    maximum,
    minimum,
    store,
    total,
    where,
)

_FOCUS = 30.0  # per money unit
_FARTHEST = 0.2  # in money units; a floor under the weights, or the fit runs wild where they vanish
_DRIFT = 0.15  # how much a coefficient is likely to change from one fit to the next
_LEAST_DISCOUNT = 1e-300  # a model may discount a path to nothing
_PANEL = 3  # the products of 3 rows with 3 others fit in the registers
_ROUNDING = 1e-11  # of the diagonal: added to it, so that collinear terms cannot break the factoring


class Regression:
    """Fits one date at a time, from blocks of paths, and keeps its coefficients in a policy's table."""

    def __init__(self, claim: Claim, basis: Basis, table: Array, europeans: EuropeanValues | None) -> None:
        rows = math.ceil((basis.size + 1) / _PANEL) * _PANEL
        self._terms, self._sums = aligned(rows, BLOCK), aligned(rows, rows, WIDTH)
        self._terms.fill(0.0)
        self._claim, self._basis, self._table, self._europeans = claim, basis, table, europeans
        self._scratch = Scratch()
        self._per_depth = (claim.is_wide_call or not claim.scale.is_log) / float(table[0, MONEY_UNIT])

    def begin(self, date: int, gate: Array, focused: bool) -> None:
        """Start a fit on the paths between two positions, weighted by the date's coefficients so far."""
        self._date, self._gate, self._focus = date, tuple(gate), _FOCUS * focused
        self._sums.fill(0.0)
        self.count = 0
        self.reach = (math.inf, -math.inf)  # the lowest and highest position among the paths

    def add(self, window: Window, values: Array, paths: int) -> None:
        """Of the first `paths`, take those in the gate. `values` are what waiting earned, as of time zero."""
        lanes = window.state.shape[2]
        state = self._scratch.get("state", self._claim.assets, 1, lanes)
        features = self._scratch.get("features", len(window.features), 1, lanes)
        levels = self._scratch.get("levels", 1, lanes)
        earned, chosen = self._scratch.get("earned", lanes), self._scratch.get("chosen", lanes).view(np.int64)
        sample = (state, levels, features)
        count = _choose(chosen, sample, earned, window[1:5], values, paths, self._gate)
        if count:
            self._sweep(sample, count, earned, predict=False)
            taken = levels[0, :count]
            self.count += count
            self.reach = (min(self.reach[0], taken.min()), max(self.reach[1], taken.max()))

    def solve(self, with_ridge: bool) -> None:
        """The ridge holds back what the paths cannot tell: it is the noise over a likely change, squared."""
        coefficients, ridge = self._table[self._date, COEFFICIENTS:], 0.0
        if with_ridge:
            squares = _solve(coefficients.copy(), self._sums, 0.0)
            ridge = squares / (self.count - coefficients.size) / _DRIFT**2
        _solve(coefficients, self._sums, ridge)

    def advantages(self, positions: Array) -> Array:
        """The fit on one asset, with any other state at its mean. Waiting is worth at least the European."""
        scales, out = self._basis.scales[self._date : self._date + 1], np.empty(positions.size)
        features = np.repeat(
            (scales[..., ORIGIN] + scales[..., UNIT]).reshape(-1, 1, 1), positions.size, axis=2
        )
        self._sweep((positions[None, None], positions[None], features), out.size, out, predict=True)
        return out

    def _sweep(self, sample: Sample, count: int, values: Array, predict: bool) -> None:
        claim, europeans = self._claim, values[:0]
        if self._europeans:
            europeans = self._scratch.get("europeans", values.size)[: -(-count // BLOCK) * BLOCK]
            self._europeans.fill(europeans, sample[1][0], np.array([float(self._date)]), self._scratch)
        weighting, buffers = (self._focus, self._per_depth), (self._terms, self._sums)
        fit = (self._table, self._date, claim.terms, claim.placement, self._basis.design)
        _sweep(values, predict, weighting, buffers, sample, count, europeans, *fit)


@kernel
def _choose(
    chosen: Integers,
    sample: Sample,
    earned: Array,
    window: tuple[Array, Array, Array, Array],
    values: Array,
    paths: int,
    gate: tuple[float, float],
) -> int:
    """Copy out the paths within the gate, padded to whole blocks, with their values as of this date."""
    (state, positions, discounts, features), (sample_state, sample_levels, sample_features) = window, sample
    count = 0
    for lane in range(paths):
        chosen[count] = lane
        count += (positions[0, lane] > gate[0]) & (positions[0, lane] < gate[1])
    padded, stride = -(-count // BLOCK) * BLOCK, np.uint64(discounts.shape[1] > WIDTH)
    for place in range(count, padded):
        chosen[place] = chosen[0]
    for place in range(padded):
        path = np.uint64(chosen[place])  # an unsigned index needs no check for a negative
        sample_levels[0, place], earned[place] = (
            positions[0, path],
            values[path] / max(discounts[0, path * stride], _LEAST_DISCOUNT),
        )
    for component in range(len(sample_state) if len(sample_state) > 1 else 0):
        for place in range(padded):
            sample_state[component, 0, place] = state[component, 0, np.uint64(chosen[place])]
    for feature in range(len(features)):
        for place in range(padded):
            sample_features[feature, 0, place] = features[feature, 0, np.uint64(chosen[place])]
    return count


@inline
def _add(sums: Array, row: int, column: int, a: Vector, b: Vector, c: Vector) -> None:
    store(sums, (row, column, 0), load(sums, (row, column, 0)) + a)
    store(sums, (row, column + 1, 0), load(sums, (row, column + 1, 0)) + b)
    store(sums, (row, column + 2, 0), load(sums, (row, column + 2, 0)) + c)


@inline
def _add_products(sums: Array, terms: Array) -> None:
    for row in range(0, len(terms), _PANEL):
        for column in range(0, row + 1, _PANEL):
            ax = ay = az = bx = by = bz = cx = cy = cz = floats(0.0)
            for lane in range(0, BLOCK, WIDTH):
                a, b, c = load(terms, (row, lane)), load(terms, (row + 1, lane)), load(terms, (row + 2, lane))
                x = load(terms, (column, lane))
                ax, bx, cx = ax + a * x, bx + b * x, cx + c * x
                y = load(terms, (column + 1, lane))
                ay, by, cy = ay + a * y, by + b * y, cy + c * y
                z = load(terms, (column + 2, lane))
                az, bz, cz = az + a * z, bz + b * z, cz + c * z
            _add(sums, row, column, ax, ay, az)
            _add(sums, row + 1, column, bx, by, bz)
            _add(sums, row + 2, column, cx, cy, cz)


@kernel
def _sweep(
    values: Array,
    predict: bool,
    weighting: tuple[float, float],
    buffers: tuple[Array, Array],
    sample: Sample,
    count: int,
    europeans: Array,
    table: Array,
    date: int,
    claim: tuple[float, float, float, bool],
    placement: Array,
    design: Design,
) -> None:
    """Add `values` to the normal equations, or else fill them with the fitted advantages."""
    (terms, sums), (focus, per_depth), size = buffers, weighting, table.shape[1] - COEFFICIENTS
    per_money, (_, strike, unit, is_log) = 1 / table[date, MONEY_UNIT], claim
    target, row = terms[size], len(sample[1]) - 1  # a literal 0 would compile `fill_terms` again
    for first in range(0, count, BLOCK):
        fill_terms(terms, sample, row, first, europeans, claim, placement, table, date, design)
        combine(target, terms, table, date, COEFFICIENTS)
        if predict:
            for lane in range(0, BLOCK, WIDTH):
                store(values, first + lane, maximum(load(target, lane), -load(terms, (GAIN, lane))))
            continue
        for lane in range(0, BLOCK, WIDTH):
            amount = floats(1.0)
            if per_depth:
                amount += per_depth * abs(
                    unit * level_at(load(sample[1], (row, first + lane)), is_log) - strike
                )
            root_weight = 1.0 / (
                amount + focus * minimum(maximum(load(target, lane), 0.0), _FARTHEST * amount)
            )
            root_weight = where(counting_floats(first + lane) < count, root_weight, 0.0)
            advantage = load(values, first + lane) * per_money - load(terms, (GAIN, lane))
            store(target, lane, advantage - load(target, lane))
            for term in range(size + 1):
                store(terms, (term, lane), root_weight * load(terms, (term, lane)))
        _add_products(sums, terms)


@kernel
def _solve(coefficients: Array, sums: Array, ridge: float) -> float:
    """Add the fit of the last row, by Cholesky's factors, and return the residual sum of squares."""
    size = len(coefficients)
    lower = np.empty((size + 1, size))
    for row in range(size + 1):
        for column in range(min(row + 1, size)):
            rest = whole = total(load(sums, (row, column, 0)))
            for earlier in range(column):
                rest -= lower[row, earlier] * lower[column, earlier]
            if column == row:  # the diagonal holds reciprocals
                rest += ridge + _ROUNDING * whole
                lower[row, row] = 1 / math.sqrt(rest) if rest > 0 else 0.0
            else:
                lower[row, column] = rest * lower[column, column]
    changes, squares = lower[size], total(load(sums, (size, size, 0)))
    for column in range(size):
        squares -= changes[column] * changes[column]
    for column in range(size - 1, -1, -1):
        for later in range(column + 1, size):
            changes[column] -= lower[later, column] * changes[later]
        changes[column] *= lower[column, column]
        coefficients[column] += changes[column]
    return max(squares, 0.0)
