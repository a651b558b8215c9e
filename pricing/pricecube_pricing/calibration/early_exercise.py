"""What the right to exercise early adds to each of many quotes of one expiry.

It is the gap between an American and a European option on one binomial tree, whose errors they share. The
last step is Black's formula, so the gap is smooth in every input. `american.py` is finer, and far slower.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.calibration.black import implied_deviations, time_values
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel

STEPS = 256
_SECANT_STEPS = 8


class Carry(NamedTuple):
    """To one expiry. The rate and the yield are taken to be constant until then."""

    spot: float
    forward: float
    discount: float


def early_premiums(carry: Carry, strikes: Array, is_call: NDArray[np.bool_], deviations: Array) -> Array:
    """At these values of volatility x sqrt(time)."""
    interest, growth = -math.log(carry.discount), math.log(carry.forward / carry.spot)
    # A call is a put with the spot and the strike exchanged, and the rate and the yield.
    scales = np.where(is_call, carry.spot, strikes)
    levels = np.where(is_call, strikes, carry.spot) / scales
    interests, growths = np.where(is_call, interest - growth, interest), np.where(is_call, -growth, growth)
    gaps = np.empty(len(strikes))
    _put_gaps(gaps, levels, interests, growths, np.ascontiguousarray(deviations))
    return scales * gaps


def european_deviations(carry: Carry, strikes: Array, is_call: NDArray[np.bool_], quotes: Array) -> Array:
    """Those at which out-of-the-money American options are worth their quotes."""
    log_strikes, unit = np.log(strikes / carry.forward), carry.forward * carry.discount

    def excess(deviations: Array) -> Array:
        premiums = early_premiums(carry, strikes, is_call, deviations)
        return unit * time_values(log_strikes, deviations) + premiums - quotes

    highest = implied_deviations(log_strikes, quotes / unit)
    before, misses_before, deviations = highest, excess(highest), 0.98 * highest
    for _ in range(_SECANT_STEPS):
        misses = excess(deviations)
        rise = misses - misses_before
        step = np.divide(misses * (deviations - before), rise, out=np.zeros_like(rise), where=rise != 0)
        before, misses_before = deviations, misses
        deviations = np.clip(deviations - step, deviations / 2, highest)
        if np.allclose(deviations, before, rtol=1e-6, atol=0):
            break
    return deviations


@kernel
def _put_gaps(gaps: Array, levels: Array, interests: Array, growths: Array, deviations: Array) -> None:
    """For puts struck at 1. Interest and growth are the logs of their factors over the whole life."""
    prices, american, european = np.empty(STEPS), np.empty(STEPS), np.empty(STEPS)
    for option in range(len(gaps)):
        move, growth = deviations[option] / math.sqrt(STEPS), growths[option] / STEPS
        discount, drift = math.exp(-interests[option] / STEPS), growth - math.log(math.cosh(move))
        for node in range(STEPS):
            log_price = math.log(levels[option]) + drift * (STEPS - 1) + move * (2 * node - STEPS + 1)
            prices[node], upper = math.exp(log_price), (log_price + growth) / move + move / 2
            strike_part = math.erfc((upper - move) / math.sqrt(2))
            asset_part = prices[node] * math.exp(growth) * math.erfc(upper / math.sqrt(2))
            european[node] = discount * (strike_part - asset_part) / 2
            american[node] = max(european[node], 1 - prices[node])
        back = math.exp(move - drift)
        for nodes in range(STEPS - 1, 0, -1):
            for node in range(nodes):
                prices[node] *= back
                european[node] = discount / 2 * (european[node] + european[node + 1])
                american[node] = max(discount / 2 * (american[node] + american[node + 1]), 1 - prices[node])
        gaps[option] = american[0] - european[0]
