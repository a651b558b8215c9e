"""From moments to a mean, its standard error, a 95% interval, and whether that interval can be trusted."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.estimators.doubts import Doubts
from pricecube_pricing.moments import COUNT, MEANS, PAID, POWERS, describe, moments_size, regress
from pricecube_pricing.random.sobol import SCRAMBLES
from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import inline, kernel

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
    rows, width = len(layout), max([1, *layout[:, 1].tolist()])
    results, weights = np.empty((4, rows)), np.zeros((rows, width))
    if _estimate(results, weights, moments, layout) < rows:  # the scrambles' means are independent samples
        across = np.zeros((rows, moments_size(width, False)))
        _estimate_across(results, weights, across, moments, layout)
        if width > 1:
            _jackknife(results[1], weights, across, moments, layout)
    return results, weights


@functools.lru_cache(maxsize=1024)
def _quantile(freedom: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def intervals(moments: Array, layout: Integers, doubts: Mapping[int, Doubts] | None = None) -> Intervals:
    """One result for each row of the layout. `doubts` are by row; `fewest_paths` is the caller's."""
    (mean, standard_error, freedom, verdict), weights = regressions(moments, layout)
    counts = moments[layout[:, 0] + COUNT]
    enough = (counts >= FEWEST_PATHS) & (moments[layout[:, 0] + PAID] >= FEWEST_PAID)
    for row, (_, hazards, biases, *_) in (doubts or {}).items():
        # Python's own floats are several times quicker than numpy's, one at a time.
        seen, count, own_weights = standard_error.item(row), counts.item(row), weights[row].tolist()
        for hazard in hazards:
            if (floor := hazard.error(count, own_weights)) > seen:
                standard_error[row] = max(standard_error[row], floor)
                if hazard.is_in_one_stratum and verdict[row] == _IRREGULAR:
                    verdict[row] = _REGULAR
        for bias in biases:
            standard_error[row] = np.hypot(standard_error[row], bias.share * (mean[row] - bias.centre))
    half_width = standard_error * [_quantile(own) if own > 0 else np.nan for own in freedom.tolist()]
    return Intervals(mean, standard_error, half_width, enough & (verdict == _REGULAR))


@kernel
def _jackknife(errors: Array, weights: Array, across: Array, moments: Array, layout: Integers) -> None:
    """A few scrambles often carry the regression, and then its usual error is too small.

    Gram and Schmidt's basis of the controls gives each scramble's leverage, and its influence on the mean.
    """
    basis, offsets = np.empty((weights.shape[1], SCRAMBLES)), np.empty(weights.shape[1])
    for row in range(len(layout)):
        start, width = layout[row, 0], layout[row, 1]
        if not (layout[row, 2] and width > 1 and errors[row] > 0):
            continue
        count, used = min(int(moments[start + COUNT]), SCRAMBLES), 0
        residuals, leverages, influences = np.zeros(count), np.zeros(count), np.zeros(count)
        for column in range(width):
            if weights[row, column] == 0:
                continue
            own = basis[used]
            offsets[used] = across[row, MEANS + column]
            for scramble in range(count):
                own[scramble] = moments[start + MEANS + column * SCRAMBLES + scramble] - offsets[used]
                residuals[scramble] += weights[row, column] * own[scramble]
            if column == 0:
                continue
            for earlier in range(used):
                slope = _dot(own, basis[earlier], count)
                offsets[used] -= slope * offsets[earlier]
                for scramble in range(count):
                    own[scramble] -= slope * basis[earlier, scramble]
            length = np.sqrt(_dot(own, own, count))
            offsets[used] /= length
            for scramble in range(count):
                own[scramble] /= length
                leverages[scramble] += own[scramble] ** 2
                influences[scramble] += own[scramble] * offsets[used]
            used += 1
        mean = 0.0
        for scramble in range(count):
            remainder = max(1 - 1 / count - leverages[scramble], 1 / count)
            residuals[scramble] *= (1 / count - influences[scramble]) / remainder
            mean += residuals[scramble] / count
        for scramble in range(count):
            residuals[scramble] -= mean
        error = np.sqrt((count - 1) / count * _dot(residuals, residuals, count))
        if error > errors[row]:
            errors[row] = error


@inline
def _dot(first: Array, second: Array, count: int) -> float:
    total = 0.0
    for place in range(count):
        total += first[place] * second[place]
    return total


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
def _estimate(results: Array, weights: Array, moments: Array, layout: Integers) -> int:
    """The rows of independent paths. Returns how many they are."""
    rows = 0
    for row in range(len(layout)):
        if not layout[row, 2]:
            rows += 1
            estimate = _estimate_one(
                moments[layout[row, 0] :], layout[row, 1], weights[row], _INDEPENDENT_LIMITS
            )
            results[0, row], results[1, row], results[2, row], results[3, row] = estimate
    return rows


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
