"""One quantity of each job in a bundle, judged by its moments and by what its set-up knows."""

from collections.abc import Callable, Sequence

import numpy as np

from pricecube_pricing.engine.layout import Layout
from pricecube_pricing.engine.levels import Levels
from pricecube_pricing.engine.tasks import Setup
from pricecube_pricing.estimators.doubts import Doubts
from pricecube_pricing.estimators.intervals import FEWEST_PATHS, Intervals, intervals
from pricecube_pricing.simd.arrays import Array


def estimates(moments: Array, layout: Layout, setups: Sequence[Setup], name: str) -> Intervals:
    return estimating(layout, setups, name)(moments)


def estimating(layout: Layout, setups: Sequence[Setup], name: str) -> Callable[[Array], Intervals]:
    """`estimates` for many totals of one bundle."""
    rows = [row for row, other in enumerate(layout.names) if other == name]
    owners, doubts = layout.owners[rows], {}
    quantities = rows - np.searchsorted(layout.owners, owners)
    is_certain = np.array([setup.is_certain for setup in setups])
    for place, (job, quantity) in enumerate(zip(owners.tolist(), quantities.tolist(), strict=True)):
        fewest, hazards, biases, settled = setups[job].doubts
        is_certain[job] |= quantity in settled
        if fewest > FEWEST_PATHS or hazards or biases:
            doubts[place] = Doubts(
                fewest,
                tuple(hazard for hazard in hazards if hazard.quantity == quantity),
                tuple(bias for bias in biases if bias.quantity == quantity),
            )
    table, jobs = layout.table[rows], len(setups)
    finite = np.array([setup.has_finite_variance for setup in setups])
    multilevel = {
        job: layout.by_level(row, setups[job].levels)
        for row, job in zip(rows, owners.tolist(), strict=True)
        if setups[job].levels > 1
    }

    def estimate(moments: Array) -> Intervals:
        (mean, error, half_width), reliable = np.full((3, jobs), np.nan), np.zeros(jobs, dtype=bool)
        mean[owners], error[owners], half_width[owners], reliable[owners] = intervals(moments, table, doubts)
        for job, own in multilevel.items():
            first = Intervals(mean[job], error[job], half_width[job], reliable[job])
            mean[job], error[job], half_width[job], reliable[job] = Levels(moments, own, first).interval()
        if name == "price":
            error[is_certain] = half_width[is_certain] = 0.0
        certain = is_certain & (error == 0)  # a bump can stir a still market
        return Intervals(mean, error, half_width, (reliable & finite) | certain)

    return estimate
