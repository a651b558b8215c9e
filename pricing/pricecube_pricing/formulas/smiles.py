"""Implied volatility at every strike and time, from its nodes.

w is the total variance, volatility^2 x time, and k is log(strike / forward). Along k, w is a natural cubic
spline with straight wings. Along time it is linear at each k. Dupire's local variance is (dw/dt) / g, and the
density of k is g times the lognormal one, so there is no arbitrage where both dw/dt and g are positive.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.formulas.black_scholes import black, black_digital, log_ratio
from pricecube_pricing.simd.arrays import Array

LEAST_DENSITY_FACTOR = 0.01  # the simulation takes a lower g as this, which caps the local volatility
_SHORTEST_BEND = 1e-6


def density_factor(k: Any, w: Any, slope: Any, curvature: Any) -> Any:
    """g, from w and its derivatives in k."""
    return (1 - k * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 1 / 4) + curvature / 2


class Spline:
    """A natural cubic spline that goes on straight. Its heights may have further axes."""

    def __init__(self, nodes: Array, heights: Array) -> None:
        gaps = np.diff(nodes).reshape(-1, *[1] * (heights.ndim - 1))
        chords, bends, zero = np.diff(heights, axis=0) / gaps, np.zeros(heights.shape), 0 * heights[:1]
        if len(nodes) > 2:
            from scipy.linalg import solve_banded

            bands = np.array([gaps[:-1], 2 * (gaps[:-1] + gaps[1:]), gaps[1:]]).reshape(3, -1)
            bends[1:-1] = solve_banded((1, 1), bands, 6 * np.diff(chords, axis=0), check_finite=False)
        last = chords[-1:] + gaps[-1:] * bends[-2:-1] / 6 if len(gaps) else zero
        slopes = np.concatenate([chords - gaps * (2 * bends[:-1] + bends[1:]) / 6, last])
        turns = np.concatenate([zero, np.diff(bends, axis=0) / gaps, zero])
        pieces = np.maximum(np.arange(-1, len(nodes)), 0)  # the first is the wing before the first node
        self.nodes, self.heights, self._starts = nodes, heights, nodes[pieces]
        self._terms = heights[pieces], slopes[pieces], bends[pieces], turns
        self.wings = (-slopes[0], slopes[-1])  # the slopes outwards

    def __call__(self, k: Any) -> Array:
        """The value, the slope and the curvature, along a new first axis."""
        piece = np.searchsorted(self.nodes, k)
        height, slope, bend, turn = (own[piece] for own in self._terms)
        x = np.reshape(k - self._starts[piece], np.shape(k) + (1,) * (self.heights.ndim - 1))
        turned = turn * x
        value = height + x * (slope + x * (bend / 2 + turned / 6))
        return np.array([value, slope + x * (bend + turned / 2), bend + turned])


@functools.lru_cache(maxsize=4096)
def spline_through(
    forward: float, time: float, strikes: tuple[float, ...], volatilities: tuple[float, ...]
) -> Spline:
    return Spline(np.log(np.array(strikes) / forward), np.array(volatilities) ** 2 * time)


@functools.lru_cache(maxsize=4096)
def _above(own: Spline, earlier: Spline) -> Spline:
    """With each wing bent up, if it would otherwise sink through that of the earlier smile."""
    nodes, heights = own.nodes, own.heights
    for edge, side, slope, least in zip((0, -1), (-1, 1), own.wings, earlier.wings, strict=True):
        if (lacking := least - slope) > 1e-13:
            room = (own.heights[edge] - earlier(own.nodes[edge])[0]) / (2 * lacking)
            reach = max(min(room, math.sqrt(own.heights[edge])), _SHORTEST_BEND)
            # The spline through two such nodes is the same as before between the others.
            rises = reach * np.array([slope + lacking / 6, 2 * slope + lacking])
            nodes = np.append(nodes, own.nodes[edge] + side * reach * np.array([1, 2]))
            heights = np.append(heights, own.heights[edge] + rises)
    order = np.argsort(nodes)
    return own if nodes is own.nodes else Spline(nodes[order], heights[order])


_NOTHING = Spline(np.zeros(1), np.zeros(1))


class Smiles:
    """w starts from zero. After the last time it grows at every k as it last did at the money."""

    def __init__(self, times: Sequence[float], splines: Sequence[Spline]) -> None:
        self.times, self.splines = np.array([0.0, *times]), [_NOTHING]
        self.nodes = [own.nodes for own in splines]  # as they were given
        for own in splines:
            self.splines.append(_above(own, self.splines[-1]))
        self._at_the_money = np.array([own(0.0)[0] for own in self.splines])
        self._last_growth = max(np.diff(self._at_the_money)[-1] / np.diff(self.times)[-1], 0.0)

    def total_variance(self, times: Array, k: Array) -> Array:
        """w, its slope and its curvature, as [3, time, place], for k[time, place]."""
        out, last = np.empty((3, *k.shape)), len(self.times) - 1
        intervals = np.clip(np.searchsorted(self.times, times), 1, last)
        for later in np.unique(intervals):
            rows, (start, end) = intervals == later, self.times[later - 1 : later + 1]
            share = np.minimum((times[rows, None] - start) / (end - start), 1.0)
            before, after = (own(k[rows]) for own in self.splines[later - 1 : later + 1])
            out[:, rows] = (1 - share) * before + share * after
        out[0] += self._last_growth * np.maximum(times[:, None] - self.times[-1], 0.0)
        return out

    def at(self, time: float, k: Any) -> Array:
        """`total_variance` at one time."""
        return self.total_variance(np.array([time]), np.reshape(k, (1, -1))).reshape(3, *np.shape(k))

    def at_the_money(self, time: Any) -> Any:
        """w at the forward."""
        beyond = self._last_growth * np.maximum(time - self.times[-1], 0.0)
        return np.interp(time, self.times, self._at_the_money) + beyond


class Smile(NamedTuple):
    """The `Shape` of the price at one time."""

    smiles: Smiles
    time: float

    def _variance(self, forward: float, strike: float) -> tuple[float, float, float]:
        k = log_ratio(strike, forward) if strike > 0 else 0.0
        w, slope, _ = self.smiles.at(self.time, k)
        return k, float(w), float(slope)

    def european(self, sign: float, forward: float, strike: float) -> float:
        return black(sign, forward, strike, self._variance(forward, strike)[1])

    def digital(self, sign: float, forward: float, strike: float) -> float:
        """The slope of the European in its strike, so the skew counts."""
        k, w, slope = self._variance(forward, strike)
        flat = black_digital(sign, forward, strike, w)
        if w <= 0 or strike <= 0:
            return flat
        return flat - sign * slope * math.exp(-((k + w / 2) ** 2) / (2 * w)) / math.sqrt(8 * math.pi * w)
