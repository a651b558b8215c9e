"""The Volterra process Y_t = sqrt(2 H) * integral of (t - s)^(H - 1/2) dW_s, whose variance is t^(2 H).

A scheme sees one increment of W a step. The mean of Y over a step is then the sum of three independent parts:
one known from the earlier increments, one from the step's own, and one that no increment shows. The last two
have formulas. For the first the kernel is a short sum of exponentials, so the past fits in a few factors,
each an integral of exp(-speed (t - s)) dW_s.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY

# With these the kernel is right to about 0.5% at every lag, and its errors alternate in sign.
_FASTEST, _SPEED_RATIO = 2.0, 4.5  # a step
_FEWEST_FACTORS, _THEIR_REACH = 6, 256  # steps
_MOST_UNEVEN = 1000.0  # the longest step over the shortest that is resolved
_FITTED_LAGS = 64


def _mean_decay(exponents: Array) -> Array:
    """(1 - exp(-x)) / x"""
    floored = np.maximum(exponents, TINY)
    return -np.expm1(-floored) / floored


def lag_weights(hurst: float, lags: Array) -> Array:
    """For steps of length 1: the mean of Y over a step, per unit of the increment `lags` steps before."""
    power = hurst + 1.5
    with np.errstate(divide="ignore"):  # a second difference, written to keep its digits at long lags
        bend = np.expm1(power * np.log1p(1 / lags)) + np.expm1(power * np.log1p(-1 / lags))
    weights: Array = _own_weight(hurst) * lags**power * bend
    return weights


def _own_weight(hurst: float) -> float:
    return math.sqrt(2 * hurst) / ((hurst + 0.5) * (hurst + 1.5))


def _roughness(hurst: float) -> float:
    """Far from time zero, the variance of Y's change over a time u is this times u^(2 H)."""
    return math.gamma(hurst + 0.5) ** 2 / (math.gamma(2 * hurst) * math.sin(math.pi * hurst))


def window_variance(hurst: float, end: float, length: Array) -> Array:
    """Roughly, the variance of Y's mean over the `length` before `end`."""
    power = 2 * hurst + 1
    level = (end**power - (end - length) ** power) / (power * length)
    variances: Array = level - _roughness(hurst) * length ** (2 * hurst) / (power * (power + 1))
    return variances.clip(0.0, None)


class Surprise(NamedTuple):
    """What earlier increments leave unknown of Y in a step of length 1. It scales as the length^H."""

    weight: float  # of the step's own increment in the mean of Y
    variance: float  # at one time in the step, on average
    variance_of_mean: float
    covariance: float  # of two times in the step, on average when the kernel weights their lag


@functools.lru_cache(maxsize=256)
def surprise(hurst: float) -> Surprise:
    power, steps = 2 * hurst + 1, 1024
    known = float((lag_weights(hurst, np.arange(1.0, steps + 1)) ** 2).sum())
    variance = ((steps + 1) ** power - steps**power) / power - known
    lag = (hurst + 0.5) * (hurst + 1.5) / ((3 * hurst + 0.5) * (3 * hurst + 1.5))
    of_mean = variance - _roughness(hurst) / (power * (power + 1))
    return Surprise(_own_weight(hurst), variance, of_mean, variance - _roughness(hurst) * lag / 2)


class Lift(NamedTuple):
    """Beyond one step, the kernel at a lag u is the sum of weights * exp(-speeds * u)."""

    speeds: Array
    weights: Array

    @classmethod
    def of(cls, hurst: float, lengths: Array) -> "Lift":
        """For steps of these lengths. They alone set the speeds, which so do not move with a parameter."""
        moving = lengths[lengths > 0] if lengths.any() else np.ones(1)
        # Rounded, so that the speeds stay put when theta moves a dividend among the dates.
        unit = 2 ** (round(2 * math.log2(max(moving.min(), moving.max() / _MOST_UNEVEN))) / 2)
        more = math.ceil(math.log(moving.sum() / unit / _THEIR_REACH, _SPEED_RATIO) - 1e-9)
        speeds, weights = _fitted(hurst, max(more, 0))
        return cls(speeds / unit, weights * unit ** (hurst - 0.5))

    def loadings(self, lengths: Array) -> Array:
        """[length, factor]: they turn the factors into Y's expected mean over the next length of time."""
        loadings: Array = self.weights * _mean_decay(np.outer(lengths, self.speeds))
        return loadings

    def moves(self, lengths: Array) -> tuple[Array, Array]:
        """[step, factor]: a step takes a factor to decay * factor + gain * z."""
        exponents = np.outer(lengths, self.speeds)
        return np.exp(-exponents), _mean_decay(exponents) * np.sqrt(lengths)[:, None]


@functools.lru_cache(maxsize=256)
def _fitted(hurst: float, more: int) -> Lift:
    """For steps of length 1. One factor never decays, which is all that Brownian motion needs."""
    speeds = np.append(_FASTEST / _SPEED_RATIO ** np.arange(_FEWEST_FACTORS + more - 1), 0.0)
    lags = np.unique(np.geomspace(1, _THEIR_REACH * _SPEED_RATIO**more, _FITTED_LAGS).round())
    shares = (
        _mean_decay(speeds) ** 2 * np.exp(-np.outer(lags - 1, speeds)) / lag_weights(hurst, lags)[:, None]
    )
    sizes = shares.max(axis=0)
    return Lift(speeds, np.linalg.lstsq(shares / sizes, np.ones(len(lags)), rcond=None)[0] / sizes)


@kernel
def foreseen_variances(loadings: Array, decays: Array, gains: Array) -> Array:
    """By step, the variance of the part that is known at its start: the scheme's own, and not the limit's."""
    steps, count = loadings.shape
    out, covariance = np.zeros(steps), np.zeros((count, count))
    for step in range(steps):
        for i in range(count):
            for j in range(count):
                out[step] += loadings[step, i] * loadings[step, j] * covariance[i, j]
                covariance[i, j] *= decays[step, i] * decays[step, j]
                covariance[i, j] += gains[step, i] * gains[step, j]
    return out
