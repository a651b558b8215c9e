"""Options on a discrete geometric average G, which is lognormal (Kemna and Vorst 1990).

`fixings` are the times still to be fixed, ascending, and `past` the levels fixed already.
"""

import math
from collections.abc import Sequence

import numpy as np

from pricecube_pricing.formulas.black_scholes import black
from pricecube_pricing.formulas.market import TermMarket

Values = Sequence[float]


def geometric_asian_price(
    sign: float, strike: float, maturity: float, market: TermMarket, *, fixings: Values, past: Values = ()
) -> float:
    """The value of max(sign (G - strike), 0)."""
    mean, variance, _ = _average_law(maturity, market, fixings, past)
    return market.discount(maturity) * black(sign, mean, strike, variance)


def floating_geometric_asian_price(
    sign: float, maturity: float, market: TermMarket, *, fixings: Values, past: Values = ()
) -> float:
    """The value of max(sign (S_T - G), 0): an exchange of one lognormal for another."""
    if not past and list(fixings) == [maturity]:  # G is S_T itself.
        return 0.0
    mean, _, variance = _average_law(maturity, market, fixings, past)
    forward = market.spot * math.exp(market.log_growth(maturity))
    return market.discount(maturity) * black(sign, forward, mean, variance)


def _average_law(
    maturity: float, market: TermMarket, fixings: Values, past: Values
) -> tuple[float, float, float]:
    """E[G], and the variances of log G and of log(S_T / G)."""
    times, count = np.array([0.0, *fixings, maturity]), len(fixings) + len(past)
    # A step's return enters log G weighted by the share of the fixings that come after it.
    shares, steps = np.arange(len(fixings), -1, -1) / count, np.diff(market.variances.total(times))
    variance = float(shares**2 @ steps)
    logs = market.log_drift(times[1:-1]).sum() + sum(math.log(level / market.spot) for level in past)
    return market.spot * math.exp(logs / count + variance / 2), variance, float((1 - shares) ** 2 @ steps)
