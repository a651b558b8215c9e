"""Options on a discrete geometric average G, which is lognormal (Kemna and Vorst 1990).

There are `steps` equally spaced fixings, the last at maturity; `include_spot` adds the spot as one more.
"""

import math

from pricecube_pricing.formulas.black_scholes import black


def geometric_asian_price(
    sign: float,
    spot: float,
    strike: float,
    maturity: float,
    rate: float,
    dividend: float,
    volatility: float,
    *,
    steps: int,
    include_spot: bool,
) -> float:
    """The value of max(sign (G - strike), 0)."""
    growth, variance = _average_law(maturity, rate - dividend, volatility, steps, steps + include_spot)
    return math.exp(-rate * maturity) * black(sign, spot * growth, strike, variance)


def floating_geometric_asian_price(
    sign: float,
    spot: float,
    maturity: float,
    rate: float,
    dividend: float,
    volatility: float,
    *,
    steps: int,
    include_spot: bool,
) -> float:
    """The value of max(sign (S_T - G), 0): an exchange of one lognormal for another."""
    fixings = steps + include_spot
    if fixings == 1:  # G is S_T itself.
        return 0.0
    growth, _ = _average_law(maturity, rate - dividend, volatility, steps, fixings)
    # A step's return enters log(S_T / G) weighted by the share of the fixings that came before it.
    variance = volatility**2 * maturity / steps * _sum_of_squares(fixings - 1) / fixings**2
    forward = spot * math.exp((rate - dividend) * maturity)
    return math.exp(-rate * maturity) * black(sign, forward, spot * growth, variance)


def _average_law(
    maturity: float, carry: float, volatility: float, steps: int, fixings: int
) -> tuple[float, float]:
    """E[G] / spot and the variance of log G."""
    mean_time = 0.5 * maturity * (steps + 1) / fixings
    variance = volatility**2 * maturity / steps * _sum_of_squares(steps) / fixings**2
    return math.exp((carry - 0.5 * volatility**2) * mean_time + 0.5 * variance), variance


def _sum_of_squares(count: int) -> float:
    return count * (count + 1.0) * (2.0 * count + 1.0) / 6.0
