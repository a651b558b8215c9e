"""Continuously monitored double barriers.

The density of the paths that stay in the corridor has two series: images (Kunitomo and Ikeda 1992),
quick when the corridor is wide, and sines, quick when it is narrow. Each is cut where its terms fall
below 1e-18 of the first.
"""

import math

from pricecube_pricing.formulas.black_scholes import european_price, log_ratio
from pricecube_pricing.formulas.images import Vanilla
from pricecube_pricing.formulas.market import Market

_IMAGE_PAIRS = 3
_SINES = 6


def double_barrier_price(
    sign: float, strike: float, maturity: float, market: Market, *, lower: float, upper: float, knock_in: bool
) -> float:
    """The value of a European option that starts or ends when the price touches either barrier."""
    low, high = log_ratio(lower, market.spot), log_ratio(upper, market.spot)
    mean, variance = market.log_drift(maturity), market.variance(maturity)
    european = european_price(sign, strike, maturity, market)

    started_inside = low < 0.0 < high
    if not started_inside or variance == 0.0:  # The outcome is already certain.
        touched = not (started_inside and low < mean < high)
        return european if touched == knock_in else 0.0

    vanilla = Vanilla(sign, market.spot, strike, mean, variance)
    discount = market.discount(maturity)
    if high - low < 2.0 * math.sqrt(variance):
        knock_out = discount * _stayed_inside(vanilla, low, high)
        return max(0.0, european - knock_out if knock_in else knock_out)

    returned = _left_and_returned(vanilla, low, high)
    if knock_in:
        expectation = vanilla.expectation((-math.inf, low)) + vanilla.expectation((high, math.inf)) + returned
    else:
        expectation = vanilla.expectation((low, high)) - returned
    return discount * max(0.0, expectation)


def _left_and_returned(vanilla: Vanilla, low: float, high: float) -> float:
    """The expected payoff on paths that touch a barrier and end inside: odd reflections less even ones."""
    corridor, period = (low, high), 2.0 * (high - low)
    total = 0.0
    for first, step in ((2.0 * high, period), (2.0 * low, -period)):
        odd, even = first, step
        for _ in range(_IMAGE_PAIRS):
            total += vanilla.expectation(corridor, odd) - vanilla.expectation(corridor, even)
            odd, even = odd + step, even + step
    return total


def _stayed_inside(vanilla: Vanilla, low: float, high: float) -> float:
    """The expected payoff on paths that touch neither barrier.

    For mean m, variance v and width w, their log return x has the density
    (2/w) exp(m (x - m/2) / v) sum of exp(-k^2 v / 2) sin(-k low) sin(k (x - low)) over k = n pi / w.
    """
    start, end = vanilla.in_the_money((low, high))
    if start >= end:
        return 0.0
    sign, spot, strike, mean, variance = vanilla

    def antiderivative(x: float, k: float) -> float:
        sine, cosine = math.sin(k * (x - low)), math.cos(k * (x - low))
        tilt = mean / variance
        asset, cash = ((slope * sine - k * cosine) / (slope * slope + k * k) for slope in (tilt + 1.0, tilt))
        weight = math.exp(tilt * (x - 0.5 * mean) - 0.5 * k * k * variance)
        return weight * (spot * math.exp(x) * asset - strike * cash)

    width = high - low
    frequencies = (n * math.pi / width for n in range(1, _SINES + 1))
    total = sum(math.sin(-k * low) * (antiderivative(end, k) - antiderivative(start, k)) for k in frequencies)
    return sign * 2.0 / width * total
