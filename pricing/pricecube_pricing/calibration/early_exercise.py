"""What the right to exercise early adds to each of many quotes of one expiry.

It is the gap between an American and a European option on one binomial tree, whose errors they share. The
last step is Black's formula, so the gap is smooth in every input. `american.py` is finer, and far slower.

A dividend on a date is cash, and the tree moves only the rest of the price. One in proportion to the price
would be too large just where calls are exercised, and too small where puts are.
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

    def by_step(self) -> tuple[Array, Array, Array]:
        """At each step's end, and in money of today: 1, the price less the cash to come, and that cash."""
        ends = np.linspace(0, self.share.time, STEPS + 1)
        prepaid, cash = np.full_like(ends, self.share.spot), np.zeros_like(ends)
        for start, end, amount in sorted(self.share.payouts(self.forward, self.discount)):
            if end > start:
                prepaid *= np.exp(-amount * np.interp(ends, (start, end), (0, 1)))
            else:
                drop = -math.expm1(-amount) * prepaid[ends < end][-1]
                prepaid[ends >= end] *= math.exp(-amount)
                cash[ends < end] += drop
        return self.discount ** (ends / self.share.time), prepaid - cash, cash


def early_premiums(carry: Carry, strikes: Array, is_call: NDArray[np.bool_], deviations: Array) -> Array:
    """At these values of volatility x sqrt(time)."""
    (discounts, risky, cash), premiums = carry.by_step(), np.empty(len(strikes))
    # A call is a put with what is received and what is given exchanged.
    riskless, is_put = strikes[:, None] * discounts - cash, ~is_call[:, None]
    _put_gaps(premiums, np.where(is_put, riskless, risky), np.where(is_put, risky, riskless), deviations)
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
def _put_gaps(gaps: Array, received: Array, given: Array, deviations: Array) -> None:
    """Exercise pays received - given x level, each by [option, step]. The level is lognormal, with mean 1."""
    levels, american, european = np.empty(STEPS), np.empty(STEPS), np.empty(STEPS)
    for option in range(len(gaps)):
        strikes, units, move = received[option], given[option], deviations[option] / math.sqrt(STEPS)
        convexity, log_moneyness = math.log(math.cosh(move)), math.log(units[-1] / strikes[-1])
        for node in range(STEPS):
            log_level = move * (2 * node - STEPS + 1) - convexity * (STEPS - 1)
            levels[node], upper = math.exp(log_level), (log_level + log_moneyness) / move + move / 2
            strike_part = strikes[-1] * math.erfc((upper - move) / math.sqrt(2))
            asset_part = units[-1] * levels[node] * math.erfc(upper / math.sqrt(2))
            european[node] = (strike_part - asset_part) / 2
            american[node] = max(european[node], strikes[-2] - units[-2] * levels[node])
        back = math.exp(move + convexity)
        for nodes in range(STEPS - 1, 0, -1):
            strike, unit = strikes[nodes - 1], units[nodes - 1]
            for node in range(nodes):
                levels[node] *= back
                european[node] = (european[node] + european[node + 1]) / 2
                american[node] = max((american[node] + american[node + 1]) / 2, strike - unit * levels[node])
        gaps[option] = american[0] - european[0]
