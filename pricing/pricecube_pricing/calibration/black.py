"""Black's formula and its inverse for arrays of out-of-the-money options.

A value is undiscounted and in units of the forward, a log strike is log(strike / forward), and a deviation is
volatility x sqrt(time).
"""

import numpy as np
from scipy.special import ndtr

from pricecube_pricing.calibration.implied import LARGEST_DEVIATION
from pricecube_pricing.simd.arrays import Array

SMALLEST_DEVIATION = 1e-6


def time_values(log_strikes: Array, deviations: Array) -> Array:
    """Of the call above the forward, and of the put below it."""
    upper = -np.abs(log_strikes) / deviations + deviations / 2
    lower, higher = np.exp(np.minimum(log_strikes, 0)), np.exp(np.maximum(log_strikes, 0))
    values: Array = lower * ndtr(upper) - higher * ndtr(upper - deviations)
    return values


def vegas(log_strikes: Array, deviations: Array) -> Array:
    """The slope of the value in the deviation."""
    slopes: Array = np.exp(-((deviations / 2 - log_strikes / deviations) ** 2) / 2) / np.sqrt(2 * np.pi)
    return slopes


def implied_deviations(log_strikes: Array, values: Array) -> Array:
    """Newton's method on the log of the value, within a bracket. An impossible value gives the nearer end."""
    low, high = np.full_like(values, SMALLEST_DEVIATION), np.full_like(values, LARGEST_DEVIATION)
    targets = np.log(np.maximum(values, 1e-300))
    far = np.abs(log_strikes) / np.sqrt(2 * np.maximum(log_strikes / 2 - targets, 0.5))
    deviations: Array = np.clip(np.maximum(far, 2.5 * values), low, high)
    is_done = np.zeros(deviations.shape, dtype=bool)  # so that no result depends on its neighbours
    for _ in range(60):
        trials = np.maximum(time_values(log_strikes, deviations), 1e-300)
        misses = np.log(trials) - targets
        low, high = np.where(misses < 0, deviations, low), np.where(misses > 0, deviations, high)
        moved = deviations - misses * trials / np.maximum(vegas(log_strikes, deviations), 1e-300)
        is_settled = np.abs(moved - deviations) <= 1e-10 * deviations
        moved = np.where(is_settled | ((low < moved) & (moved < high)), moved, np.sqrt(low * high))
        deviations = np.where(is_done, deviations, moved)
        is_done |= is_settled | (high <= low * (1 + 1e-10))
        if is_done.all():
            break
    return deviations
