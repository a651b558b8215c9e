"""Black-Scholes values at the moment a barrier is hit, discounted to time zero.

The shifted-barrier martingale: a discrete knock-out is nearly a continuous one whose barrier H lies
0.5826 volatility sqrt(dt) further away (Broadie, Glasserman and Kou, 1997). That is worth

    V(S) = U(S) - (H / S)^(2 mu) U(H^2 / S),    mu = (rate - dividend) / volatility^2 - 1/2,

where U prices the European payoff cut off beyond H. V solves the Black-Scholes equation on both sides
of H, so discounted V, stopped at the first discrete hit, has mean V(spot). It must not be clipped at zero.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.formulas.market import TermMarket
from pricecube_pricing.payoffs.crossings import (
    EARLY_DISCOUNT,
    EARLY_TIME,
    HIT_DISCOUNT,
    HIT_LOG_LEVEL,
    HIT_TIME,
    LATE_TIME,
)
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.functions import TINY, black, bounded_exp, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, Vector, floats, load, maximum, minimum, sqrt, store

_SHIFT = 0.5826  # -zeta(1/2) / sqrt(2 pi)


class Vanilla(NamedTuple):
    sign: float
    strike: float
    life: float
    market: TermMarket

    @property
    def terms(self) -> tuple[float, ...]:
        """Those of a flat market."""
        return (self.sign, self.strike, self.life, *self.market.until(self.life))

    def _add(self, out: Array, weight: float, discounts: Array, log_levels: Array, times: Array) -> None:
        contract = (self.sign, self.strike, self.market.spot)
        _add_european(out, weight, discounts, log_levels, times, contract, _pieces(self.life, self.market))

    def add_at_first_hit(self, out: Array, weight: float, hits: Array) -> None:
        self._add(out, weight, hits[HIT_DISCOUNT], hits[HIT_LOG_LEVEL], hits[HIT_TIME])

    def add_at_timed_hit(self, out: Array, weight: float, hits: Array, barrier: float) -> None:
        level, early = np.full(out.size, barrier), hits[EARLY_DISCOUNT]
        self._add(out, weight, early, level, hits[EARLY_TIME])
        self._add(out, weight, hits[HIT_DISCOUNT] - early, level, hits[LATE_TIME])


@functools.lru_cache(maxsize=256)
def _pieces(life: float, market: TermMarket) -> Array:
    """A row for each stretch between pillars: its end, its length, and its rate, yield and variance."""
    ends = np.array([*sorted({time for curve in market[1:] for time in curve.pillars if time < life}), life])
    starts = np.array([0.0, *ends[:-1]])
    return np.column_stack(
        np.broadcast_arrays(ends, ends - starts, *(curve.mean(ends, starts) for curve in market[1:]))
    )


class ShiftedKnockOut:
    def __init__(self, vanilla: Vanilla, barrier: float, side: float, step_length: float) -> None:
        self.vanilla, market = vanilla, vanilla.market.until(vanilla.life)
        deviation = market.volatility * math.sqrt(step_length)
        shifted = barrier - side * _SHIFT * deviation
        power = 2 * (market.rate - market.dividend) / max(market.volatility**2, TINY) - 1
        # When drift swamps volatility the reflected term explodes, and is no use as a control.
        self.is_usable = deviation > 0 and abs(power) * deviation < 1 and abs(power * shifted) < 200
        strike = math.log(max(vanilla.strike / market.spot, TINY))
        in_the_money, alive = sorted((strike, vanilla.sign * math.inf)), sorted((shifted, side * math.inf))
        low = max(in_the_money[0], alive[0])
        high = max(low, min(in_the_money[1], alive[1]))
        self._terms = (vanilla.terms, (shifted, power, low, high))

    def add_at_first_hit(self, out: Array, weight: float, hits: Array) -> None:
        _add_knock_out(out, weight, hits[HIT_DISCOUNT], hits[HIT_LOG_LEVEL], hits[HIT_TIME], *self._terms)

    def mean(self) -> float:
        value, zeros = np.zeros(WIDTH), np.zeros(WIDTH)
        _add_knock_out(value, 1.0, np.ones(WIDTH), zeros, zeros, *self._terms)
        return float(value[0])


@kernel
def _add_european(
    out: Array,
    weight: float,
    discounts: Array,
    log_levels: Array,
    times: Array,
    contract: tuple[float, ...],
    pieces: Array,
) -> None:
    sign, strike, spot = contract
    for lane in range(0, out.size, WIDTH):
        time, rate, dividend, variance = load(times, lane), floats(0.0), floats(0.0), floats(0.0)
        for piece in range(len(pieces)):
            left = minimum(maximum(pieces[piece, 0] - time, 0.0), pieces[piece, 1])
            rate, dividend = rate + left * pieces[piece, 2], dividend + left * pieces[piece, 3]
            variance += left * pieces[piece, 4]
        asset = spot * bounded_exp(load(log_levels, lane) - dividend)
        value = black(sign, asset, strike * bounded_exp(-rate), sqrt(maximum(variance, 0.0)))
        store(out, lane, load(out, lane) + weight * load(discounts, lane) * value)


@inline
def _between(upper: Vector, lower: Vector, tail: float) -> Vector:
    """Phi(upper) - Phi(lower), from whichever tail keeps its digits."""
    return tail * (normal_cdf(tail * upper) - normal_cdf(tail * lower))


@kernel
def _add_knock_out(
    out: Array,
    weight: float,
    discounts: Array,
    log_levels: Array,
    times: Array,
    vanilla: tuple[float, ...],
    barrier: tuple[float, ...],
) -> None:
    sign, strike, life, spot, rate, dividend, volatility = vanilla
    shifted, power, low, high = barrier
    tail = 1.0 if low >= shifted else -1.0
    for lane in range(0, out.size, WIDTH):
        left = maximum(life - load(times, lane), 0.0)
        deviation = maximum(volatility * sqrt(left), TINY)
        inverse, cash = 1.0 / deviation, strike * bounded_exp(-rate * left)
        level, factor, value = load(log_levels, lane), floats(sign), floats(0.0)
        for _ in range(2):  # the path, then its reflection
            centre = level + (rate - dividend - volatility**2 / 2) * left
            upper, lower = (centre - low) * inverse, (centre - high) * inverse
            asset = (
                spot
                * bounded_exp(level - dividend * left)
                * _between(upper + deviation, lower + deviation, tail)
            )
            value += factor * (asset - cash * _between(upper, lower, tail))
            level, factor = 2 * shifted - level, -sign * bounded_exp(power * (shifted - level))
        store(out, lane, load(out, lane) + weight * load(discounts, lane) * value)
