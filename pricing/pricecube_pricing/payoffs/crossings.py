"""Summaries of whether and when a path meets a barrier. Barriers are positions on the model's scale.

`side` is 1 if the path starts above its barrier and -1 if below. Touching counts. Between dates a
Brownian bridge with variance v, at distances a and c from the barrier, meets it with probability
exp(-2 a c / v).
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.payoffs.payoff import Payoff, Summary
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, Snapshot
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp
from pricecube_pricing.simd.vector import (
    WIDTH,
    Vector,
    any_lane,
    floats,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)

# Every summary here has the probability of no hit, and the discount from the hit times its probability.
SURVIVAL, HIT_DISCOUNT = range(2)
HIT_LOG_LEVEL, HIT_TIME = 2, 3
EARLY_TIME, EARLY_DISCOUNT, LATE_TIME = 2, 3, 4


@dataclass(frozen=True)
class FirstHit:
    """On the dates alone. Also has rows HIT_LOG_LEVEL and HIT_TIME."""

    barrier: float
    side: float
    stop: int | None = None  # of the dates that count
    rows: ClassVar[int] = 4

    def fill(self, paths: Paths, out: Array) -> None:
        _first_hit(out, paths.positions, paths.discounts, paths.times[: self.stop], self.barrier, self.side)


@dataclass(frozen=True)
class BridgedHit:
    """At any time, with a hit discounted from the middle of its step."""

    barrier: float
    side: float
    first: int = 0  # the date from which it watches
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        first, variances = self.first, paths.step_variances
        _bridged_hit(
            out, paths.positions[first:], paths.discounts[first:], variances[first:], self.barrier, self.side
        )


@dataclass(frozen=True)
class TimedHit:
    """At any time in one lognormal step, with the time of the hit drawn exactly.

    time / (life - time) is inverse Gaussian. One extra normal gives two candidates (Michael, Schucany
    and Haas, 1976), and both are kept: EARLY_DISCOUNT is the early one's part of HIT_DISCOUNT.
    """

    barrier: float
    side: float
    rate: float
    rows: ClassVar[int] = 5

    def fill(self, paths: Paths, out: Array) -> None:
        step = (float(paths.step_variances[1, 0]), float(paths.times[1]), self.rate)
        _timed_hit(out, paths.positions[1], paths.draws[-1, 0], step, self.barrier, self.side)


@dataclass(frozen=True)
class Corridor:
    """Two barriers, on the dates alone or bridged. Only SURVIVAL is meaningful."""

    lower: float
    upper: float
    bridged: bool
    first: int = 0
    stop: int | None = None
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        variances = paths.step_variances if self.bridged else paths.positions
        watched = slice(self.first, self.stop)
        _corridor(out, paths.positions[watched], variances[watched], self.lower, self.upper, self.bridged)


def knocked(
    crossing: Summary, knock_in: bool, sign: float, level: float, strike: float, rebate: float
) -> Payoff:
    """The European payoff if the option is alive at maturity, and else the rebate."""

    def evaluate(out: Array, hits: Array, final: Array) -> None:
        _knocked(out, hits, final, knock_in, sign * level, sign * strike, rebate)

    return Payoff((crossing, Snapshot()), evaluate)


@kernel
def _knocked(
    out: Array, hits: Array, final: Array, knock_in: bool, level: float, strike: float, rebate: float
) -> None:
    for lane in range(0, out.size, WIDTH):
        discount, survival = load(final, (DISCOUNT, lane)), load(hits, (SURVIVAL, lane))
        vanilla = maximum(level * load(final, (DISCOUNTED_LEVEL, lane)) - strike * discount, 0.0)
        if knock_in:
            store(out, lane, (1.0 - survival) * vanilla + rebate * survival * discount)
        else:
            store(out, lane, survival * vanilla + rebate * load(hits, (HIT_DISCOUNT, lane)))


@kernel
def _first_hit(
    out: Array, positions: Array, discounts: Array, times: Array, barrier: float, side: float
) -> None:
    for lane in range(0, out.shape[1], WIDTH):
        first, number = floats(math.inf), floats(0.0)
        for date in range(1, len(times)):
            number += 1.0
            hit = side * load(positions, (date, lane)) <= side * barrier
            first = minimum(where(hit, number, math.inf), first)
        store(out, (SURVIVAL, lane), where(first < math.inf, 0.0, 1.0))
        store(out, (HIT_TIME, lane), where(first < math.inf, first, 0.0))
    for path in range(out.shape[1]):
        date = int(out[HIT_TIME, path])  # 0 without a hit
        out[HIT_DISCOUNT, path] = discounts[date, path if discounts.shape[1] > WIDTH else 0] * (date > 0)
        out[HIT_LOG_LEVEL, path], out[HIT_TIME, path] = positions[date, path], times[date]


@inline
def _decay(product: Vector, inverse_variance: Vector) -> Vector:
    """exp(-2 product / variance), and a clean zero when it is negligible."""
    exponent = -2.0 * product * inverse_variance
    return where(exponent > -200.0, bounded_exp(minimum(exponent, 0.0)), 0.0)


@kernel
def _bridged_hit(
    out: Array, positions: Array, discounts: Array, variances: Array, barrier: float, side: float
) -> None:
    for lane in range(0, out.shape[1], WIDTH):
        before = maximum(side * (load(positions, (0, lane)) - barrier), 0.0)
        survival = where(before > 0.0, 1.0, 0.0)
        hit_discount = (1.0 - survival) * load_shared(discounts, 0, lane)
        for date in range(1, len(positions)):
            after = maximum(side * (load(positions, (date, lane)) - barrier), 0.0)
            hit = survival * _decay(before * after, 1.0 / maximum(load_shared(variances, date, lane), TINY))
            hit_discount += (
                0.5 * hit * (load_shared(discounts, date - 1, lane) + load_shared(discounts, date, lane))
            )
            survival, before = survival - hit, after
        store(out, (SURVIVAL, lane), survival)
        store(out, (HIT_DISCOUNT, lane), hit_discount)


@kernel
def _timed_hit(
    out: Array,
    positions: Array,
    draws: Array,
    step: tuple[float, float, float],
    barrier: float,
    side: float,
) -> None:
    variance, life, rate = step
    start = -side * barrier
    for lane in range(0, out.shape[1], WIDTH):
        end, draw = side * (load(positions, lane) - barrier), load(draws, lane)
        hit = _decay(start * maximum(end, 0.0), floats(1 / max(variance, TINY)))
        gap = maximum(abs(end), 1e-50)
        w = draw * draw * (variance / (2 * start)) / gap
        ratio = 1.0 / (1.0 + w + sqrt(w * (w + 2.0)))
        early, late = life * start * ratio / (gap + start * ratio), life * start / (start + gap * ratio)
        early_weight = hit / (1.0 + ratio)
        early_discount = early_weight * bounded_exp(-rate * early)
        store(out, (SURVIVAL, lane), 1.0 - hit)
        store(out, (HIT_DISCOUNT, lane), early_discount + early_weight * ratio * bounded_exp(-rate * late))
        store(out, (EARLY_TIME, lane), early)
        store(out, (EARLY_DISCOUNT, lane), early_discount)
        store(out, (LATE_TIME, lane), late)


@kernel
def _corridor(
    out: Array, positions: Array, variances: Array, lower: float, upper: float, bridged: bool
) -> None:
    width = upper - lower
    for lane in range(0, out.shape[1], WIDTH):
        survival, before = floats(1.0), load(positions, (0, lane)) - lower
        if bridged:
            survival = where((before > 0.0) & (before < width), 1.0, 0.0)
            before = minimum(maximum(before, 0.0), width)
        for date in range(1, len(positions)):
            after = load(positions, (date, lane)) - lower
            survival = where((after > 0.0) & (after < width), survival, 0.0)
            if bridged:
                # The method of images. Past 16 widths squared of variance, survival is below 1e-33.
                variance = maximum(load_shared(variances, date, lane), TINY)
                survival = where(variance < 16 * width * width, survival, 0.0)
                inverse, after = 1.0 / variance, minimum(maximum(after, 0.0), width)
                staying = floats(1.0)
                for image in range(32):
                    near, far = image * width, (image + 1) * width
                    leaving = _decay((before + near) * (after + near), inverse)
                    leaving += _decay((before - far) * (after - far), inverse)
                    if not any_lane(leaving * survival > 1e-18):
                        break
                    staying += _decay(far * (far + after - before), inverse) - leaving
                    staying += _decay(far * (far - after + before), inverse)
                survival *= minimum(maximum(staying, 0.0), 1.0)
            before = after
        store(out, (SURVIVAL, lane), survival)
        store(out, (HIT_DISCOUNT, lane), 0.0)
