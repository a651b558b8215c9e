"""One quantity of each job in a bundle, judged by its moments and by what its set-up knows."""

from collections.abc import Sequence

import numpy as np

from pricecube_pricing.engine.layout import Layout
from pricecube_pricing.engine.tasks import Setup
from pricecube_pricing.estimators.doubts import Doubts
from pricecube_pricing.estimators.intervals import FEWEST_PATHS, Intervals, intervals
from pricecube_pricing.simd.arrays import Array


def estimates(moments: Array, layout: Layout, setups: Sequence[Setup], name: str) -> Intervals:
    rows = [row for row, other in enumerate(layout.names) if other == name]
    owners, doubts = layout.owners[rows], {}
    quantities = rows - np.searchsorted(layout.owners, owners)
    for place, (job, quantity) in enumerate(zip(owners.tolist(), quantities.tolist(), strict=True)):
        fewest, hazards, biases = setups[job].doubts
        if fewest > FEWEST_PATHS or hazards or biases:
            doubts[place] = Doubts(
                fewest,
                tuple(hazard for hazard in hazards if hazard.quantity == quantity),
                tuple(bias for bias in biases if bias.quantity == quantity),
            )
    (mean, error, half_width), reliable = np.full((3, len(setups)), np.nan), np.zeros(len(setups), dtype=bool)
    mean[owners], error[owners], half_width[owners], reliable[owners] = intervals(
        moments, layout.table[rows], doubts
    )
    certain = np.array([setup.is_certain for setup in setups])
    if name == "price":
        error[certain] = half_width[certain] = 0.0
    else:
        certain &= error == 0  # a bump can stir a still market
    finite = np.array([setup.has_finite_variance for setup in setups])
    return Intervals(mean, error, half_width, (reliable & finite) | certain)
