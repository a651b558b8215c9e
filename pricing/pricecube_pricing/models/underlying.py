"""What a contract is written on: the max, min, mean or sum of the weighted assets."""

import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, log_of_normal, quick_exp
from pricecube_pricing.simd.vector import WIDTH, Vector, floats, load, maximum, minimum, store, where

RULES: dict[str, Any] = {"max": max, "min": min, "mean": statistics.fmean, "sum": math.fsum}


class Underlying(NamedTuple):
    rule: str = "max"
    weights: tuple[float, ...] = ()  # none for all 1

    @property
    def is_signed(self) -> bool:
        """Whether it can be zero or negative though every asset is positive."""
        return min(self.weights, default=1) <= 0

    @property
    def is_ranked(self) -> bool:
        return self.rule in ("max", "min")

    def weighted(self, prices: Sequence[float]) -> tuple[float, ...]:
        weights = self.weights or [1.0] * len(prices)
        return tuple(weight * price for weight, price in zip(weights, prices, strict=True))

    def of(self, prices: Sequence[float]) -> float:
        return float(RULES[self.rule](self.weighted(prices)))


class Scale(NamedTuple):
    """How paths hold the underlying. A position is its level over `unit`, or the log of that."""

    unit: float
    is_log: bool

    def position(self, level: float) -> float:
        if not self.is_log:
            return level / self.unit
        return math.log(level / self.unit) if level > 0 else -math.inf


@inline
def level_at(position: Vector, is_log: bool) -> Vector:
    """In units."""
    return quick_exp(position) if is_log else position


class Combination:
    """The underlying's positions from the assets'. `shares` are those of a `Timeline`."""

    def __init__(self, underlying: Underlying, shares: tuple[float, ...], has_logs: bool) -> None:
        self.is_log = has_logs and not underlying.is_signed
        self.is_the_asset = shares == (1.0,) and self.is_log == has_logs
        self.assets, self._has_logs = len(shares), has_logs
        self._direction = {"max": 1.0, "min": -1.0}.get(underlying.rule, 0.0)
        self._part = 1 / len(shares) if underlying.rule == "mean" else 1.0
        self._shares = np.log(shares) if self.is_log else np.array(shares)

    def positions(self, out: Array, state: Array) -> None:
        if self.is_log:
            _from_logs(out, state, self._shares, self._direction, self._part)
        else:
            _from_levels(out, state, self._shares, self._direction, self._part, self._has_logs)

    @property
    def _terms(self) -> tuple[Array, float, float, bool, bool]:
        return self._shares, self._direction, self._part, self._has_logs, self.is_log

    def pull_back(self, out: Array, weights: Array, state: Array, positions: Array) -> None:
        """Fill out[asset, date, path] with each asset's slope of weights x positions."""
        _pull_back(out, weights, state, positions, *self._terms)

    def runners_up(self, out: Array, state: Array) -> None:
        """Fill out[date, path] with the position if the leading asset were left out, where one leads."""
        if self._direction:
            _runners_up(out, state, self._shares, self._direction, self.is_log)

    def nudge(self, out: Array, state: Array, positions: Array, runners_up: Array, moves: Array) -> None:
        """Fill out[date, move and path] with the positions after each move: (asset, growth of its spot)."""
        _nudge(
            out, state, positions, runners_up, moves, self._shares, self._direction, self._part, self.is_log
        )

    def slopes(self, state: Array) -> Array:
        """[date, path]: how a lone asset's position moves the underlying's, over the step before."""
        slopes = np.full(state.shape[1:], 1.0 if self.is_log else self._shares[0])
        if self._has_logs and not self.is_log:
            slopes[1:] *= np.exp((state[0, 1:] + state[0, :-1]) / 2)
        return slopes

    def variances(self, out: Array, weights: Array, state: Array, correlations: Array, scales: Array) -> None:
        """Over each step, in which log asset i has the deviation scales[i, step, path or shared]."""
        shares = np.exp(self._shares) if self.is_log else self._part * self._shares
        _local_variances(out, weights, state, shares, self._direction, correlations, scales, self.is_log)


@kernel
def _from_logs(out: Array, state: Array, offsets: Array, direction: float, part: float) -> None:
    for date in range(state.shape[1]):
        for lane in range(0, state.shape[2], WIDTH):
            if direction == 0:
                level = floats(0.0)
                for asset in range(len(offsets)):
                    level += quick_exp(load(state, (asset, date, lane)) + offsets[asset])
                store(out, (date, lane), log_of_normal(maximum(level * part, 1e-307)))
            else:
                leader = floats(-math.inf)
                for asset in range(len(offsets)):
                    leader = maximum(direction * (load(state, (asset, date, lane)) + offsets[asset]), leader)
                store(out, (date, lane), direction * leader)


@kernel
def _from_levels(
    out: Array, state: Array, shares: Array, direction: float, part: float, has_logs: bool
) -> None:
    for date in range(state.shape[1]):
        for lane in range(0, state.shape[2], WIDTH):
            whole, leader = floats(0.0), floats(-math.inf)
            for asset in range(len(shares)):
                level = shares[asset] * level_at(load(state, (asset, date, lane)), has_logs)
                whole, leader = whole + level, maximum(direction * level, leader)
            store(out, (date, lane), part * whole if direction == 0 else direction * leader)


@kernel
def _local_variances(
    out: Array,
    weights: Array,
    state: Array,
    shares: Array,
    direction: float,
    correlations: Array,
    scales: Array,
    is_log: bool,
) -> None:
    """The leading asset's variance, or that of the assets weighted by their prices in mid-step."""
    for date in range(1, state.shape[1]):
        for lane in range(0, state.shape[2], WIDTH):
            variance, leader, level = floats(0.0), floats(-math.inf), floats(0.0)
            for asset in range(len(shares)):
                before, after = load(state, (asset, date - 1, lane)), load(state, (asset, date, lane))
                price = shares[asset] * bounded_exp(0.5 * (before + after))
                scale = load(scales, (asset, date - 1, lane if scales.shape[2] > WIDTH else 0))
                weight = price * scale
                if direction == 0:
                    store(weights, (asset, 0), weight)
                    level += price
                    variance += correlations[asset, asset] * weight * weight
                    for other in range(asset):
                        variance += 2 * correlations[asset, other] * weight * load(weights, (other, 0))
                else:
                    own = scale * scale if is_log else weight * weight
                    variance = where(direction * price > leader, correlations[asset, asset] * own, variance)
                    leader = maximum(direction * price, leader)
            if direction == 0 and is_log:
                variance /= maximum(level * level, TINY * TINY)
            store(out, (date, lane), maximum(variance, 0.0))


@inline
def _own_position(position: Vector, share: float, has_logs: bool, is_log: bool) -> Vector:
    """One weighted asset, on the underlying's scale."""
    return position + share if is_log else share * level_at(position, has_logs)


@kernel
def _pull_back(
    out: Array,
    weights: Array,
    state: Array,
    positions: Array,
    shares: Array,
    direction: float,
    part: float,
    has_logs: bool,
    is_log: bool,
) -> None:
    for date in range(len(weights)):
        for lane in range(0, weights.shape[1], WIDTH):
            weight, whole = load(weights, (date, lane)), load(positions, (date, lane))
            for asset in range(len(shares)):
                own = _own_position(load(state, (asset, date, lane)), shares[asset], has_logs, is_log)
                slope = own if has_logs else floats(shares[asset])
                if direction == 0:
                    store(
                        out,
                        (asset, date, lane),
                        weight * part * (quick_exp(own - whole) if is_log else slope),
                    )
                else:  # of assets that tie, the first leads
                    leads = direction * own >= direction * whole
                    store(out, (asset, date, lane), where(leads, weight if is_log else weight * slope, 0.0))
                    weight = where(leads, 0.0, weight)


@kernel
def _runners_up(out: Array, state: Array, shares: Array, direction: float, is_log: bool) -> None:
    for date in range(len(out)):
        for lane in range(0, out.shape[1], WIDTH):
            first = second = floats(-math.inf)
            for asset in range(len(shares)):
                own = direction * _own_position(load(state, (asset, date, lane)), shares[asset], True, is_log)
                first, second = maximum(own, first), maximum(minimum(own, first), second)
            store(out, (date, lane), direction * second)


@kernel
def _nudge(
    out: Array,
    state: Array,
    positions: Array,
    runners_up: Array,
    moves: Array,
    shares: Array,
    direction: float,
    part: float,
    is_log: bool,
) -> None:
    dates, lanes = positions.shape
    for move in range(len(moves)):
        asset, growth = int(moves[move, 0]), moves[move, 1]
        log_growth = math.log1p(growth)
        for date in range(dates):
            for lane in range(0, lanes, WIDTH):
                whole = load(positions, (date, lane))
                own = _own_position(load(state, (asset, date, lane)), shares[asset], True, is_log)
                if direction:
                    other = where(direction * own >= direction * whole, load(runners_up, (date, lane)), whole)
                    own = own + log_growth if is_log else own + growth * own
                    whole = direction * maximum(direction * own, direction * other)
                elif is_log:
                    whole += log_of_normal(1.0 + growth * part * quick_exp(own - whole))
                else:
                    whole += growth * part * own
                store(out, (date, move * lanes + lane), whole)
