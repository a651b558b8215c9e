"""Andersen's quadratic-exponential (QE) step for dv = kappa (theta - v) dt + xi sqrt(v) dW.

The next value has the exact conditional mean m and variance s^2, and is never negative, whether or
not the Feller condition holds. With psi = s^2 / m^2 it is a (b + z)^2 for psi <= 1.5, and otherwise
zero with probability p and exponential beyond. Everything is written in terms of the surprise,
v' - m, which keeps its digits as xi goes to zero.
"""

import numpy as np

from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import inline
from pricecube_pricing.simd.functions import TINY, log_of_normal, normal_cdf
from pricecube_pricing.simd.vector import Vector, any_lane, maximum, sqrt, where

SWITCH = 1.5
# The columns of `step_coefficients`. A pair is the intercept and slope of something linear in v.
MEAN, VARIANCE, INTEGRAL, END_WEIGHT = 0, 2, 4, 6


def step_coefficients(kappa: float, theta: float, xi: float, step_lengths: Array) -> Array:
    """A row for each date. The step's integral of v is taken as its mean + end weight * surprise."""
    decay = np.exp(-kappa * step_lengths)
    span = -np.expm1(-kappa * step_lengths) / kappa if kappa > TINY else step_lengths
    mean = (theta * kappa * span, decay)
    variance = (theta * kappa * (xi * span) ** 2 / 2, xi**2 * decay * span)
    integral = (theta * np.maximum(step_lengths - span, 0), span)
    return np.column_stack([*mean, *variance, *integral, span / (1 + decay)])


@inline
def linear(coefficients: Array, date: int, column: int, value: Vector) -> Vector:
    return coefficients[date, column] + coefficients[date, column + 1] * value


@inline
def quadratic_terms(mean: Vector, variance: Vector) -> tuple[Vector, Vector]:
    """a and (a b)^2."""
    a_b_squared = sqrt(maximum(mean * mean - 0.5 * variance, 0.0))
    a = 0.5 * variance / maximum(mean + a_b_squared, TINY)
    return a, a * a_b_squared


@inline
def quadratic_surprise(a: Vector, ab_squared: Vector, draw: Vector) -> Vector:
    return 2.0 * sqrt(ab_squared) * draw + a * (draw * draw - 1.0)


@inline
def exponential_terms(mean: Vector, variance: Vector) -> tuple[Vector, Vector]:
    """1 - p, and the mean of the exponential part."""
    scale = maximum(0.5 * (variance / maximum(mean, TINY) + mean), TINY)
    return mean / scale, scale


@inline
def exponential_value(positive: Vector, scale: Vector, draw: Vector) -> Vector:
    return scale * log_of_normal(maximum(positive / maximum(normal_cdf(-draw), TINY), 1.0))


@inline
def qe_step(coefficients: Array, date: int, level: Vector, draw: Vector) -> tuple[Vector, Vector]:
    """The next value, and the step's integral."""
    mean, variance = linear(coefficients, date, MEAN, level), linear(coefficients, date, VARIANCE, level)
    a, ab_squared = quadratic_terms(mean, variance)
    surprise = quadratic_surprise(a, ab_squared, draw)
    near_zero = variance > SWITCH * mean * mean
    if any_lane(near_zero):
        positive, scale = exponential_terms(mean, variance)
        surprise = where(near_zero, exponential_value(positive, scale, draw) - mean, surprise)
    integral = linear(coefficients, date, INTEGRAL, level) + coefficients[date, END_WEIGHT] * surprise
    return maximum(mean + surprise, 0.0), integral
