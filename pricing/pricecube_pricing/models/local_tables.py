"""The tables of r and m that a step of `local_vol` reads.

With V(k) the local variance over the step, the log return is b z + c z^2 less what keeps the mean. To second
order c = V' / 4, and its variance b^2 + 2 c^2 is V + V V'' / 4 - 3 V V' / 4. The derivatives are taken across
the width of the step itself, so a sharp V does no harm. Then r^2 = 1 - 2 c and m = b / r.
"""

import numpy as np

from pricecube_pricing.formulas.smiles import LEAST_DENSITY_FACTOR, Smiles, density_factor
from pricecube_pricing.simd.arrays import Array

_NODES = 128  # even, so that the forward is on no corner
_MIDDLE = (_NODES - 1) / 2
_MOST_SKEW = 0.3  # c, as a share of the deviation
_STEPS_AT_ONCE = 128


def place_of(price: Array, forward: Array | float, width: Array | float) -> Array:
    """Where a price lies among the nodes. Half of them are within 2 widths of the forward, in logs."""
    gap = price - forward
    place: Array = _MIDDLE + _MIDDLE * (1 + width) * gap / (np.abs(gap) + width * (price + forward))
    return place


def _log_ratios(widths: Array) -> Array:
    """[step, node]: the inverse. The ends stand for prices of zero and infinity."""
    shares = (np.arange(_NODES).clip(0.5, _NODES - 1.5) / _MIDDLE - 1) / (1 + widths)
    log_ratios: Array = 2 * np.arctanh(widths * shares / (1 - np.abs(shares)))
    return log_ratios


def _local_variances(smiles: Smiles, starts: Array, lengths: Array, k: Array) -> Array:
    before, middle, after = (
        smiles.total_variance(own, k)
        for own in (starts, np.maximum(starts + lengths / 2, 1e-9), starts + lengths)
    )
    factors = density_factor(k, np.maximum(middle[0], 1e-30), *middle[1:])
    variances: Array = np.maximum(after[0] - before[0], 0.0) / np.maximum(factors, LEAST_DENSITY_FACTOR)
    return variances


def _read(table: Array, places: Array) -> Array:
    nodes = np.minimum(places.astype(int), _NODES - 2)
    lower, upper = (np.take_along_axis(table, own, axis=1) for own in (nodes, nodes + 1))
    values: Array = lower + (places - nodes) * (upper - lower)
    return values


def _coefficients(smiles: Smiles, starts: Array, lengths: Array, widths: Array) -> tuple[Array, Array]:
    k = _log_ratios(widths)
    variances = _local_variances(smiles, starts, lengths, k)
    reach = np.sqrt(1.5 * variances).clip(1e-12, 10.0)
    below, above = (_read(variances, place_of(np.exp(own), 1.0, widths)) for own in (k - reach, k + reach))
    spread = (below + 4 * variances + above) / 6
    most = _MOST_SKEW * np.sqrt(spread / (1 + spread))
    skews = ((above - below) / (8 * reach)).clip(-most, most)
    scales = np.sqrt(1 - 2 * skews)
    return scales, np.sqrt(spread * np.exp(-3 * skews) - 2 * skews**2) / scales


def tabulate(smiles: Smiles, starts: Array, lengths: Array) -> dict[str, Array]:
    """The width of each step's nodes, and its r and m there."""
    widths = np.sqrt(np.maximum(smiles.at_the_money(np.maximum(starts, smiles.times[1])), 1e-12))
    tables = np.empty((2, len(starts), _NODES))
    for first in range(0, len(starts), _STEPS_AT_ONCE):
        steps = slice(first, first + _STEPS_AT_ONCE)
        tables[:, steps] = _coefficients(smiles, starts[steps], lengths[steps], widths[steps, None])
    return {"width": widths, "scales": tables[0], "shifts": tables[1]}
