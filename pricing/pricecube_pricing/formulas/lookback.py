"""Continuously monitored lookbacks (Goldman, Sosin and Gatto 1979; Conze and Viswanathan 1991).

The maximum and the minimum include the spot.
"""

import math

from pricecube_pricing.formulas.black_scholes import european_price, log_ratio
from pricecube_pricing.formulas.normal import tail_gap


def fixed_lookback_price(
    sign: float, spot: float, strike: float, maturity: float, rate: float, dividend: float, volatility: float
) -> float:
    """The value of max(maximum - strike, 0) for a call and of max(strike - minimum, 0) for a put."""
    locked_in = max(0.0, sign * (spot - strike))
    level = spot if locked_in else strike
    return (
        locked_in * math.exp(-rate * maturity)
        + european_price(sign, spot, level, maturity, rate, dividend, volatility)
        + _hindsight_premium(sign, spot, level, maturity, rate, dividend, volatility)
    )


def floating_lookback_price(
    sign: float, spot: float, maturity: float, rate: float, dividend: float, volatility: float
) -> float:
    """The value of S_T - minimum for a call and of maximum - S_T for a put."""
    european = european_price(sign, spot, spot, maturity, rate, dividend, volatility)
    return european + _hindsight_premium(-sign, spot, spot, maturity, rate, dividend, volatility)


def _hindsight_premium(
    sign: float, spot: float, level: float, maturity: float, rate: float, dividend: float, volatility: float
) -> float:
    """What an option on the extreme adds to the European, both struck at a level not in the money.

    The usual form divides by rate - dividend; `tail_gap` is smooth through that zero.
    """
    deviation = math.sqrt(volatility**2 * maturity)
    if deviation == 0.0 or level <= 0.0:
        return 0.0
    distance = log_ratio(level, spot) / deviation - 0.5 * deviation
    carry = (rate - dividend) * maturity / deviation
    return spot * math.exp(-dividend * maturity) * deviation * tail_gap(sign * distance, sign * carry)
