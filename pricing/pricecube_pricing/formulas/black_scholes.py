"""European and digital options on a lognormal price. `sign` is +1 for a call and -1 for a put."""

import math

from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.normal import normal_cdf, standardize, tail_gap


def log_ratio(price: float, base: float) -> float:
    """log(price / base), accurate near 0; +inf if the base is not positive, else -inf if the price is not."""
    if base <= 0.0:
        return math.inf
    ratio = price / base
    if 0.5 < ratio < 2.0:
        return math.log1p((price - base) / base)
    return -math.inf if ratio <= 0.0 else math.log(ratio)


def black(sign: float, forward: float, strike: float, variance: float) -> float:
    """E[max(sign (S - strike), 0)], where S has mean `forward` and log S has this variance.

    Intrinsic value plus time value: neither is negative, so nothing cancels.
    """
    intrinsic = max(0.0, sign * (forward - strike))
    if variance <= 0.0 or strike <= 0.0:
        return intrinsic
    deviation = math.sqrt(variance)
    distance = abs(log_ratio(forward, strike)) / deviation
    return intrinsic + min(forward, strike) * deviation * tail_gap(distance, 0.5 * deviation)


def black_digital(sign: float, forward: float, strike: float, variance: float) -> float:
    """The probability that sign (S - strike) > 0, for S as in `black`."""
    return normal_cdf(standardize(sign * (log_ratio(forward, strike) - 0.5 * variance), math.sqrt(variance)))


def european_price(sign: float, strike: float, maturity: float, market: Market) -> float:
    """The value of max(sign (S_T - strike), 0)."""
    return market.discount(maturity) * black(
        sign, market.forward(maturity), strike, market.variance(maturity)
    )
