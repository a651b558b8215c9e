"""Weighted least squares of the advantage of waiting on the basis, in a fixed order of operations.

Only the sign of the advantage A matters, so a path's weight is 1 / (1 + focus max(A, 0))^2, with A from the
coefficients of the date after. The fit then spends its terms near the boundary, where noise is also least.
"""

import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.exercise.basis import BLOCK, GAIN, Basis, Design, combine, fill_terms
from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.policy import COEFFICIENTS, units_on
from pricecube_pricing.simd.arrays import Array, aligned
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.vector import (
    WIDTH,
    Vector,
    counting_floats,
    floats,
    load,
    maximum,
    store,
    total,
    where,
)

_PANEL = 3  # the products of 3 rows with 3 others fit in the registers
_COLLINEAR = 1e-12


class Sample(NamedTuple):
    """States on one date, as the one row of a window, padded to whole blocks."""

    count: int
    state: Array
    log_levels: Array
    europeans: Array  # or empty


class Regression:
    """Reads and writes the coefficients in a policy's table."""

    def __init__(self, claim: Claim, basis: Basis, table: Array) -> None:
        rows = math.ceil((basis.size + 1) / _PANEL) * _PANEL
        self._terms, self._sums = aligned(rows, BLOCK), aligned(rows, rows, WIDTH)
        self._terms.fill(0.0)
        self._table, self._rest = table, (claim.terms, claim.offsets, basis.design)

    def _sweep(self, sample: Sample, date: int, values: Array, gains: Array, focus: float) -> None:
        paths, buffers = (sample.state, sample.log_levels), (self._terms, self._sums)
        _sweep(
            values,
            gains,
            focus,
            buffers,
            paths,
            sample.count,
            sample.europeans,
            self._table,
            date,
            *self._rest,
        )

    def fit(self, sample: Sample, date: int, values: Array, focus: float) -> None:
        """`values` are what waiting earned, in money of that date. The date's coefficients give the weights."""
        self._sums.fill(0.0)
        self._sweep(sample, date, values, values[:0], focus)
        _solve(self._table[date, COEFFICIENTS:], self._sums)

    def predict(self, sample: Sample, date: int, advantages: Array, gains: Array) -> None:
        """Fill both in money units."""
        self._sweep(sample, date, advantages, gains, 0.0)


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
    gains: Array,
    focus: float,
    buffers: tuple[Array, Array],
    paths: tuple[Array, Array],
    count: int,
    europeans: Array,
    table: Array,
    date: int,
    claim: tuple[float, float, float],
    offsets: Array,
    design: Design,
) -> None:
    """Given `gains` to fill, put the fitted advantages in `values`. Otherwise add up the normal equations."""
    (terms, sums), size, units = buffers, table.shape[1] - COEFFICIENTS, units_on(table, date)
    target = terms[size]
    for first in range(0, count, BLOCK):
        fill_terms(
            terms, paths, (np.int64(0), first, np.int64(BLOCK)), europeans, claim, offsets, units, design
        )
        combine(target, 0, BLOCK, terms, table, date, COEFFICIENTS)
        if gains.size:
            for lane in range(0, BLOCK, WIDTH):
                store(values, first + lane, load(target, lane))
                store(gains, first + lane, load(terms, (GAIN, lane)))
            continue
        for lane in range(0, BLOCK, WIDTH):
            root_weight = 1.0 / (1.0 + focus * maximum(load(target, lane), 0.0))
            root_weight = where(counting_floats(first + lane) < count, root_weight, 0.0)
            store(target, lane, load(values, first + lane) * (1 / units[0]) - load(terms, (GAIN, lane)))
            for term in range(size + 1):
                store(terms, (term, lane), root_weight * load(terms, (term, lane)))
        _add_products(sums, terms)


@kernel
def _solve(coefficients: Array, sums: Array) -> None:
    """By Cholesky's factors, the target being the last row. A term that adds nothing gets zero."""
    size = len(coefficients)
    lower = np.empty((size + 1, size))
    for row in range(size + 1):
        for column in range(min(row + 1, size)):
            rest = whole = total(load(sums, (row, column, 0)))
            for earlier in range(column):
                rest -= lower[row, earlier] * lower[column, earlier]
            if column == row:
                lower[row, row] = 1 / math.sqrt(rest) if rest > _COLLINEAR * whole else 0.0  # the reciprocal
            else:
                lower[row, column] = rest * lower[column, column]
    for column in range(size - 1, -1, -1):
        rest = lower[size, column]
        for later in range(column + 1, size):
            rest -= lower[later, column] * coefficients[later]
        coefficients[column] = rest * lower[column, column]
