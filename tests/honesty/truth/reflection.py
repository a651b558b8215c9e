"""Continuous monitoring under gbm, by the method of images. The spot is 1."""

import math

import numpy as np
from scipy.special import log_ndtr

from tests.honesty.truth.quadrature import integral


def _log_mass(low, high):
    """Of a standard normal between two points, accurate in both tails."""
    low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
    with np.errstate(divide="ignore"):
        return log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high)))


def _surviving(process, time, low, high, power, below, resolution):
    """E[exp(power x); x < below, and the path stayed between low and high]."""
    variance = process.volatility**2 * time
    deviation, mean = math.sqrt(variance), process.drift * time
    if below <= low:
        return 0.0
    shifts = np.zeros(1)
    if math.isfinite(high - low):
        count = math.ceil(resolution.reach * deviation / (high - low)) + 2
        shifts = 2 * (high - low) * np.arange(-count, count + 1)

    def images(sources):
        centres = sources + mean + power * variance
        weights = sources * mean / variance + power * (sources + mean + power * variance / 2)
        ends = (low - centres) / deviation, (min(below, high) - centres) / deviation
        return np.exp(weights + _log_mass(*ends)).sum()

    return images(shifts) - images(shifts + 2 * (high if math.isfinite(high) else low))


def _passage(process, time, level, rate):
    """E[exp(-rate x the time of reaching the level); that is in time]."""
    variance, distance = process.volatility**2, np.abs(level)
    speed = np.sqrt(process.drift**2 + 2 * rate * variance + 0j)
    return sum(
        np.exp(
            (level * process.drift - distance * pace) / variance
            + log_ndtr((pace * time - distance) / math.sqrt(variance * time))
        ).real
        for pace in (speed, -speed)
    )


def knock_out(process, gaps, low, high, resolution, *, log_strike=None, at_hit=0.0, at_end=0.0):
    """As `induction.knock_out`. Cash at the hit needs a single barrier."""
    time = sum(gaps)
    value = at_end * _surviving(process, time, low, high, 0, math.inf, resolution)
    if log_strike is not None:
        cash, share = (
            _surviving(process, time, low, high, power, log_strike, resolution) for power in (0, 1)
        )
        value += cash - math.exp(-log_strike) * share
    rebate = at_hit and at_hit * _passage(process, time, high if math.isfinite(high) else low, process.rate)
    return math.exp(-process.rate * time) * value + rebate


def extreme_beyond(process, time, side, level, resolution):
    """E max(side (extreme price - e^level), 0): the chance of reaching each price, summed over prices."""
    deviation = process.volatility * math.sqrt(time)
    far = abs(process.drift) * time + deviation * (deviation + resolution.reach)
    edges = abs(level) + far * np.linspace(0, 1, 9) ** 2
    return integral(lambda x: np.exp(side * x) * _passage(process, time, side * x, 0.0), edges, resolution)
