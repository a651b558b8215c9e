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


def regressions(moments: Array, layout: Integers) -> tuple[Array, Array]:
    """What the samples alone say: [mean, error, freedom or verdict, row], and the weights [row, column]."""
    results, weights = np.empty((4, len(layout))), np.zeros((len(layout), layout[:, 1].max(initial=1)))
    _estimate(results, weights, moments, layout)
    if layout[:, 2].any():
        _estimate_scrambled(results, weights, moments, layout)
    return results, weights


def intervals(moments: Array, layout: Integers, doubts: Mapping[int, Doubts] | None = None) -> Intervals:
    """One result for each row of the layout. `doubts` are by row."""
    from scipy.special import stdtrit

    (mean, standard_error, freedom, verdict), weights = regressions(moments, layout)
    counts = moments[layout[:, 0] + COUNT]
    enough = (counts >= FEWEST_PATHS) & (moments[layout[:, 0] + PAID] >= FEWEST_PAID)
    for row, (fewest, hazards, biases, _) in (doubts or {}).items():
        # Python's own floats are several times quicker than numpy's, one at a time.
        seen, count, own_weights = standard_error.item(row), counts.item(row), weights[row].tolist()
        for hazard in hazards:
            if (floor := hazard.error(count, own_weights)) > seen:
                standard_error[row] = max(standard_error[row], floor)
                if hazard.is_in_one_stratum and verdict[row] == _IRREGULAR:
                    verdict[row] = _REGULAR
        for bias in biases:
            standard_error[row] = np.hypot(standard_error[row], bias.share * (mean[row] - bias.centre))
        if count < fewest:
            enough[row] = False
    half_width = standard_error * stdtrit(freedom, 0.975)
    return Intervals(mean, standard_error, half_width, enough & (verdict == _REGULAR))


def _estimate_scrambled(results: Array, weights: Array, moments: Array, layout: Integers) -> None:
    """The scrambles' means are the independent samples."""
    across = np.zeros((len(layout), moments_size(weights.shape[1], False)))
    _estimate_across(results, weights, across, moments, layout)
    alike: dict[tuple[int, int, int], list[int]] = {}
    for row in np.flatnonzero(layout[:, 2] & (layout[:, 1] > 1)).tolist():
        if results[1, row] > 0 and np.isfinite(across[row]).all():
            start, width = layout[row, :2].tolist()
            shape = (width, min(int(moments[start + COUNT]), SCRAMBLES), int(np.count_nonzero(weights[row])))
            alike.setdefault(shape, []).append(row)
    for (width, count, _), rows in alike.items():
        samples = moments[layout[rows, :1] + MEANS + np.arange(width * SCRAMBLES)].reshape(
            -1, width, SCRAMBLES
        )
        errors = _jackknife_errors(
            across[rows, MEANS : MEANS + width], samples[..., :count], weights[rows, :width]
        )
        results[1, rows] = np.fmax(results[1, rows], errors)


def _jackknife_errors(means: Array, samples: Array, weights: Array) -> Array:
    """A few scrambles often carry the regression, and then its usual error is too small.

    The samples are [quantity, column, scramble], and each quantity uses as many controls.
    """
    quantities, _, count = samples.shape
    centred = samples - means[..., None]
    used = np.arange(quantities)[:, None], np.nonzero(weights[:, 1:])[1].reshape(quantities, -1) + 1
    basis, triangle = np.linalg.qr(centred[used].swapaxes(1, 2))
    influence = 1 / count - (basis @ np.linalg.solve(triangle.swapaxes(1, 2), means[used][..., None]))[..., 0]
    remainder = np.maximum(1 - 1 / count - (basis**2).sum(axis=2), 1 / count)
    changes = influence * (weights[:, None] @ centred)[:, 0] / remainder
    return np.asarray(np.sqrt((count - 1) * changes.var(axis=1)))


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


@kernel
def _estimate_across(results: Array, weights: Array, across: Array, moments: Array, layout: Integers) -> None:
    """Also fills `across` with the moments of each row's scrambles."""
    for row in range(len(layout)):
        if layout[row, 2]:
            start, width = layout[row, 0], layout[row, 1]
            means = moments[start + MEANS : start + MEANS + width * SCRAMBLES].reshape(width, SCRAMBLES)
            count = min(int(moments[start + COUNT]), SCRAMBLES)
            if count > 0:
                describe(across[row], means, count, np.zeros(width))
            estimate = _estimate_one(across[row], width, weights[row], _SCRAMBLED_LIMITS)
            results[0, row], results[1, row], results[2, row], results[3, row] = estimate
