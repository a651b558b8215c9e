"""Summaries of the level of the underlying. Levels are in the units of the model's scale."""

import abc
import functools
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pricecube_pricing.models import folds
from pricecube_pricing.models.folds import Fold, fold_in
from pricecube_pricing.models.paths import Paths, load_shared, load_shared_row
from pricecube_pricing.models.underlying import level_at
from pricecube_pricing.payoffs.tangents import Tangents
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, exp, log_of_normal, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, sqrt, store, where

DISCOUNT, DISCOUNTED_LEVEL = range(2)
POSITION = 0


class Folded(abc.ABC):
    """A summary that needs only one fold of the path, and one discount."""

    @abc.abstractmethod
    def fold(self, is_log: bool) -> Fold: ...

    @abc.abstractmethod
    def finish(self, out: Array, folded: Array, discounts: Array, is_log: bool) -> None:
        """The discounts may be `shared`."""

    def fill(self, paths: Paths, out: Array) -> None:
        fold = self.fold(paths.is_log)
        if fold.kind == folds.LAST:
            folded = paths.positions[fold.dates][-1]
        else:
            (folded := out[0]).fill(fold.start)
            fold_in(folded, paths.positions[fold.dates], fold.kind)
        self.finish(out, folded, paths.discounts[fold.paid], paths.is_log)


@dataclass(frozen=True)
class Snapshot(Folded):
    """Rows DISCOUNT and DISCOUNTED_LEVEL on one date, by default maturity."""

    date: int = -1
    rows: ClassVar[int] = 2

    def fold(self, is_log: bool) -> Fold:
        return Fold(folds.LAST, slice(self.date, self.date + 1 or None), paid=self.date)

    def finish(self, out: Array, folded: Array, discounts: Array, is_log: bool) -> None:
        _snapshot(out[DISCOUNT], out[DISCOUNTED_LEVEL], folded, discounts, is_log)

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        paths, date = tangents.paths, self.date % len(tangents.paths.times)
        out[DISCOUNT], level = tangents.discount(date), rows[DISCOUNTED_LEVEL]
        _discounted(out[DISCOUNTED_LEVEL], level, tangents.position(date), paths.is_log, tangents, date)


def _discounted(
    out: Array, level: Array, slopes: Array, is_log: bool, tangents: Tangents, date: int = -1
) -> None:
    """Fill in the slopes of a discounted level, from those of the level or of its log."""
    date %= len(tangents.paths.times)
    _product_rule(out, level, slopes, tangents.paths.discounts[date], tangents.discount(date), is_log)


@kernel
def _product_rule(
    out: Array, levels: Array, slopes: Array, discounts: Array, discount_slopes: Array, is_log: bool
) -> None:
    """If all paths share the discounts, their slopes have one column."""
    for lane in range(0, levels.size, WIDTH):
        level, discount = load(levels, lane), load_shared_row(discounts, lane)
        factor, undiscounted = level if is_log else discount, level / discount
        for row in range(len(out)):
            is_shared = discount_slopes.shape[1] == 1
            moved = floats(discount_slopes[row, 0]) if is_shared else load(discount_slopes, (row, lane))
            store(out, (row, lane), factor * load(slopes, (row, lane)) + undiscounted * moved)


@dataclass(frozen=True)
class AssetGrowth:
    """One row: the discounted growth to maturity of one asset, or the geometric mean of all."""

    asset: int | None
    rows: ClassVar[int] = 1

    def fill(self, paths: Paths, out: Array) -> None:
        logs = paths.final_state.mean(axis=0) if self.asset is None else paths.final_state[self.asset]
        _snapshot(out[0], out[0], logs, paths.discounts[-1], paths.dynamics.has_logs)

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        paths, last = tangents.paths, len(tangents.paths.times) - 1
        count = len(paths.final_state) if self.asset is None else 1
        slopes = tangents.of_state(np.full((count, 1, rows.shape[1]), 1 / count), last, self.asset or 0)
        _discounted(out[0], rows[0], slopes, paths.dynamics.has_logs, tangents)


@dataclass(frozen=True)
class Extreme(Folded):
    """The highest (direction 1) or lowest (-1) of the `past` position and a slice of the dates.

    Rows: POSITION, and DISCOUNTED_LEVEL as paid at maturity.
    """

    direction: float
    first: int
    stop: int | None
    past: float
    rows: ClassVar[int] = 2

    def fold(self, is_log: bool) -> Fold:
        kind = folds.HIGHEST if self.direction > 0 else folds.LOWEST
        return Fold(kind, slice(self.first, self.stop), self.past)

    def finish(self, out: Array, folded: Array, discounts: Array, is_log: bool) -> None:
        out[POSITION] = folded
        _discount_position(out, discounts, is_log)

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        watched = tangents.paths.positions[self.first : self.stop]
        weights = tangents.paths.scratch.get("weights", *watched.shape)
        _first_at(weights, watched, rows[POSITION])
        out[POSITION] = tangents.of_positions(weights, self.first)
        _discounted(
            out[DISCOUNTED_LEVEL], rows[DISCOUNTED_LEVEL], out[POSITION], tangents.paths.is_log, tangents
        )


def _discount_position(out: Array, discounts: Array, is_log: bool) -> None:
    """Fill row DISCOUNTED_LEVEL from row POSITION."""
    _snapshot(out[DISCOUNTED_LEVEL], out[DISCOUNTED_LEVEL], out[POSITION], discounts, is_log)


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
class Average(Folded):
    """One row: the average level, as paid at maturity."""

    geometric: bool
    fixings: Fixings
    rows: ClassVar[int] = 1

    @functools.cached_property
    def _so_far(self) -> float:
        return math.fsum(map(math.log, self.fixings.past) if self.geometric else self.fixings.past)

    def fold(self, is_log: bool) -> Fold:
        kind = folds.SUM if self.geometric == is_log else folds.SUM_OF_EXPS if is_log else folds.SUM_OF_LOGS
        return Fold(kind, self.fixings.dates, self._so_far)

    def finish(self, out: Array, folded: Array, discounts: Array, is_log: bool) -> None:
        _average(out[0], folded, self.fixings.total, discounts, self.geometric, is_log)

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        paths, dates = tangents.paths, self.fixings.dates
        weights = paths.scratch.get("weights", *paths.positions[dates].shape)
        _fixing_slopes(weights, paths.positions[dates], self.geometric, paths.is_log)
        slopes = tangents.of_positions(weights, dates.start) / self.fixings.total
        _discounted(out[0], rows[0], slopes, self.geometric, tangents)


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
    discount_out: Array, level_out: Array, positions: Array, discounts: Array, is_log: bool
) -> None:
    """If the two rows out are one, it is left with the level."""
    for lane in range(0, level_out.size, WIDTH):
        discount, position = load_shared_row(discounts, lane), load(positions, lane)
        store(discount_out, lane, discount)
        store(level_out, lane, discount * (exp(position) if is_log else position))


@kernel
def _average(out: Array, sums: Array, count: int, discounts: Array, geometric: bool, is_log: bool) -> None:
    for lane in range(0, out.size, WIDTH):
        level = load(sums, lane) / count
        if geometric:
            level = bounded_exp(level) if is_log else exp(level)
        store(out, lane, level * load_shared_row(discounts, lane))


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
        _discount_position(out, paths.discounts[-1], paths.is_log)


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
