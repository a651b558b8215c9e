"""The order at which a level's difference falls with the step, and the bias that this leaves.

A scheme of weak order a has differences d_l = c 2^(-a l), so the levels after L would add d_L / (2^a - 1).
"""

import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.simd.arrays import Array

CLEAR = 3.0  # standard errors from zero
_MOST_FITTED = 5
_USUAL_SLOWEST, _FASTEST = 0.5, 1.0  # the orders that an interval counts on, unless the levels show less
_SLOWEST = 0.25  # below this, a bias is not said to fall
_LAST = 3
ROUNDING = 1e-11  # of the price


class Order(NamedTuple):
    order: float = math.nan
    stderr: float = math.nan
    levels: tuple[int, ...] = ()  # the positions of those that were fitted

    @property
    def is_reliable(self) -> bool:
        """Two levels cannot show whether the order has settled."""
        return len(self.levels) > 2

    @property
    def is_slow(self) -> bool:
        """Whether the levels so far leave the bias without a bound."""
        return self.order < _SLOWEST

    @property
    def slow_end(self) -> float:
        """The more levels show a slow fall, the slower it may be."""
        floor = _SLOWEST / 2 if self.is_reliable else _SLOWEST
        return max(self.order - self.stderr, floor)

    @property
    def falls(self) -> bool:
        """Unless the levels show that it does not."""
        return not (self.is_reliable and self.order + 2 * self.stderr < _SLOWEST)


def _clear_levels(values: Array, errors: Array) -> list[int]:
    """The finest run of levels that have one sign and stand clear of their noise."""
    with np.errstate(invalid="ignore"):
        signs = np.where(np.abs(values) > CLEAR * errors, np.sign(values), 0.0)
    levels = np.flatnonzero(signs)[-1:].tolist()
    while levels and levels[0] and signs[levels[0] - 1] == signs[levels[0]] and len(levels) < _MOST_FITTED:
        levels.insert(0, levels[0] - 1)
    return list(levels)


def fitted_order(values: Array, errors: Array) -> Order:
    """By weighted least squares on the logs, over consecutive levels.

    Coarse levels still hold the expansion's next term. The error counts how far fitting it moves the order,
    and the noise of that fit, in which the term may hide.
    """
    levels = _clear_levels(values, errors)
    if len(levels) < 2:
        return Order()
    sizes, steps = np.abs(values[levels]), np.arange(len(levels))
    noise = np.maximum(errors[levels] / sizes, 1e-9) / math.log(2)
    terms = np.column_stack([-steps, np.ones(len(steps)), 0.5**steps]) / noise[:, None]
    plain, corrected = (np.linalg.pinv(terms[:, :count])[0] for count in (2, min(len(levels), 3)))
    logs = np.log2(sizes) / noise
    unsettled = (corrected - plain) @ logs
    return Order(float(plain @ logs), math.hypot(float(np.linalg.norm(corrected)), unsettled), tuple(levels))


def assumed_order(order: Order) -> float:
    """One that errs on the slow side."""
    if not order.levels:
        return _USUAL_SLOWEST
    if order.order < _USUAL_SLOWEST:
        return order.slow_end
    return min(max(order.slow_end, _USUAL_SLOWEST), _FASTEST)


def bias_left(differences: Array, order: float) -> float:
    """Its size after the last level. Each of the last few has a say, as one may be near zero by chance."""
    last = np.abs(differences[::-1][:_LAST])
    return float((last * 2.0 ** (-order * np.arange(len(last)))).max(initial=0.0) / (2**order - 1))


class Study(NamedTuple):
    """What a study of the step shows. The bias is the finest level's price less the limit."""

    weak_order: float
    weak_order_stderr: float
    weak_order_reliable: bool
    variance_order: float
    variance_order_stderr: float
    variance_order_reliable: bool
    step_bias: float
    step_bias_stderr: float
    extrapolated_price: float
    extrapolated_price_stderr: float
    extrapolated_price_reliable: bool


def _fitted_bias(means: Array, errors: Array, weak: Order) -> tuple[float, float]:
    """With its error, which covers the slowest and the fastest fall that the levels leave open."""
    last, best = weak.levels[-1], max(weak.order, _SLOWEST)
    orders = [best, weak.slow_end, best + weak.stderr]
    if not weak.is_reliable:
        orders += [_USUAL_SLOWEST, _FASTEST]
    powers = 2.0 ** np.array(orders)
    tails = powers ** (last + 1 - len(means)) / (powers - 1)
    doubt = means[last] * np.abs(tails - tails[0]).max()
    return -means[last] * tails[0], math.hypot(errors[last] * tails[0], doubt)


def study(
    price: float, stderr: float, differences: Array, variances: Array, is_reliable: bool = True
) -> Study:
    """From the finest level's price, and [value or its error, level] of the levels after 0."""
    means, errors = differences
    # Differences that are only rounding may be steady enough to pass for a bias.
    is_exact = means.size > 0 and bool(np.all(np.abs(means) + errors <= ROUNDING * (abs(price) + stderr)))
    weak, spread = (Order(), Order()) if is_exact else (fitted_order(means, errors), fitted_order(*variances))
    if is_exact or not (weak.falls and means.size):
        bias = error = 0.0 if is_exact else math.nan
    elif weak.levels:
        bias, error = _fitted_bias(means, errors, weak)
    else:
        bias, error = 0.0, bias_left(np.hypot(means, errors), _USUAL_SLOWEST)
    return Study(
        *(weak.order, weak.stderr, weak.is_reliable, spread.order, spread.stderr, spread.is_reliable),
        *(float(bias), error, float(price - bias), math.hypot(stderr, error)),
        is_reliable and (is_exact or (len(means) > 2 and not weak.is_slow)),
    )
