"""Options whose strike resets once, to the price at that time if the holder gains (Gray and Whaley 1999)."""

import math

from pricecube_pricing.formulas.bivariate import bivariate_loading_cdf
from pricecube_pricing.formulas.black_scholes import european_price, log_ratio
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.normal import normal_cdf


def reset_price(sign: float, strike: float, maturity: float, market: Market, *, reset_time: float) -> float:
    """The value of max(S_T - min(strike, S_t), 0) for a call, max(max(strike, S_t) - S_T, 0) for a put.

    The reset time t lies between 0 and the maturity, both included.
    """
    spot, rate, dividend, volatility = market
    carry, remaining = rate - dividend, maturity - reset_time
    early_variance = volatility**2 * reset_time
    if early_variance == 0.0:
        fixing = spot * math.exp(carry * reset_time)
        best = min(strike, fixing) if sign > 0.0 else max(strike, fixing)
        return european_price(sign, best, maturity, market)

    def score(time: float, convexity: float) -> float:
        """sign d1 at this horizon for convexity 1/2, and sign d2 for -1/2."""
        variance = volatility**2 * time
        return sign * (log_ratio(spot, strike) + carry * time + convexity * variance) / math.sqrt(variance)

    def kept_and_exercised(convexity: float) -> float:
        early, late = score(reset_time, convexity), score(maturity, convexity)
        return bivariate_loading_cdf(early, late, math.sqrt(reset_time), math.sqrt(remaining))

    asset = spot * math.exp(-dividend * maturity) * kept_and_exercised(0.5)
    cash = strike * market.discount(maturity) * kept_and_exercised(-0.5)
    # After a reset the option is at the money, so it is worth a fixed number of shares.
    shares = european_price(sign, 1.0, remaining, market._replace(spot=1.0))
    share_if_reset = spot * math.exp(-dividend * reset_time) * normal_cdf(-score(reset_time, 0.5))
    return max(0.0, sign * (asset - cash)) + shares * share_if_reset
