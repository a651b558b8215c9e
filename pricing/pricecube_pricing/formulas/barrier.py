"""Continuously monitored single barriers (Merton 1973, Reiner and Rubinstein 1991)."""

import math

from pricecube_pricing.formulas.black_scholes import european_price, log_ratio
from pricecube_pricing.formulas.images import Vanilla, image_mass
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.normal import mills_ratio, normal_cdf, normal_density


def barrier_price(
    sign: float,
    strike: float,
    maturity: float,
    market: Market,
    *,
    barrier: float,
    down: bool,
    knock_in: bool,
    rebate: float,
) -> float:
    """The value of a European option that starts or ends when the price touches the barrier.

    Time zero counts. A knock-out pays its rebate at the hit, a knock-in at maturity if there was none.
    """
    side = -1.0 if down else 1.0
    level = log_ratio(barrier, market.spot)
    mean, variance = market.log_drift(maturity), market.variance(maturity)
    distance, approach = side * level, side * mean
    discount = market.discount(maturity)

    if distance <= 0.0 or variance == 0.0 or math.isinf(distance):  # The outcome is already certain.
        european = european_price(sign, strike, maturity, market)
        if distance > max(approach, 0.0):
            return rebate * discount if knock_in else european
        hit_time = maturity * distance / approach if distance > 0.0 else 0.0
        return european if knock_in else rebate * math.exp(-market.rate * hit_time)

    above, below = (level, math.inf), (-math.inf, level)
    inside, beyond = (above, below) if down else (below, above)
    vanilla = Vanilla(sign, market.spot, strike, mean, variance)
    if knock_in:
        returned = vanilla.expectation(inside, 2.0 * level)
        price = discount * max(0.0, vanilla.expectation(beyond) + returned)
        if rebate:
            survival = image_mass(mean, variance, inside) - image_mass(mean, variance, inside, 2.0 * level)
            price += rebate * discount * max(0.0, survival)
    else:
        price = discount * max(0.0, vanilla.surviving_expectation(inside, 2.0 * level))
        if rebate:
            price += rebate * _one_touch(distance, approach, variance, market.rate * maturity)
    return price


def _one_touch(distance: float, approach: float, variance: float, interest: float) -> float:
    """The value of 1 paid at the hit.

    With log distance a, mean log return m towards the barrier, variance v and `interest` rT, it is the
    sum of exp(a (m - w) / v) N((w - a) / sqrt(v)) over both roots w of m^2 + 2 rT v.
    """
    deviation = math.sqrt(variance)
    density = math.exp(-interest) * normal_density((distance - approach) / deviation)
    square = approach**2 + 2.0 * interest * variance
    if square < 0.0:  # Only at negative rates. The two terms are then complex conjugates.
        from scipy.special import erfcx

        argument = complex(distance, math.sqrt(-square)) / math.sqrt(2.0 * variance)
        return density * math.sqrt(2.0 * math.pi) * float(erfcx(argument).real)

    root = math.sqrt(square)
    far = density * mills_ratio((distance + root) / deviation)
    if distance >= root:
        return far + density * mills_ratio((distance - root) / deviation)
    # m - w cancels at low volatility when m is positive.
    exponent = -2.0 * interest / (approach + root) if approach > 0.0 else (approach - root) / variance
    return far + math.exp(distance * exponent) * normal_cdf((root - distance) / deviation)
