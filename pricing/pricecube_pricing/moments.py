"""Streaming moments: describe a batch of samples, and merge descriptions (Chan, Golub and LeVeque).

A sample has `width` columns: the value, then any controls, each of known mean zero. Its moments
are a flat row of floats:

    COUNT, PAID      paths, and those whose value was not zero
    POWERS (3)       sums of the 2nd, 3rd and 4th powers of each batch's own regression residuals;
                     they only judge whether an interval can be trusted
    MEANS            independent paths: the means, then the width x width centred co-moments;
                     scrambled paths: width x SCRAMBLES means, one for each scramble
    then             independent paths, unless they were stored without: width x GROUPS sums, with path p
                     in group p % GROUPS; they tell how the errors of different cells move together

A layout lists each quantity's moments within one array, as rows of (offset, width, scrambled, grouped).
"""

import numpy as np

from pricecube_pricing.random.sobol import SCRAMBLES
from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.vector import WIDTH, Vector, counting_floats, floats, load, store, total, where

COUNT, PAID, POWERS, MEANS = 0, 1, 2, 5
GROUPS = 32
_COLLINEAR = 1e-10
_ROUNDING = 1e-9  # of a control's mean
_IMPLAUSIBLE = 7.0  # standard errors


def moments_size(width: int, scrambled: bool, grouped: bool = False) -> int:
    return MEANS + width * (SCRAMBLES if scrambled else 1 + width + GROUPS * grouped)


@kernel
def regress(moments: Array, width: int, weights: Array) -> tuple[float, float, int, float]:
    """Least squares of the value on the controls, leaving out any that add nothing.

    A control whose sample mean is implausibly far from zero is left out too: its tail has gone unseen, or
    its spread is only rounding, and the regression would extrapolate.

    Fills `weights` so that weights . columns is the residual. Returns its sum of squares, the leverage
    of the controls' true means, the number of controls used, and the most that one left out would have
    moved the value.
    """
    matrix, transform = np.empty((width, width + 1)), np.zeros((width, width))
    for row in range(width):
        transform[row, row], matrix[row, width] = 1.0, moments[MEANS + row]
        for column in range(width):
            matrix[row, column] = moments[MEANS + width * (row + 1) + column]
    count, leverage, used, missed = moments[COUNT], 0.0, 0, 0.0
    for control in range(1, width):
        pivot, mean = matrix[control, control], matrix[control, width]
        is_new = pivot > _COLLINEAR * moments[MEANS + width * (control + 1) + control]
        is_plausible = mean**2 < _IMPLAUSIBLE**2 * pivot / count * (1 / count + leverage)
        if count > used + 2 and is_new and is_plausible:
            leverage, used = leverage + mean**2 / pivot, used + 1
            for row in range(width):
                if row == 0 or row > control:
                    slope = matrix[row, control] / pivot
                    matrix[row, width] -= slope * mean
                    for column in range(width):
                        matrix[row, column] -= slope * matrix[control, column]
                        transform[row, column] -= slope * transform[control, column]
        elif not is_plausible and abs(mean) > _ROUNDING * (1 + abs(matrix[0, width])):
            missed = max(missed, abs(mean * (matrix[0, control] / pivot if is_new else 1.0)))
    for column in range(width):
        weights[column] = transform[0, column]
    return max(matrix[0, 0], 0.0), leverage, used, missed


@inline
def _centred(samples: Array, column: int, lane: int, centre: float, count: int) -> Vector:
    deviations = load(samples, (column, lane)) - centre
    if lane + WIDTH <= count:
        return deviations
    return where(counting_floats(lane) < count, deviations, 0.0)


@inline
def _count_paid(samples: Array, count: int) -> float:
    paid = floats(0.0)
    for lane in range(0, count, WIDTH):
        paid += where(_centred(samples, 0, lane, 0.0, count) != 0.0, 1.0, 0.0)
    return float(total(paid))


@kernel
def describe(out: Array, samples: Array, count: int, constants: Array) -> None:
    """The moments of samples[column, :count] + constants[column], for independent paths."""
    width = len(samples)
    centres, weights = np.empty(width), np.empty(width)
    out[COUNT], out[PAID] = count, _count_paid(samples, count)
    for row in range(width):
        first, sums = samples[row, 0], floats(0.0)  # summing about a sample keeps a constant exact
        for lane in range(0, count, WIDTH):
            sums += _centred(samples, row, lane, first, count)
        mean = centres[row] = first + total(sums) / count
        out[MEANS + row] = mean + constants[row]
        for column in range(row + 1):
            sums, other = floats(0.0), centres[column]
            for lane in range(0, count, WIDTH):
                sums += _centred(samples, row, lane, mean, count) * _centred(
                    samples, column, lane, other, count
                )
            out[MEANS + width * (row + 1) + column] = out[MEANS + width * (column + 1) + row] = total(sums)
    regress(out, width, weights)
    second = third = fourth = floats(0.0)
    for lane in range(0, count, WIDTH):
        residual = _centred(samples, 0, lane, centres[0], count)
        for column in range(1, width):
            residual += weights[column] * _centred(samples, column, lane, centres[column], count)
        square = residual * residual
        second, third, fourth = second + square, third + square * residual, fourth + square * square
    out[POWERS], out[POWERS + 1], out[POWERS + 2] = total(second), total(third), total(fourth)


@kernel
def describe_groups(out: Array, samples: Array, count: int, constants: Array) -> None:
    """`describe`, and each group's sum. The first sample must be of the first group."""
    describe(out, samples, count, constants)
    width = len(samples)
    for column in range(width):
        for group in range(0, GROUPS, WIDTH):
            sums = floats(0.0)
            for lane in range(group, count, GROUPS):
                sums += _centred(samples, column, lane, 0.0, count)
            store(out, MEANS + width * (1 + width) + column * GROUPS + group, sums)


@kernel
def describe_scrambles(out: Array, samples: Array, count: int, constants: Array) -> None:
    """Like `describe`, where path p belongs to scramble p % SCRAMBLES."""
    out[COUNT], out[PAID] = count, _count_paid(samples, count)
    for column in range(len(samples)):
        first = samples[column, 0]
        for scramble in range(0, SCRAMBLES, WIDTH):
            sums, points = floats(0.0), floats(0.0)
            for lane in range(scramble, count, SCRAMBLES):
                sums += _centred(samples, column, lane, first, count)
                points += where(counting_floats(lane) < count, 1.0, 0.0)
            means = where(points > 0.0, first + sums / points + constants[column], 0.0)
            store(out, MEANS + column * SCRAMBLES + scramble, means)


@kernel
def merge(into: Array, other: Array, layout: Integers) -> None:
    """Add the paths of `other` to `into`. With scrambles, `into` must end on a whole round of them."""
    for quantity in range(len(layout)):
        start, width = layout[quantity, 0], layout[quantity, 1]
        held, added, means = into[start + COUNT], other[start + COUNT], start + MEANS
        if added == 0:
            continue
        for slot in range(start, means):
            into[slot] += other[slot]
        if layout[quantity, 2]:
            for scramble in range(min(int(added), SCRAMBLES)):
                points = (int(added) + SCRAMBLES - 1 - scramble) // SCRAMBLES
                share = points / (points + held / SCRAMBLES)
                for slot in range(means + scramble, means + width * SCRAMBLES, SCRAMBLES):
                    into[slot] += (other[slot] - into[slot]) * share
            continue
        share = added / (held + added)
        for row in range(width):
            gap = (other[means + row] - into[means + row]) * held * share
            for column in range(width):
                slot = means + width * (row + 1) + column
                into[slot] += other[slot] + gap * (other[means + column] - into[means + column])
        for slot in range(means, means + width):
            into[slot] += (other[slot] - into[slot]) * share
        groups = means + width * (1 + width)
        for slot in range(groups, groups + width * GROUPS * layout[quantity, 3]):
            into[slot] += other[slot]
