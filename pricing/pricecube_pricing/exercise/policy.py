"""An exercise policy: its layout as a flat array, and the date on which it stops each path.

On each date it exercises if the underlying lies between two levels and the fitted advantage of waiting is
negative. Where the state is one price, the levels are the whole rule.
"""

import functools
import math

import numpy as np

from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.exercise.basis import (
    BLOCK,
    MOST_TERMS,
    UNITS,
    Basis,
    Design,
    Sample,
    basis_for,
    combine,
    fill_terms,
)
from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.exercise.settings import BASES
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.vector import WIDTH, Vector, any_lane, floats, load, store, where

# The header: the basis; 1 if exercise at time zero is best; 1 if paths from the spot ever exercise early;
# how far the spot may be bumped, as a share of its size.
FAMILY, DEGREE, AT_ONCE, EVER_EARLY, SPOT_ROOM = range(5)
HEADER = 5
# Then a table with a row for each date before maturity: the units, the two levels, the coefficients.
# Last come the scales of any features.
LOW, HIGH, COEFFICIENTS = range(UNITS, UNITS + 3)


class Policy:
    def __init__(self, values: Array, claim: Claim) -> None:
        family, degree = BASES[int(values[FAMILY])], int(values[DEGREE])
        basis = basis_for(claim, family, degree)
        if basis is None:
            features = f", with {claim.feature_count} further numbers in the state," * (
                claim.feature_count > 0
            )
            assets = "one asset" if claim.assets == 1 else f"{claim.assets} assets"
            raise NotApplicableError(
                f"exercise.degree={degree}: on {assets}{features} the basis would have "
                f"more than {MOST_TERMS} terms; lower the degree, or the size of the state"
            )
        self.values = np.array(values)  # writable and aligned, so that kernels see one kind of array
        end = HEADER + claim.steps * (COEFFICIENTS + basis.size)
        self.table = self.values[HEADER:end].reshape(claim.steps, -1)
        self.basis: Basis = basis.with_scales(self.values[end:].reshape(claim.steps, claim.feature_count, 3))

    @functools.cached_property
    def _bytes(self) -> bytes:
        return self.values.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Policy) and self._bytes == other._bytes

    def __hash__(self) -> int:
        return hash(self._bytes)


class Rule:
    """A policy's table, applied to a claim."""

    def __init__(self, claim: Claim, basis: Basis, table: Array) -> None:
        self._claim, self._basis, self._table = claim, basis, table
        self._gates = claim.to_positions(table[:, LOW : HIGH + 1])

    def stops(self, window: Window, scratch: Scratch) -> Array:
        """The first date after the window's first on which each path is exercised or expires, or infinity."""
        claim, basis = self._claim, self._basis
        stops = scratch.get("stops", window.state.shape[2])
        _find_stops(
            stops,
            scratch.get("terms", basis.size + 1, BLOCK),
            (window.state, window.positions, window.features),
            window.first_date,
            self._gates,
            self._table,
            not claim.is_one_dimensional,
            claim.terms,
            claim.placement,
            basis.design,
        )
        return stops


@inline
def _may_stop(stops: Array, positions: Array, row: int, lane: int, low: float, high: float) -> Vector:
    level = load(positions, (row, lane))
    return (level > low) & (level < high) & (load(stops, lane) >= math.inf)


@kernel
def _find_stops(
    stops: Array,
    terms: Array,
    sample: Sample,
    first_date: int,
    gates: Array,
    table: Array,
    regressed: bool,
    claim: tuple[float, float, float, bool],
    placement: Array,
    design: Design,
) -> None:
    positions, advantages, maturity = sample[1], terms[-1], len(table)
    for lane in range(0, BLOCK, WIDTH):
        store(advantages, lane, floats(-1.0))
    for first in range(0, stops.size, BLOCK):
        for lane in range(first, first + BLOCK, WIDTH):
            store(stops, lane, floats(math.inf))
        for row in range(1, min(len(positions), maturity - first_date)):
            date = first_date + row
            low, high = gates[date, 0], gates[date, 1]
            if regressed:
                needed = False
                for lane in range(first, first + BLOCK, WIDTH):
                    needed |= any_lane(_may_stop(stops, positions, row, lane, low, high))
                if not needed:
                    continue
                fill_terms(terms, sample, row, first, stops[:0], claim, placement, table, date, design)
                combine(advantages, terms, table, date, COEFFICIENTS)
            for lane in range(first, first + BLOCK, WIDTH):
                now = _may_stop(stops, positions, row, lane, low, high)
                now &= load(advantages, lane - first) < 0.0
                store(stops, lane, where(now, float(date), load(stops, lane)))
    if first_date + len(positions) > maturity:
        for lane in range(0, stops.size, WIDTH):
            store(stops, lane, where(load(stops, lane) < maturity, load(stops, lane), float(maturity)))
