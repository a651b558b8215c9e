"""Merton's (1976) jump diffusion. Given the number of jumps, the price at maturity is lognormal.

`jump_mean` and `jump_volatility` are those of the log jump.
"""

import math
from collections.abc import Callable

from pricecube_pricing.formulas.black_scholes import black, digital_price, european_price, log_ratio
from pricecube_pricing.formulas.normal import normal_cdf, standardize

_LARGEST_EXPONENT = 700.0


def merton_european_price(
    sign: float,
    spot: float,
    strike: float,
    maturity: float,
    rate: float,
    dividend: float,
    volatility: float,
    *,
    jump_intensity: float,
    jump_mean: float,
    jump_volatility: float,
) -> float:
    """The value of max(sign (S_T - strike), 0).

    A put is `strike` puts on S_T / strike. With the share as numeraire, a call is `forward` puts on
    strike / S_T. Either way each term lies between 0 and 1, which bounds what the sum leaves out.
    """
    expected_jumps = jump_intensity * maturity
    if expected_jumps == 0.0 or strike <= 0.0:
        return european_price(sign, spot, strike, maturity, rate, dividend, volatility)
    forward = spot * math.exp((rate - dividend) * maturity)
    jump_growth = jump_mean + 0.5 * jump_volatility**2
    moneyness = log_ratio(forward, strike) - expected_jumps * math.expm1(jump_growth)

    def unit_put(jumps: int) -> float:
        ratio = math.exp(min(-sign * (moneyness + jumps * jump_growth), _LARGEST_EXPONENT))
        return black(-1.0, ratio, 1.0, volatility**2 * maturity + jumps * jump_volatility**2)

    units, tilt = (forward, math.exp(jump_growth)) if sign > 0.0 else (strike, 1.0)
    return math.exp(-rate * maturity) * units * _poisson_expectation(unit_put, tilt * expected_jumps)


def merton_digital_price(
    sign: float,
    spot: float,
    strike: float,
    maturity: float,
    rate: float,
    dividend: float,
    volatility: float,
    *,
    jump_intensity: float,
    jump_mean: float,
    jump_volatility: float,
) -> float:
    """The value of 1 paid at maturity if sign (S_T - strike) > 0."""
    expected_jumps = jump_intensity * maturity
    if expected_jumps == 0.0 or strike <= 0.0:
        return digital_price(sign, spot, strike, maturity, rate, dividend, volatility)
    compensator = expected_jumps * math.expm1(jump_mean + 0.5 * jump_volatility**2)
    median = log_ratio(spot, strike) + (rate - dividend - 0.5 * volatility**2) * maturity - compensator

    def probability(jumps: int) -> float:
        deviation = math.sqrt(volatility**2 * maturity + jumps * jump_volatility**2)
        return normal_cdf(standardize(sign * (median + jumps * jump_mean), deviation))

    return math.exp(-rate * maturity) * _poisson_expectation(probability, expected_jumps)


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
