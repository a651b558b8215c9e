"""Options on a discrete geometric average G, which is lognormal (Kemna and Vorst 1990).

There are `steps` equally spaced fixings, the last at maturity; `include_spot` adds the spot as one more.
"""

import math

from pricecube_pricing.formulas.black_scholes import black
from pricecube_pricing.formulas.market import Market


def geometric_asian_price(
    sign: float, strike: float, maturity: float, market: Market, *, steps: int, include_spot: bool
) -> float:
    """The value of max(sign (G - strike), 0)."""
    growth, variance = _average_law(maturity, market, steps, steps + include_spot)
    return market.discount(maturity) * black(sign, market.spot * growth, strike, variance)


def floating_geometric_asian_price(
    sign: float, maturity: float, market: Market, *, steps: int, include_spot: bool
) -> float:
    """The value of max(sign (S_T - G), 0): an exchange of one lognormal for another."""
    fixings = steps + include_spot
    if fixings == 1:  # G is S_T itself.
        return 0.0
    growth, _ = _average_law(maturity, market, steps, fixings)
    # A step's return enters log(S_T / G) weighted by the share of the fixings that came before it.
    variance = market.variance(maturity) / steps * _sum_of_squares(fixings - 1) / fixings**2
    forward = market.forward(maturity)
    return market.discount(maturity) * black(sign, forward, market.spot * growth, variance)


def _average_law(maturity: float, market: Market, steps: int, fixings: int) -> tuple[float, float]:
    """E[G] / spot and the variance of log G."""
    mean_time = 0.5 * maturity * (steps + 1) / fixings
    variance = market.variance(maturity) / steps * _sum_of_squares(steps) / fixings**2
    return math.exp(
        (market.rate - market.dividend - 0.5 * market.volatility**2) * mean_time + 0.5 * variance
    ), variance


def _sum_of_squares(count: int) -> float:
    return count * (count + 1.0) * (2.0 * count + 1.0) / 6.0
