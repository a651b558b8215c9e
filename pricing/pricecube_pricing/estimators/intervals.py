"""From moments to a mean, its standard error, a 95% interval, and whether that interval can be trusted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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


class Intervals(NamedTuple):
    mean: Array
    standard_error: Array
    half_width: Array
    reliable: NDArray[np.bool_]


def intervals(moments: Array, layout: Integers) -> Intervals:
    """One result for each row of the layout."""
    from scipy.special import stdtrit

    results = np.empty((4, len(layout)))
    _estimate(results, moments, layout)
    for quantity in np.flatnonzero(layout[:, 2]):
        results[:, quantity] = _estimate_scrambled(moments[layout[quantity, 0] :], int(layout[quantity, 1]))
    mean, standard_error, freedom, regular = results
    enough = (moments[layout[:, 0] + COUNT] >= FEWEST_PATHS) & (moments[layout[:, 0] + PAID] >= FEWEST_PAID)
    return Intervals(mean, standard_error, standard_error * stdtrit(freedom, 0.975), enough & (regular > 0))


def _estimate_scrambled(moments: Array, width: int) -> Array:
    """The scrambles' means are the independent samples."""
    across, count = np.zeros(moments_size(width, False)), min(int(moments[COUNT]), SCRAMBLES)
    means = moments[MEANS : MEANS + width * SCRAMBLES].reshape(width, SCRAMBLES)
    if count:
        describe(across, means, count, np.zeros(width))
    result = np.array(_estimate_one(across, width, _SCRAMBLED_LIMITS))
    if width > 1 and result[1] > 0 and np.isfinite(across).all():
        result[1] = max(result[1], _jackknife_error(across, means[:, :count]))
    return result


def _jackknife_error(across: Array, samples: Array) -> float:
    """A few scrambles often carry the regression, and then its usual error is too small."""
    width, count = samples.shape
    weights, means = np.empty(width), across[MEANS : MEANS + width]
    regress(across, width, weights)
    centred, used = samples - means[:, None], np.flatnonzero(weights[1:]) + 1
    basis, triangle = np.linalg.qr(centred[used].T)
    influence = 1 / count - basis @ np.linalg.solve(triangle.T, means[used])
    remainder = np.maximum(1 - 1 / count - (basis**2).sum(axis=1), 1 / count)
    changes = influence * (weights @ centred) / remainder
    return float(np.sqrt((count - 1) * changes.var()))


@kernel
def _estimate_one(
    moments: Array, width: int, limits: tuple[float, float]
) -> tuple[float, float, float, float]:
    count, weights = moments[COUNT], np.empty(width)
    squares, leverage, used = regress(moments, width, weights)
    mean = 0.0 if count > 0 else np.nan
    for column in range(width):
        mean += weights[column] * moments[MEANS + column]
    freedom, floor = count - 1 - used, _ROUNDING * moments[MEANS + width]
    if freedom < 1:
        return mean, np.nan, np.nan, 0.0
    second, third, fourth = moments[POWERS], moments[POWERS + 1], moments[POWERS + 2]
    regular = (
        squares > floor
        and (third / second) ** 2 / second < limits[0]
        and fourth / second / second < limits[1]
    )
    return mean, np.sqrt(max(squares, floor) / freedom * (1 / count + leverage)), freedom, 1.0 * regular


@kernel
def _estimate(results: Array, moments: Array, layout: Integers) -> None:
    for quantity in range(len(layout)):
        if not layout[quantity, 2]:
            estimate = _estimate_one(moments[layout[quantity, 0] :], layout[quantity, 1], _INDEPENDENT_LIMITS)
            results[0, quantity], results[1, quantity], results[2, quantity], results[3, quantity] = estimate
