"""Summaries of the level of the underlying. Levels are in the units of the model's scale."""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.models.underlying import level_at
from pricecube_pricing.payoffs.tangents import Tangents, by_path
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, exp, log, log_of_normal, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, sqrt, store, where

DISCOUNT, DISCOUNTED_LEVEL = range(2)
POSITION = 0


@dataclass(frozen=True)
class Snapshot:
    """Rows DISCOUNT and DISCOUNTED_LEVEL on one date, by default maturity."""

    date: int = -1
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        date = self.date % len(paths.times)
        _snapshot(
            out[DISCOUNT], out[DISCOUNTED_LEVEL], paths.positions[date], paths.discounts, date, paths.is_log
        )

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        paths, date = tangents.paths, self.date % len(tangents.paths.times)
        out[DISCOUNT], level = tangents.discount(date), rows[DISCOUNTED_LEVEL]
        out[DISCOUNTED_LEVEL] = _discounted(level, tangents.position(date), paths.is_log, tangents, date)


def _discounted(level: Array, slopes: Array, is_log: bool, tangents: Tangents, date: int = -1) -> Array:
    """The slopes of a discounted level, from those of the level or of its log."""
    date %= len(tangents.paths.times)
    discount = by_path(tangents.paths.discounts[date], level.size)
    return (level if is_log else discount) * slopes + level / discount * tangents.discount(date)


@dataclass(frozen=True)
class AssetGrowth:
    """One row: the discounted growth to maturity of one asset, or the geometric mean of all."""

    asset: int | None
    rows: ClassVar[int] = 1

    def fill(self, paths: Paths, out: Array) -> None:
        logs = paths.final_state.mean(axis=0) if self.asset is None else paths.final_state[self.asset]
        _snapshot(
            paths.scratch.get("spare", logs.size),
            out[0],
            logs,
            paths.discounts,
            len(paths.times) - 1,
            paths.dynamics.has_logs,
        )

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        paths, last = tangents.paths, len(tangents.paths.times) - 1
        count = len(paths.final_state) if self.asset is None else 1
        slopes = tangents.of_state(np.full((count, 1, rows.shape[1]), 1 / count), last, self.asset or 0)
        out[0] = _discounted(rows[0], slopes, paths.dynamics.has_logs, tangents)


@dataclass(frozen=True)
class Extreme:
    """The highest (direction 1) or lowest (-1) of the `past` position and a slice of the dates.

    Rows: POSITION, and DISCOUNTED_LEVEL as paid at maturity.
    """

    direction: float
    first: int
    stop: int | None
    past: float
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        _extreme(out[POSITION], paths.positions[self.first : self.stop], self.direction, self.past)
        _discount_from_maturity(paths, out)

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        watched = tangents.paths.positions[self.first : self.stop]
        weights = tangents.paths.scratch.get("weights", *watched.shape)
        _first_at(weights, watched, rows[POSITION])
        out[POSITION] = tangents.of_positions(weights, self.first)
        out[DISCOUNTED_LEVEL] = _discounted(
            rows[DISCOUNTED_LEVEL], out[POSITION], tangents.paths.is_log, tangents
        )


def _discount_from_maturity(paths: Paths, out: Array) -> None:
    """Fill row DISCOUNTED_LEVEL from row POSITION."""
    spare = paths.scratch.get("spare", out.shape[1])
    _snapshot(
        spare, out[DISCOUNTED_LEVEL], out[POSITION], paths.discounts, len(paths.times) - 1, paths.is_log
    )


class Fixings(NamedTuple):
    """What an average is taken over: perhaps time zero, the dates up to `last`, and past levels in units."""

    has_today: bool
    last: int
    past: tuple[float, ...] = ()

    @property
    def dates(self) -> slice:
        return slice(int(not self.has_today), self.last + 1)

    @property
    def count_to_come(self) -> int:
        return self.has_today + self.last

    @property
    def total(self) -> int:
        return self.count_to_come + len(self.past)


@dataclass(frozen=True)
class Average:
    """One row: the average level, as paid at maturity."""

    geometric: bool
    fixings: Fixings
    rows: ClassVar[int] = 1

    @functools.cached_property
    def _so_far(self) -> float:
        return math.fsum(map(math.log, self.fixings.past) if self.geometric else self.fixings.past)

    def fill(self, paths: Paths, out: Array) -> None:
        fixed = (paths.positions[self.fixings.dates], self._so_far, self.fixings.total)
        _average(out[0], *fixed, paths.discounts, self.geometric, paths.is_log)

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        paths, dates = tangents.paths, self.fixings.dates
        weights = paths.scratch.get("weights", *paths.positions[dates].shape)
        _fixing_slopes(weights, paths.positions[dates], self.geometric, paths.is_log)
        slopes = tangents.of_positions(weights, dates.start) / self.fixings.total
        out[0] = _discounted(rows[0], slopes, self.geometric, tangents)


@kernel
def _fixing_slopes(out: Array, positions: Array, geometric: bool, is_log: bool) -> None:
    """Of each level, or of its log, in its position."""
    for date in range(len(out)):
        for lane in range(0, out.shape[1], WIDTH):
            position = load(positions, (date, lane))
            if geometric == is_log:
                store(out, (date, lane), 1.0)
            else:
                store(
                    out, (date, lane), level_at(position, True) if is_log else 1.0 / maximum(position, TINY)
                )


@kernel
def _first_at(out: Array, positions: Array, extremes: Array) -> None:
    """1 on the first date that has the extreme, and 0 on the others."""
    for lane in range(0, out.shape[1], WIDTH):
        left, extreme = floats(1.0), load(extremes, lane)
        for date in range(len(out)):
            weight = where(load(positions, (date, lane)) != extreme, 0.0, left)
            store(out, (date, lane), weight)
            left -= weight


@kernel
def _snapshot(
    discount_out: Array, level_out: Array, positions: Array, discounts: Array, date: int, is_log: bool
) -> None:
    for lane in range(0, level_out.size, WIDTH):
        discount = load_shared(discounts, date, lane)
        store(discount_out, lane, discount)
        position = load(positions, lane)
        store(level_out, lane, discount * (exp(position) if is_log else position))


@kernel
def _extreme(out: Array, positions: Array, direction: float, past: float) -> None:
    for lane in range(0, out.size, WIDTH):
        best = floats(direction * past)
        for date in range(len(positions)):
            best = maximum(direction * load(positions, (date, lane)), best)
        store(out, lane, direction * best)


@kernel
def _average(
    out: Array, positions: Array, so_far: float, count: int, discounts: Array, geometric: bool, is_log: bool
) -> None:
    for lane in range(0, out.size, WIDTH):
        level = floats(so_far)
        if geometric:
            for date in range(len(positions)):
                position = load(positions, (date, lane))
                level += position if is_log else log(position)
            level = bounded_exp(level / count) if is_log else exp(level / count)
        else:
            for date in range(len(positions)):
                level += level_at(load(positions, (date, lane)), is_log)
            level /= count
        store(out, lane, level * load_shared(discounts, len(discounts) - 1, lane))


@dataclass(frozen=True)
class BridgedExtreme:
    """Like `Extreme`. A bridge from x to y peaks at (x + y + sqrt((y - x)^2 - 2 variance log U)) / 2."""

    direction: float
    first: int
    past: float
    lowest: float = -math.inf  # a bridge alone would pass a level that absorbs
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        noise = (paths.draws[-1], paths.dynamics.substeps)
        watched = (paths.positions[self.first :], paths.step_variances[self.first :])
        _bridged_extreme(out[POSITION], *watched, *noise, self.direction, self.past)
        np.maximum(out[POSITION], self.lowest, out=out[POSITION])
        _discount_from_maturity(paths, out)


@kernel
def _bridged_extreme(
    out: Array, positions: Array, variances: Array, draws: Array, substeps: int, direction: float, past: float
) -> None:
    for lane in range(0, out.size, WIDTH):
        before = direction * load(positions, (0, lane))
        best = maximum(before, direction * past)
        for date in range(1, len(positions)):
            after = direction * load(positions, (date, lane))
            uniform = maximum(normal_cdf(load(draws, ((date - 1) * substeps, lane))), TINY)
            move = after - before
            reach = sqrt(move * move - 2.0 * load_shared(variances, date, lane) * log_of_normal(uniform))
            best, before = maximum(0.5 * (before + after + reach), best), after
        store(out, lane, direction * best)
