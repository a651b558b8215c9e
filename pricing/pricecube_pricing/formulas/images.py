"""The method of images, which single and double barriers share.

The log return x = log(S_T / S_0) is normal with mean m and variance v. Its image at c has density
exp(mc/v) times that of x + c. Short of a barrier at log level b, the image at 2b is the density of
the paths that touched the barrier and came back.
"""

import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.formulas.black_scholes import log_ratio
from pricecube_pricing.formulas.normal import mills_ratio, normal_density, normal_mass

Interval = tuple[float, float]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def image_mass(mean: float, variance: float, interval: Interval, image: float = 0.0) -> float:
    """The mass of an image on an interval of log returns that is nowhere nearer to it than to 0."""
    low, high = interval
    if low >= high or math.isinf(image):
        return 0.0
    deviation = math.sqrt(variance)
    center = mean + image
    if low < center < high:
        weight = math.exp(mean * image / variance)
        return weight * normal_mass((low - center) / deviation, (high - center) / deviation)

    def tail(edge: float) -> float:
        # At low volatility the weight overflows as the tail underflows, so their exponents are merged.
        if math.isinf(edge):
            return 0.0
        crossing = math.exp(image * (edge - 0.5 * image) / variance)
        density = crossing * normal_density((edge - mean) / deviation)
        return density * mills_ratio(abs(edge - center) / deviation)

    return abs(tail(low) - tail(high))


class Vanilla(NamedTuple):
    """The payoff max(sign (S_T - strike), 0), with the mean and (positive) variance of the log return."""

    sign: float
    spot: float
    strike: float
    mean: float
    variance: float

    def in_the_money(self, interval: Interval) -> Interval:
        """The part of an interval of log returns where the payoff is positive; it may be empty."""
        low, high = interval
        level = log_ratio(self.strike, self.spot)
        return (max(low, level), high) if self.sign > 0.0 else (low, min(high, level))

    def expectation(self, interval: Interval, image: float = 0.0) -> float:
        """The payoff integrated against an image, by default the density itself, over an interval."""
        paying = self.in_the_money(interval)
        forward = self.spot * math.exp(self.mean + 0.5 * self.variance)
        asset = forward * image_mass(self.mean + self.variance, self.variance, paying, image)
        cash = self.strike * image_mass(self.mean, self.variance, paying, image)
        return self.sign * (asset - cash)

    def surviving_expectation(self, interval: Interval, image: float) -> float:
        """The payoff integrated against the density less an image, over an interval."""
        low, high = self.in_the_money(interval)
        deviation = math.sqrt(self.variance)
        steepness = 1.0 + (deviation + abs(low - self.mean) + abs(image)) / self.variance
        if not 0.0 < (high - low) * steepness < 5.0:
            return self.expectation(interval) - self.expectation(interval, image)
        # On a sliver between strike and barrier those terms cancel, while quadrature is exact to rounding.
        half_width = 0.5 * (high - low)
        x = low + half_width * (1.0 + _NODES)
        payoff = self.sign * (self.spot * np.expm1(x) + (self.spot - self.strike))
        survival = -np.expm1(image * (x - 0.5 * image) / self.variance)
        density = np.exp(-0.5 * (x - self.mean) ** 2 / self.variance) / math.sqrt(2.0 * math.pi)
        return half_width / deviation * float(_WEIGHTS @ (payoff * survival * density))
