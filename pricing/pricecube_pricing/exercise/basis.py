"""The functions of the state that the regression uses.

The state is first turned into coordinates z >= 0, each of order one where the decision is made:

    depth       the exercise value
    gaps        on a max or min: the distances from the leading asset to the next few, in order
    contact     the first gap again, on the scale of one step, where the payoff's kink is still felt
    leaders     for each asset but the first, 1 if it leads
    shares      on a mean: each asset but the first, over the mean
    features    the model's memory, such as a variance; with no gaps or shares, each asset but the first too

A family gives functions f_k(z) of one coordinate, for k = 1, 2, ...; T and L are Chebyshev's and Laguerre's:

    rational    T_k((z - 1) / (z + 1)), which stays bounded however far a path strays
    monomial    z^k
    laguerre    exp(-z / 2) L_(k-1)(z)
    chebyshev   T_k(min(z / 2 - 1, 1))

The terms are 1, the gain from exercise, and each product of those functions whose k, weighted by their
coordinates' costs, sum to at most `degree`. Contact and leaders enter as they are, at most one to a term.
"""

import functools
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from pricecube_pricing.exercise.claim import OFFSET, Claim, place
from pricecube_pricing.exercise.features import MOST, ORIGIN, UNIT
from pricecube_pricing.exercise.settings import BASES
from pricecube_pricing.models.underlying import level_at
from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.functions import bounded_exp
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, minimum, store, where

MOST_TERMS = 300
BLOCK = 128  # paths whose terms are held at once
CONSTANT, GAIN = range(2)
# The units of the coordinates, as the first columns of a policy's table.
MONEY_UNIT, GAP_UNIT, CONTACT_UNIT = range(3)
UNITS = 3

_RATIONAL, _MONOMIAL, _LAGUERRE, _CHEBYSHEV = range(4)  # as in BASES
_MOST_GAPS = 4
_FEW_ASSETS = 8
_AT_THE_LEAD = 1e-12
# The cost of a feature, by the most features that it serves.
_FEATURE_COSTS = ((1, 1), (2, 2), (5, 3), (24, 5), (math.inf, 8))

# The family, and the numbers of gaps and shares; each coordinate's first row, and the first row of the
# products; the two rows that each product multiplies; the family's recurrence; the features' scales.
Design: TypeAlias = tuple[tuple[int, int, int], Integers, Integers, Array, Array]
Sample: TypeAlias = tuple[Array, Array, Array]  # as in a window: the state, the positions, the features


class Basis(NamedTuple):
    size: int
    design: Design

    @property
    def scales(self) -> Array:
        return self.design[-1]

    def with_scales(self, scales: Array) -> "Basis":
        return Basis(self.size, (*self.design[:-1], scales))


def _costs(claim: Claim) -> tuple[tuple[int, bool], ...]:
    """For each coordinate, its cost and whether it has one function only."""
    others, extra, of_assets = claim.assets - 1, claim.assets > _FEW_ASSETS, []
    if claim.has_shares:
        of_assets = [(2 + extra, False)] * others
    elif claim.is_ranked:
        gaps = [(min(rank, 3), False) for rank in range(1, min(others, _MOST_GAPS) + 1)]
        of_assets = [*gaps, (3, True), *[(2 + (others > 1) + extra, True)] * others]
    cost = next(cost for most, cost in _FEATURE_COSTS if claim.feature_count <= most)
    if of_assets:  # the default degree is then half as high
        cost = math.ceil(cost / 2)
    return ((1, False), *of_assets, *[(cost, False)] * claim.feature_count)


def _recurrence(family: int, degree: int) -> Array:
    """Row k holds a, b, c in  f_(k+1) = (a x + b) f_k - c f_(k-1),  where f_0 = 1."""
    if family == _LAGUERRE:
        return np.array([(0, 0, 0), *((-1 / k, 2 - 1 / k, 1 - 1 / k) for k in range(1, degree))], dtype=float)
    return np.array([(1.0, 0.0, 0.0) if family == _MONOMIAL else (2.0, 0.0, 1.0)] * degree)


@functools.lru_cache(maxsize=64)
def _build(costs: tuple[tuple[int, bool], ...], shape: tuple[int, int, int], degree: int) -> Basis | None:
    slots = [GAIN + 1]
    for cost, single in costs:
        slots.append(slots[-1] + (1 if single else max(degree // cost, 1)))
    products: list[tuple[int, int]] = []
    terms: list[tuple[int, int, bool]] = []  # each one's row, cost, and whether it has a single factor
    for (cost, single), first, stop in zip(costs, slots, slots[1:], strict=False):
        own = [(row, cost * (row - first + 1), single) for row in range(first, stop)]
        for other, spent, other_single in terms[:]:
            for row, added, _ in own:
                if spent + added <= degree and not (single and other_single):
                    terms.append((slots[-1] + len(products), spent + added, single or other_single))
                    products.append((other, row))
        terms += own
        if slots[-1] + len(products) > MOST_TERMS:
            return None
    pairs = np.array(products, dtype=np.int64).reshape(-1, 2)
    design = (shape, np.array(slots), pairs, _recurrence(shape[0], degree), np.empty((0, 0, 3)))
    return Basis(slots[-1] + len(products), design)


def default_degree(claim: Claim) -> int:
    """The boundary bends sharply as a variance or a rate nears zero, and few coordinates make few terms."""
    return 4 if claim.is_one_dimensional or claim.is_ranked or claim.has_shares else 8


def basis_for(claim: Claim, family: str, degree: int) -> Basis | None:
    """None if it would have more than MOST_TERMS terms. Any features still need their scales."""
    gaps, shares = min(claim.assets - 1, _MOST_GAPS) * claim.is_ranked, (claim.assets - 1) * claim.has_shares
    return _build(_costs(claim), (BASES.index(family), gaps, shares), degree)


@inline
def _fill_gaps(
    terms: Array, slots: Integers, gaps: int, sample: Sample, row: int, first: int, placement: Array
) -> None:
    """Sort the smallest distances from the leader into their rows, and mark the leader."""
    state, positions, _ = sample
    for lane in range(0, BLOCK, WIDTH):
        for rank in range(1, gaps + 1):
            store(terms, (slots[rank], lane), floats(math.inf))
        level = load(positions, (row, first + lane))
        least = abs(place(load(state, (0, row, first + lane)), placement, 0) - level)
        for asset in range(1, placement.shape[1]):
            gap = abs(place(load(state, (asset, row, first + lane)), placement, asset) - level)
            store(terms, (slots[gaps + 1 + asset], lane), where(gap < _AT_THE_LEAD, 1.0, 0.0))
            least, gap = minimum(least, gap), maximum(least, gap)
            for rank in range(1, gaps + 1):
                held = load(terms, (slots[rank], lane))
                store(terms, (slots[rank], lane), minimum(held, gap))
                gap = maximum(held, gap)


@inline
def _expand(terms: Array, slot: int, count: int, family: int, recurrence: Array) -> None:
    """Replace a coordinate by the family's first `count` functions of it."""
    for lane in range(0, BLOCK, WIDTH):
        x = load(terms, (slot, lane))
        if family == _RATIONAL:
            x = (x - 1.0) / (x + 1.0)
        elif family == _CHEBYSHEV:
            x = minimum(0.5 * x - 1.0, 1.0)
        before, value = floats(1.0), bounded_exp(-0.5 * x) if family == _LAGUERRE else x
        store(terms, (slot, lane), value)
        for k in range(1, count):
            after = (recurrence[k, 0] * x + recurrence[k, 1]) * value - recurrence[k, 2] * before
            store(terms, (slot + k, lane), after)
            before, value = value, after


@kernel
def fill_terms(
    terms: Array,
    sample: Sample,
    row: int,
    first: int,
    europeans: Array,
    claim: tuple[float, float, float, bool],
    placement: Array,
    table: Array,
    date: int,
    design: Design,
) -> None:
    """Fill terms[term, lane] from one row of the sample, for a block of paths from `first`.

    The gain is the exercise value, less the European's if `europeans` is not empty, in money units.
    """
    (state, positions, features), (sign, strike, unit, is_log) = sample, claim
    (family, gaps, shares), slots, products, recurrence, scales = design
    per_money, first_feature = 1 / table[date, MONEY_UNIT], len(slots) - 1 - len(features)
    for lane in range(0, BLOCK, WIDTH):
        depth = (unit * level_at(load(positions, (row, first + lane)), is_log) - strike) * (sign * per_money)
        store(terms, (CONSTANT, lane), floats(1.0))
        store(terms, (slots[0], lane), maximum(depth, 0.0))
        if europeans.size:
            depth -= load(europeans, first + lane) * per_money
        store(terms, (GAIN, lane), depth)
    if gaps:
        per_gap, per_contact = 1 / table[date, GAP_UNIT], 1 / table[date, CONTACT_UNIT]
        _fill_gaps(terms, slots, gaps, sample, row, first, placement)
        for lane in range(0, BLOCK, WIDTH):
            contact = maximum(1.0 - load(terms, (slots[1], lane)) * per_contact, 0.0)
            store(terms, (slots[gaps + 1], lane), contact * contact)
            for rank in range(1, gaps + 1):
                store(terms, (slots[rank], lane), load(terms, (slots[rank], lane)) * per_gap)
    for asset in range(1, shares + 1):
        for lane in range(0, BLOCK, WIDTH):
            relative = load(state, (asset, row, first + lane)) - load(positions, (row, first + lane))
            store(terms, (slots[asset], lane), bounded_exp(relative + placement[OFFSET, asset]))
    for feature in range(len(features)):
        origin, per_unit = scales[date, feature, ORIGIN], 1 / scales[date, feature, UNIT]
        for lane in range(0, BLOCK, WIDTH):
            z = maximum((load(features, (feature, row, first + lane)) - origin) * per_unit, 0.0)
            store(terms, (slots[first_feature + feature], lane), minimum(z, scales[date, feature, MOST]))
    for coordinate in range(len(slots) - 1):
        if coordinate <= gaps + shares or coordinate >= first_feature:
            _expand(terms, slots[coordinate], slots[coordinate + 1] - slots[coordinate], family, recurrence)
    for product in range(len(products)):
        left, right, target = products[product, 0], products[product, 1], slots[-1] + product
        for lane in range(0, BLOCK, WIDTH):
            store(terms, (target, lane), load(terms, (left, lane)) * load(terms, (right, lane)))


@inline
def combine(out: Array, terms: Array, table: Array, date: int, column: int) -> None:
    """out = the terms weighted by table[date, column:]. Four sums at once hide the latency of each."""
    for lane in range(0, BLOCK, 4 * WIDTH):
        a = b = c = d = floats(0.0)
        for term in range(table.shape[1] - column):
            weight = table[date, column + term]
            a += weight * load(terms, (term, lane))
            b += weight * load(terms, (term, lane + WIDTH))
            c += weight * load(terms, (term, lane + 2 * WIDTH))
            d += weight * load(terms, (term, lane + 3 * WIDTH))
        store(out, lane, a)
        store(out, lane + WIDTH, b)
        store(out, lane + 2 * WIDTH, c)
        store(out, lane + 3 * WIDTH, d)
