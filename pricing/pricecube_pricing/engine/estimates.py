"""One quantity of each job in a bundle, judged by its moments and by what its set-up knows."""

from collections.abc import Callable, Sequence

import numpy as np

from pricecube_pricing.engine.layout import Layout
from pricecube_pricing.engine.levels import Levels
from pricecube_pricing.engine.tasks import Setup, Setups
from pricecube_pricing.estimators.doubts import Doubts
from pricecube_pricing.estimators.intervals import Intervals, intervals
from pricecube_pricing.moments import COUNT
from pricecube_pricing.simd.arrays import Array

# Of the price. A larger error means that a few weights carry it, and that larger ones may be unseen.
_ROUGHEST_WEIGHTED = 0.1


def estimates(moments: Array, layout: Layout, setups: Sequence[Setup], name: str) -> Intervals:
    return estimating(layout, setups, name)(moments)


def _number(setup: Setup, name: str) -> int:
    """Of the quantity among its own, or -1."""
    return next((number for number, own in enumerate(setup.quantities) if own.name == name), -1)


def _doubts(setup: Setup, quantity: int) -> Doubts:
    fewest, hazards, biases, settled, _, fewest_of = setup.doubts
    return Doubts(
        max([fewest, *fewest_of[quantity:][:1]]),
        tuple(hazard for hazard in hazards if hazard.quantity == quantity),
        tuple(bias for bias in biases if bias.quantity == quantity),
        (quantity,) * (quantity in settled),
    )


def estimating(layout: Layout, setups: Sequence[Setup], name: str) -> Callable[[Array], Intervals]:
    """`estimates` for many totals of one bundle."""
    setups = Setups.of(setups)
    numbers = [_number(kind, name) for kind in setups.kinds]
    known = [_doubts(kind, number) for kind, number in zip(setups.kinds, numbers, strict=True)]
    kind_of, quantities = setups.kind_of, np.array(numbers)[setups.kind_of]
    owners, rows = np.flatnonzero(quantities >= 0), layout.first_rows + quantities
    doubted = np.flatnonzero(np.array([bool(own.hazards or own.biases) for own in known])[kind_of[owners]])
    doubts = {place: known[kind_of[owners[place]]] for place in doubted.tolist()}
    is_settled = np.array([bool(own.settled) for own in known])[kind_of]
    is_certain = setups.each(lambda setup: setup.is_certain) | is_settled
    table, jobs = layout.table[rows[owners]], len(setups)
    fewest = np.array([own.fewest_paths for own in known])[kind_of[owners]]
    finite = setups.each(lambda setup: setup.has_finite_variance)
    is_weighted = setups.each(lambda setup: setup.doubts.is_weighted)
    multilevel = {
        job: layout.by_level(rows[job], setups[job].levels)
        for job in setups.where(lambda setup: setup.levels > 1)
        if quantities[job] >= 0
    }

    def estimate(moments: Array) -> Intervals:
        (mean, error, half_width), reliable = np.full((3, jobs), np.nan), np.zeros(jobs, dtype=bool)
        mean[owners], error[owners], half_width[owners], reliable[owners] = intervals(moments, table, doubts)
        reliable[owners] &= moments[table[:, 0] + COUNT] >= fewest
        for job, own in multilevel.items():
            first = Intervals(mean[job], error[job], half_width[job], reliable[job])
            mean[job], error[job], half_width[job], reliable[job] = Levels(moments, own, first).interval()
        if name == "price":
            reliable &= ~is_weighted | (error <= _ROUGHEST_WEIGHTED * np.abs(mean))
            error[is_certain] = half_width[is_certain] = 0.0
        certain = is_certain & (error == 0)  # a bump can stir a still market
        return Intervals(mean, error, half_width, (reliable & finite) | certain)

    return estimate
