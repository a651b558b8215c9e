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


class Payout(NamedTuple):
    """A part of yield x time, paid evenly over a span of years, or at once if that has no length."""

    start: float
    end: float
    amount: float


class Share(NamedTuple):
    """What underlies the options of one expiry, and when it pays the yield that their forward implies."""

    spot: float
    time: float
    known: tuple[Payout, ...] = ()
    dates: tuple[float, ...] = ()  # on which the rest is paid, in equal parts; with none, evenly

    def payouts(self, forward: float, discount: float) -> tuple[Payout, ...]:
        rest = math.log(self.spot / (forward * discount)) - sum(own.amount for own in self.known)
        last = [Payout(date, date, rest / len(self.dates)) for date in self.dates]
        return (*self.known, *(last or [Payout(0.0, self.time, rest)]))


class Carry(NamedTuple):
    """To one expiry. The rate is taken to be constant until then."""

    share: Share
    forward: float
    discount: float

    def by_step(self) -> tuple[Array, Array]:
        """Rate x time, and yield x time."""
        ends, paid = np.linspace(0, self.share.time, STEPS + 1), np.zeros(STEPS + 1)
        for start, end, amount in self.share.payouts(self.forward, self.discount):
            paid += amount * (np.interp(ends, (start, end), (0, 1)) if end > start else ends >= end)
        return np.full(STEPS, -math.log(self.discount) / STEPS), np.diff(paid)


def early_premiums(carry: Carry, strikes: Array, is_call: NDArray[np.bool_], deviations: Array) -> Array:
    """At these values of volatility x sqrt(time)."""
    (interests, yields), spot, premiums = carry.by_step(), carry.share.spot, np.empty(len(strikes))
    # A call is a put with the spot and the strike exchanged, and the rate and the yield.
    scales = np.where(is_call, spot, strikes)
    levels = np.where(is_call, strikes, spot) / scales
    for own, earned, forgone in ((is_call, yields, interests), (~is_call, interests, yields)):
        gaps = np.empty(own.sum())
        _put_gaps(gaps, levels[own], earned, earned - forgone, deviations[own])
        premiums[own] = scales[own] * gaps
    return premiums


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
    """For puts struck at 1. Interest and growth are the logs of their factors over each step."""
    prices, american, european = np.empty(STEPS), np.empty(STEPS), np.empty(STEPS)
    discounts, growth, grown = np.exp(-interests), growths[-1], growths[:-1].sum()
    for option in range(len(gaps)):
        move = deviations[option] / math.sqrt(STEPS)
        convexity = math.log(math.cosh(move))
        middle = math.log(levels[option]) + grown - convexity * (STEPS - 1)
        for node in range(STEPS):
            log_price = middle + move * (2 * node - STEPS + 1)
            prices[node], upper = math.exp(log_price), (log_price + growth) / move + move / 2
            strike_part = math.erfc((upper - move) / math.sqrt(2))
            asset_part = prices[node] * math.exp(growth) * math.erfc(upper / math.sqrt(2))
            european[node] = discounts[-1] * (strike_part - asset_part) / 2
            american[node] = max(european[node], 1 - prices[node])
        for nodes in range(STEPS - 1, 0, -1):
            back, half = math.exp(move + convexity - growths[nodes - 1]), discounts[nodes - 1] / 2
            for node in range(nodes):
                prices[node] *= back
                european[node] = half * (european[node] + european[node + 1])
                american[node] = max(half * (american[node] + american[node + 1]), 1 - prices[node])
        gaps[option] = american[0] - european[0]
