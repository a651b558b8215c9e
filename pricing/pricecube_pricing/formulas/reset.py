"""Options whose strike resets once, to the price at that time if the holder gains (Gray and Whaley 1999)."""

import math

from pricecube_pricing.formulas.bivariate import bivariate_loading_cdf
from pricecube_pricing.formulas.black_scholes import european_price, log_ratio
from pricecube_pricing.formulas.market import Market, TermMarket
from pricecube_pricing.formulas.normal import normal_cdf


def reset_price(
    sign: float, strike: float, maturity: float, market: TermMarket, *, reset_time: float
) -> float:
    """The value of max(S_T - min(strike, S_t), 0) for a call, max(max(strike, S_t) - S_T, 0) for a put.

    The reset time t lies between 0 and the maturity, both included.
    """
    whole, early = market.until(maturity), market.until(reset_time)
    spot, early_variance = market.spot, early.variance(reset_time)
    if early_variance == 0.0:
        fixing = early.forward(reset_time)
        best = min(strike, fixing) if sign > 0.0 else max(strike, fixing)
        return european_price(sign, best, maturity, whole)
    rate, dividend, variance = (float(curve.mean(maturity, reset_time)) for curve in market[1:])
    after, remaining = Market(1.0, rate, dividend, math.sqrt(variance)), maturity - reset_time

    def score(time: float, convexity: float) -> float:
        """sign d1 at this horizon for convexity 1/2, and sign d2 for -1/2."""
        variance = market.variances.total(time)
        centre = log_ratio(spot, strike) + market.log_growth(time) + convexity * variance
        return float(sign * centre / math.sqrt(variance))

    def kept_and_exercised(convexity: float) -> float:
        loadings = math.sqrt(early_variance), math.sqrt(after.variance(remaining))
        return bivariate_loading_cdf(score(reset_time, convexity), score(maturity, convexity), *loadings)

    asset = spot * math.exp(-whole.dividend * maturity) * kept_and_exercised(0.5)
    cash = strike * market.discount(maturity) * kept_and_exercised(-0.5)
    # After a reset the option is at the money, so it is worth a fixed number of shares.
    shares = european_price(sign, 1.0, remaining, after)
    share_if_reset = spot * math.exp(-early.dividend * reset_time) * normal_cdf(-score(reset_time, 0.5))
    return max(0.0, sign * (asset - cash)) + shares * share_if_reset
