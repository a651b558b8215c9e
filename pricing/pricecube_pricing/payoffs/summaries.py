"""Summaries of the level of the underlying. Levels are in the units of the model's scale."""

from dataclasses import dataclass
from typing import ClassVar

from pricecube_pricing.models.paths import Paths, level_at, load_shared
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, exp, log, log_of_normal, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, sqrt, store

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


@dataclass(frozen=True)
class AssetGrowth:
    """One row: the discounted growth to maturity of one asset, or the geometric mean of all."""

    asset: int | None
    rows: ClassVar[int] = 1

    def fill(self, paths: Paths, out: Array) -> None:
        logs = paths.state[:, -1].mean(axis=0) if self.asset is None else paths.state[self.asset, -1]
        _snapshot(
            paths.scratch.get("spare", logs.size),
            out[0],
            logs,
            paths.discounts,
            len(paths.times) - 1,
            paths.is_log,
        )


@dataclass(frozen=True)
class Extreme:
    """The highest (direction 1) or lowest (-1) level on dates first to last.

    Rows: POSITION, and DISCOUNTED_LEVEL as paid at maturity.
    """

    direction: float
    first: int
    last: int
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        _extreme(out[POSITION], paths.positions[self.first : self.last + 1], self.direction)
        _discount_from_maturity(paths, out)


def _discount_from_maturity(paths: Paths, out: Array) -> None:
    """Fill row DISCOUNTED_LEVEL from row POSITION."""
    spare = paths.scratch.get("spare", out.shape[1])
    _snapshot(
        spare, out[DISCOUNTED_LEVEL], out[POSITION], paths.discounts, len(paths.times) - 1, paths.is_log
    )


@dataclass(frozen=True)
class Average:
    """One row: the average level, as paid at maturity."""

    geometric: bool
    include_spot: bool
    rows: ClassVar[int] = 1

    def fill(self, paths: Paths, out: Array) -> None:
        _average(out[0], paths.positions, paths.discounts, self.geometric, self.include_spot, paths.is_log)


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
def _extreme(out: Array, positions: Array, direction: float) -> None:
    for lane in range(0, out.size, WIDTH):
        best = direction * load(positions, (0, lane))
        for date in range(1, len(positions)):
            best = maximum(direction * load(positions, (date, lane)), best)
        store(out, lane, direction * best)


@kernel
def _average(
    out: Array, positions: Array, discounts: Array, geometric: bool, include_spot: bool, is_log: bool
) -> None:
    last = len(positions) - 1
    fixings = last + include_spot
    for lane in range(0, out.size, WIDTH):
        level = floats(0.0)
        if geometric:
            for date in range(1 - include_spot, last + 1):
                position = load(positions, (date, lane))
                level += position if is_log else log(position)
            level = bounded_exp(level / fixings) if is_log else exp(level / fixings)
        else:
            for date in range(1 - include_spot, last + 1):
                level += level_at(load(positions, (date, lane)), is_log)
            level /= fixings
        store(out, lane, level * load_shared(discounts, last, lane))


@dataclass(frozen=True)
class BridgedExtreme:
    """Like `Extreme`. A bridge from x to y peaks at (x + y + sqrt((y - x)^2 - 2 variance log U)) / 2."""

    direction: float
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        noise = (paths.draws[-1], paths.dynamics.substeps)
        _bridged_extreme(out[POSITION], paths.positions, paths.step_variances, *noise, self.direction)
        _discount_from_maturity(paths, out)


@kernel
def _bridged_extreme(
    out: Array, positions: Array, variances: Array, draws: Array, substeps: int, direction: float
) -> None:
    for lane in range(0, out.size, WIDTH):
        best = before = direction * load(positions, (0, lane))
        for date in range(1, len(positions)):
            after = direction * load(positions, (date, lane))
            uniform = maximum(normal_cdf(load(draws, ((date - 1) * substeps, lane))), TINY)
            move = after - before
            reach = sqrt(move * move - 2.0 * load_shared(variances, date, lane) * log_of_normal(uniform))
            best, before = maximum(0.5 * (before + after + reach), best), after
        store(out, lane, direction * best)
