"""A deterministic American price under Black-Scholes, for root finding.

Backward induction on a grid of log prices that moves with the drift, so that each step is one
convolution with a sampled normal density. The last step is the European formula.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.formulas.market import Market

MOST_DATES = 2048
REACH_IN_DEVIATIONS = 7.5


def american_price(
    sign: float, strike: float, maturity: float, market: Market, steps: int | None = None
) -> float:
    """Exercise at time zero and on `steps` equally spaced dates, or at any time if `steps` is None."""
    spot, rate, dividend, volatility = market
    if sign > 0:
        # McDonald and Schroder's symmetry: a put's payoff is bounded, so the grid's edges do not matter.
        spot, strike, rate, dividend = strike, spot, dividend, rate
    european = float(european_price(-1.0, strike, maturity, Market(spot, rate, dividend, volatility)))
    if steps == 1 or rate <= min(0.0, dividend):
        return max(european, strike - spot)

    def held(dates: int) -> float:
        return strike * _held_put(maturity, Market(spot / strike, rate, dividend, volatility), dates)

    if steps is not None and steps <= MOST_DATES:
        value = held(steps)
    else:
        # The price is close to linear in the time between exercise dates.
        fine, coarse = held(MOST_DATES), held(MOST_DATES // 2)
        value = fine + (fine - coarse) * (1 - (MOST_DATES / steps if steps else 0))
    return max(value, european, strike - spot)


def _held_put(maturity: float, market: Market, dates: int) -> float:
    """The value of a put struck at 1 that is not exercised at time zero."""
    (spot, rate, dividend, volatility), interval = market, maturity / dates
    deviation = max(volatility * math.sqrt(interval), 1e-12)
    drift = (rate - dividend) * interval - deviation**2 / 2
    nodes_per_deviation = max(2.0, 100 / math.sqrt(dates))
    kernel_reach = math.ceil(REACH_IN_DEVIATIONS * nodes_per_deviation)
    kernel = np.exp(-((np.arange(-kernel_reach, kernel_reach + 1) / nodes_per_deviation) ** 2) / 2)
    kernel *= math.exp(-rate * interval) / kernel.sum()
    centre = math.ceil(kernel_reach * math.sqrt(dates))
    log_spots = math.log(spot) + np.arange(-centre, centre + 1) * (deviation / nodes_per_deviation)

    values = _european_puts(log_spots + drift * (dates - 1), interval, rate, dividend, deviation)
    for date in range(dates - 1, 0, -1):
        exercised = 1 - np.exp(log_spots + drift * date)
        values = np.convolve(np.maximum(values, exercised), kernel, mode="same")
    return float(values[centre])


def _european_puts(
    log_spots: NDArray[np.float64], interval: float, rate: float, dividend: float, deviation: float
) -> NDArray[np.float64]:
    log_forwards = log_spots + (rate - dividend) * interval
    upper = log_forwards / deviation + deviation / 2
    undiscounted: NDArray[np.float64] = ndtr(deviation - upper) - np.exp(log_forwards) * ndtr(-upper)
    return math.exp(-rate * interval) * undiscounted
