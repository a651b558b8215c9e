"""Continuously monitored lookbacks (Goldman, Sosin and Gatto 1979; Conze and Viswanathan 1991).

The maximum and the minimum include the spot.
"""

import math

from pricecube_pricing.formulas.black_scholes import european_price, log_ratio
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.normal import tail_gap


def fixed_lookback_price(sign: float, strike: float, maturity: float, market: Market) -> float:
    """The value of max(maximum - strike, 0) for a call and of max(strike - minimum, 0) for a put."""
    locked_in = max(0.0, sign * (market.spot - strike))
    level = market.spot if locked_in else strike
    return (
        locked_in * market.discount(maturity)
        + european_price(sign, level, maturity, market)
        + _hindsight_premium(sign, level, maturity, market)
    )


def floating_lookback_price(sign: float, maturity: float, market: Market) -> float:
    """The value of S_T - minimum for a call and of maximum - S_T for a put."""
    european = european_price(sign, market.spot, maturity, market)
    return european + _hindsight_premium(-sign, market.spot, maturity, market)


def _hindsight_premium(sign: float, level: float, maturity: float, market: Market) -> float:
    """What an option on the extreme adds to the European, both struck at a level not in the money.

    The usual form divides by rate - dividend; `tail_gap` is smooth through that zero.
    """
    spot, rate, dividend, _ = market
    deviation = math.sqrt(market.variance(maturity))
    if deviation == 0.0 or level <= 0.0:
        return 0.0
    distance = log_ratio(level, spot) / deviation - 0.5 * deviation
    carry = (rate - dividend) * maturity / deviation
    return spot * math.exp(-dividend * maturity) * deviation * tail_gap(sign * distance, sign * carry)
