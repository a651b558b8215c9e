"""From moments to a mean, its standard error, a 95% interval, and whether that interval can be trusted."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.estimators.doubts import Doubts
from pricecube_pricing.moments import COUNT, MEANS, PAID, POWERS, describe, moments_size, regress
from pricecube_pricing.random.sobol import SCRAMBLES
from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import kernel

FEWEST_PATHS = 100
FEWEST_PAID = 30
# Limits on skewness^2 / n and kurtosis / n. A t interval loses about a quarter of the first in coverage;
# the second is the squared relative error of the variance. From 64 scrambles both are known only roughly.
_INDEPENDENT_LIMITS = (0.03, 0.1)
_SCRAMBLED_LIMITS = (0.2, 0.3)
_ROUNDING = 1e-14  # of the value's own variance: a residual below this is lost in the arithmetic
_MISSED, _IRREGULAR, _REGULAR = -1.0, 0.0, 1.0  # verdicts; the first if a control shows what the sample lacks


class Intervals(NamedTuple):
    mean: Array
    standard_error: Array
    half_width: Array
    reliable: NDArray[np.bool_]


def intervals(moments: Array, layout: Integers, doubts: Mapping[int, Doubts] | None = None) -> Intervals:
    """One result for each row of the layout. `doubts` are by row."""
    from scipy.special import stdtrit

    results, weights = np.empty((4, len(layout))), np.zeros((len(layout), layout[:, 1].max(initial=1)))
    _estimate(results, weights, moments, layout)
    for row in np.flatnonzero(layout[:, 2]).tolist():
        results[:, row] = _estimate_scrambled(moments[layout[row, 0] :], int(layout[row, 1]), weights[row])
    (mean, standard_error, freedom, verdict), counts = results, moments[layout[:, 0] + COUNT]
    enough = (counts >= FEWEST_PATHS) & (moments[layout[:, 0] + PAID] >= FEWEST_PAID)
    for row, (fewest, hazards, biases) in (doubts or {}).items():
        seen = standard_error[row]
        for hazard in hazards:
            if (floor := hazard.error(counts[row], weights[row])) > seen:
                standard_error[row] = max(standard_error[row], floor)
                if hazard.is_in_one_stratum and verdict[row] == _IRREGULAR:
                    verdict[row] = _REGULAR
        for bias in biases:
            standard_error[row] = np.hypot(standard_error[row], bias.share * (mean[row] - bias.centre))
        enough[row] &= counts[row] >= fewest
    half_width = standard_error * stdtrit(freedom, 0.975)
    return Intervals(mean, standard_error, half_width, enough & (verdict == _REGULAR))


def _estimate_scrambled(moments: Array, width: int, weights: Array) -> Array:
    """The scrambles' means are the independent samples."""
    across, count = np.zeros(moments_size(width, False)), min(int(moments[COUNT]), SCRAMBLES)
    means = moments[MEANS : MEANS + width * SCRAMBLES].reshape(width, SCRAMBLES)
    if count:
        describe(across, means, count, np.zeros(width))
    result = np.array(_estimate_one(across, width, weights, _SCRAMBLED_LIMITS))
    if width > 1 and result[1] > 0 and np.isfinite(across).all():
        result[1] = max(result[1], _jackknife_error(across, means[:, :count], weights[:width]))
    return result


def _jackknife_error(across: Array, samples: Array, weights: Array) -> float:
    """A few scrambles often carry the regression, and then its usual error is too small."""
    width, count = samples.shape
    means = across[MEANS : MEANS + width]
    centred, used = samples - means[:, None], np.flatnonzero(weights[1:]) + 1
    basis, triangle = np.linalg.qr(centred[used].T)
    influence = 1 / count - basis @ np.linalg.solve(triangle.T, means[used])
    remainder = np.maximum(1 - 1 / count - (basis**2).sum(axis=1), 1 / count)
    changes = influence * (weights @ centred) / remainder
    return float(np.sqrt((count - 1) * changes.var()))


@kernel
def _estimate_one(
    moments: Array, width: int, weights: Array, limits: tuple[float, float]
) -> tuple[float, float, float, float]:
    """The mean, its error, the degrees of freedom and a verdict. Fills the columns' weights."""
    count = moments[COUNT]
    squares, leverage, used, missed = regress(moments, width, weights)
    mean = 0.0 if count > 0 else np.nan
    for column in range(width):
        mean += weights[column] * moments[MEANS + column]
    freedom, floor = count - 1 - used, _ROUNDING * moments[MEANS + width]
    if freedom < 1:
        return mean, np.nan, np.nan, _MISSED
    second, third, fourth = moments[POWERS], moments[POWERS + 1], moments[POWERS + 2]
    regular = (
        squares > floor
        and (third / second) ** 2 / second < limits[0]
        and fourth / second / second < limits[1]
    )
    error = np.sqrt(max(squares, floor) / freedom * (1 / count + leverage))
    return mean, error, freedom, _MISSED if missed > error else _REGULAR if regular else _IRREGULAR


@kernel
def _estimate(results: Array, weights: Array, moments: Array, layout: Integers) -> None:
    for row in range(len(layout)):
        if not layout[row, 2]:
            estimate = _estimate_one(
                moments[layout[row, 0] :], layout[row, 1], weights[row], _INDEPENDENT_LIMITS
            )
            results[0, row], results[1, row], results[2, row], results[3, row] = estimate
