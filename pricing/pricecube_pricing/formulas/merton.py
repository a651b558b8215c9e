"""Merton's (1976) jump diffusion. Given the number of jumps, the price at maturity is lognormal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pricecube_pricing.formulas.black_scholes import black, log_ratio
from pricecube_pricing.formulas.law import Law, lognormal_law
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.normal import normal_cdf, standardize

_LARGEST_EXPONENT = 700.0


class Jumps(NamedTuple):
    """Poisson jumps that are normal in the log."""

    intensity: float = 0.0
    mean: float = 0.0
    volatility: float = 0.0

    @property
    def log_growth(self) -> float:
        """log E[the factor by which one jump multiplies the price]"""
        return self.mean + 0.5 * self.volatility**2

    def log_moment(self, power: Any) -> Any:
        """log E[that factor^power], for a number or an array of them"""
        return power * self.mean + 0.5 * (power * self.volatility) ** 2


@dataclass
class MertonLaw(Law):
    maturity: float
    market: Market
    jumps: Jumps

    def _variance(self, count: int) -> float:
        return self.market.variance(self.maturity) + count * self.jumps.volatility**2

    def european(self, sign: float, strike: float) -> float:
        """A put is `strike` puts on S_T / strike. With the share as numeraire, a call is `forward` puts on
        strike / S_T. Either way each term lies between 0 and 1, which bounds what the sum leaves out."""
        expected, growth = self.jumps.intensity * self.maturity, self.jumps.log_growth
        if expected == 0.0 or strike <= 0.0:
            return lognormal_law(self.maturity, self.market).european(sign, strike)
        forward = self.market.forward(self.maturity)
        moneyness = log_ratio(forward, strike) - expected * math.expm1(growth)

        def unit_put(count: int) -> float:
            ratio = math.exp(min(-sign * (moneyness + count * growth), _LARGEST_EXPONENT))
            return black(-1.0, ratio, 1.0, self._variance(count))

        units, tilt = (forward, math.exp(growth)) if sign > 0.0 else (strike, 1.0)
        return self.market.discount(self.maturity) * units * _poisson_expectation(unit_put, tilt * expected)

    def digital(self, sign: float, strike: float) -> float:
        expected, (spot, rate, dividend, volatility) = self.jumps.intensity * self.maturity, self.market
        if expected == 0.0 or strike <= 0.0:
            return lognormal_law(self.maturity, self.market).digital(sign, strike)
        drift = (rate - dividend - 0.5 * volatility**2) * self.maturity
        median = log_ratio(spot, strike) + drift - expected * math.expm1(self.jumps.log_growth)

        def probability(count: int) -> float:
            deviation = math.sqrt(self._variance(count))
            return normal_cdf(standardize(sign * (median + count * self.jumps.mean), deviation))

        return self.market.discount(self.maturity) * _poisson_expectation(probability, expected)


def _poisson_expectation(term: Callable[[int], float], mean: float) -> float:
    """E[term(N)] for a Poisson count N and terms between 0 and 1.

    Weights run outwards from the mode and are normalised at the end, as exp(-mean) may underflow.
    """
    mode = int(mean)
    total, mass = term(mode), 1.0
    for step in (1, -1):
        count, weight = mode, 1.0
        while count + step >= 0 and weight > 1e-17 * total + 1e-300:
            weight *= mean / (count + 1) if step > 0 else count / mean
            count += step
            total += weight * term(count)
            mass += weight
    return total / mass
