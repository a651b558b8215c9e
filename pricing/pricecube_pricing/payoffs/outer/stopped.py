"""Europeans and digitals as they stand when a barrier is first hit, which keep their own means.

The own shocks after the hit are integrated out, so Black's formula values them given the outer path. What the
outer path then adds to the forward is a martingale, and is hedged with the delta at the hit.
"""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.models.shocks import SHOCK, VARIANCE
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, exp, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, sqrt, store, where

# The log forward and its deviation, given the outer path; as they were guessed at the hit; the discount from
# maturity; and the gain of holding one unit from the hit on.
_LOG_FORWARD, _DEVIATION, _LOG_GUESS, _GUESSED_DEVIATION, _DISCOUNT, _GAIN = range(6)
_LEAST_GUESS = 1e-3  # of a deviation, which bounds a digital's delta


class Outlook(NamedTuple):
    """Totals from each date to maturity. The yields must be exact; the rest only set the hedge."""

    yields: tuple[float, ...]
    interest: tuple[float, ...]
    variances: tuple[float, ...]


@dataclass(frozen=True)
class Stopped:
    """Barriers are positions, and one may be infinite. A path that hits none stops at maturity."""

    lower: float
    upper: float
    last_watched: int
    outlook: Outlook
    rows: ClassVar[int] = 6
    reads_draws = reads_steps = True

    @functools.cached_property
    def _terms(self) -> tuple[float, float, int, Array]:
        return self.lower, self.upper, self.last_watched, np.array(self.outlook)

    def fill(self, paths: Paths, out: Array) -> None:
        _stop(out, paths.positions, paths.discounts, paths.own_shocks, *self._terms)

    def claim(self, sign: float, log_strike: float, asset: float, cash: float) -> Payoff:
        """Pays asset x the level in units, plus cash, if it ends on that side of the strike."""
        terms = (sign, log_strike, asset, cash)
        return Payoff((self,), lambda out, rows: _claim(out, rows, *terms), is_continuous=False)


@kernel
def _stop(
    out: Array,
    positions: Array,
    discounts: Array,
    shocks: Array,
    lower: float,
    upper: float,
    last_watched: int,
    outlook: Array,
) -> None:
    last = len(positions) - 1
    for lane in range(0, out.shape[1], WIDTH):
        is_over = shock = variance = dates_left = floats(0.0)
        for date in range(1, last + 1):
            shock += is_over * load(shocks, (SHOCK, date - 1, lane))
            variance += is_over * load(shocks, (VARIANCE, date - 1, lane))
            dates_left += is_over
            if date <= last_watched:
                position = load(positions, (date, lane))
                is_over = where((position > lower) & (position < upper), is_over, 1.0)
        store(out, (_GUESSED_DEVIATION, lane), dates_left)
        for path in range(lane, lane + WIDTH):
            hit = last - int(out[_GUESSED_DEVIATION, path])
            out[_LOG_GUESS, path] = positions[hit, path] - outlook[0, hit]
            out[_GAIN, path] = discounts[hit, path if discounts.shape[1] > WIDTH else 0]
            out[_DISCOUNT, path], out[_GUESSED_DEVIATION, path] = outlook[1, hit], outlook[2, hit]
        log_forward, discount = (
            load(positions, (last, lane)) - shock + 0.5 * variance,
            load_shared(discounts, last, lane),
        )
        log_price, interest = load(out, (_LOG_GUESS, lane)), load(out, (_DISCOUNT, lane))
        store(out, (_GAIN, lane), discount * exp(log_forward) - load(out, (_GAIN, lane)) * exp(log_price))
        store(out, (_LOG_FORWARD, lane), log_forward)
        store(out, (_DEVIATION, lane), maximum(sqrt(variance), TINY))
        store(out, (_LOG_GUESS, lane), log_price + interest)
        store(
            out,
            (_GUESSED_DEVIATION, lane),
            maximum(sqrt(load(out, (_GUESSED_DEVIATION, lane))), _LEAST_GUESS),
        )
        store(out, (_DISCOUNT, lane), discount)


@kernel
def _claim(out: Array, rows: Array, sign: float, log_strike: float, asset: float, cash: float) -> None:
    step = sign * (asset + cash * math.exp(-log_strike)) / math.sqrt(2 * math.pi)  # at the strike
    for lane in range(0, out.size, WIDTH):
        log_forward, deviation = load(rows, (_LOG_FORWARD, lane)), load(rows, (_DEVIATION, lane))
        upper = (log_forward - log_strike) / deviation + 0.5 * deviation
        value = asset * exp(log_forward) * normal_cdf(sign * upper)
        value += cash * normal_cdf(sign * (upper - deviation))
        deviation = load(rows, (_GUESSED_DEVIATION, lane))
        upper = (load(rows, (_LOG_GUESS, lane)) - log_strike) / deviation + 0.5 * deviation
        delta = asset * normal_cdf(sign * upper) + step * bounded_exp(-0.5 * upper * upper) / deviation
        store(out, lane, value * load(rows, (_DISCOUNT, lane)) - delta * load(rows, (_GAIN, lane)))
