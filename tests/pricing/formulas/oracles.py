"""Slow, plain routes to the same prices, sharing no code with the formulas."""

import math
import random
from typing import NamedTuple

import numpy as np

from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.formulas.market import Market, TermMarket

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


class Contract(NamedTuple):
    """Its `terms` are the leading arguments of every lognormal formula."""

    sign: float = 1.0
    spot: float = 100.0
    strike: float = 100.0
    maturity: float = 1.0
    rate: float = 0.05
    dividend: float = 0.01
    volatility: float = 0.25

    @property
    def market(self):
        return Market(self.spot, self.rate, self.dividend, self.volatility)

    @property
    def term_market(self):
        return TermMarket(self.spot, Curve(self.rate), Curve(self.dividend), Curve(self.volatility**2))

    @property
    def terms(self):
        return self.sign, self.strike, self.maturity, self.market

    @property
    def variance(self):
        return self.volatility**2 * self.maturity

    @property
    def mean(self):
        return (self.rate - self.dividend) * self.maturity - 0.5 * self.variance

    @property
    def discount(self):
        return math.exp(-self.rate * self.maturity)

    def payoff(self, price):
        return np.maximum(self.sign * (price - self.strike), 0.0)

    def weighted_value(self, weight, *kinks):
        """The value of the payoff times weight(log return), where the weight is smooth between the kinks."""
        deviation = math.sqrt(self.variance)

        def integrand(z):
            log_return = self.mean + deviation * z
            return self.payoff(self.spot * np.exp(log_return)) * weight(log_return)

        scores = [(kink - self.mean) / deviation for kink in (math.log(self.strike / self.spot), *kinks)]
        return self.discount * normal_expectation(integrand, *scores)


def random_contracts(count):
    """Calls and puts in turn, with rates of both signs."""
    uniform = random.Random(0).uniform
    ranges = ((60, 150), (0.1, 3), (-0.05, 0.1), (-0.05, 0.1), (0.1, 0.6))
    return [Contract((-1.0) ** n, 100.0, *(uniform(*bounds) for bounds in ranges)) for n in range(count)]


def integrate(function, low, high, *kinks, panels=96):
    """Gauss-Legendre panels, split at the kinks. The function takes arrays."""
    edges = np.union1d(np.linspace(low, high, panels + 1), np.clip(kinks, low, high))
    half_widths = 0.5 * np.diff(edges)[:, None]
    return float(np.sum(function(edges[:-1, None] + half_widths * (1 + NODES)) * half_widths * WEIGHTS))


def normal_expectation(function, *kinks, panels=96):
    """E[function(Z)] for a standard normal Z."""
    total = integrate(lambda z: function(z) * np.exp(-0.5 * z * z), -24, 24, *kinks, panels=panels)
    return total / math.sqrt(2 * math.pi)


def riccati_log_transform(s, reversion, maturity, start, kappa, theta, xi, steps=400):
    """A + B start, where B' = xi^2 B^2 / 2 - reversion B - s and A' = kappa theta B.

    Restarts the exact solution at each short step, over which no logarithm can change branch.
    """
    root = np.sqrt(reversion**2 + 2 * xi**2 * s + 0j)
    steady, step = (reversion - root) / xi**2, maturity / steps
    decay = np.exp(-root * step)
    a = b = 0 * root
    for _ in range(steps):
        factor = 1 - (b - steady) * xi**2 * (1 - decay) / (2 * root)
        a = a + kappa * theta * (steady * step - 2 * np.log(factor) / xi**2)
        b = steady + (b - steady) * decay / factor
    return a + b * start


def probability_above(characteristic, level, cutoff):
    """Gil-Pelaez inversion, for a characteristic function that is negligible past the cutoff."""

    def integrand(u):
        return (np.exp(-1j * u * level) * characteristic(u)).imag / u

    return 0.5 + integrate(integrand, 0, cutoff, *np.geomspace(1e-9, 4, 16), panels=40) / math.pi
