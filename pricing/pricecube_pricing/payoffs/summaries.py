"""Summaries of the level of the underlying. Levels are relative to the underlying at time zero."""

from dataclasses import dataclass
from typing import ClassVar

from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, exp, log_of_normal, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, sqrt, store

DISCOUNT, DISCOUNTED_LEVEL = range(2)
LOG_LEVEL = 0


@dataclass(frozen=True)
class Snapshot:
    """Rows DISCOUNT and DISCOUNTED_LEVEL on one date, by default maturity."""

    date: int = -1
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        date = self.date % len(paths.times)
        _snapshot(out[DISCOUNT], out[DISCOUNTED_LEVEL], paths.log_returns[date], paths.discounts, date)


@dataclass(frozen=True)
class AssetGrowth:
    """One row: the discounted growth to maturity of one asset, or the geometric mean of all."""

    asset: int | None
    rows: ClassVar[int] = 1

    def fill(self, paths: Paths, out: Array) -> None:
        logs = paths.state[:, -1].mean(axis=0) if self.asset is None else paths.state[self.asset, -1]
        _snapshot(paths.scratch.get("spare", logs.size), out[0], logs, paths.discounts, len(paths.times) - 1)


@dataclass(frozen=True)
class Extreme:
    """The highest (direction 1) or lowest (-1) level on dates first to last.

    Rows: LOG_LEVEL, and DISCOUNTED_LEVEL as paid at maturity.
    """

    direction: float
    first: int
    last: int
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        _extreme(out[LOG_LEVEL], paths.log_returns[self.first : self.last + 1], self.direction)
        _discount_from_maturity(paths, out)


def _discount_from_maturity(paths: Paths, out: Array) -> None:
    """Fill row DISCOUNTED_LEVEL from row LOG_LEVEL."""
    spare = paths.scratch.get("spare", out.shape[1])
    _snapshot(spare, out[DISCOUNTED_LEVEL], out[LOG_LEVEL], paths.discounts, len(paths.times) - 1)


@dataclass(frozen=True)
class Average:
    """One row: the average level, as paid at maturity."""

    geometric: bool
    include_spot: bool
    rows: ClassVar[int] = 1

    def fill(self, paths: Paths, out: Array) -> None:
        _average(out[0], paths.log_returns, paths.discounts, self.geometric, self.include_spot)


@kernel
def _snapshot(discount_out: Array, level_out: Array, log_levels: Array, discounts: Array, date: int) -> None:
    for lane in range(0, level_out.size, WIDTH):
        discount = load_shared(discounts, date, lane)
        store(discount_out, lane, discount)
        store(level_out, lane, discount * exp(load(log_levels, lane)))


@kernel
def _extreme(out: Array, log_returns: Array, direction: float) -> None:
    for lane in range(0, out.size, WIDTH):
        best = direction * load(log_returns, (0, lane))
        for date in range(1, len(log_returns)):
            best = maximum(direction * load(log_returns, (date, lane)), best)
        store(out, lane, direction * best)


@kernel
def _average(out: Array, log_returns: Array, discounts: Array, geometric: bool, include_spot: bool) -> None:
    last = len(log_returns) - 1
    fixings = last + include_spot
    for lane in range(0, out.size, WIDTH):
        if geometric:
            level = floats(0.0)
            for date in range(1, last + 1):
                level += load(log_returns, (date, lane))
            level = bounded_exp(level / fixings)
        else:
            level = floats(1.0 * include_spot)
            for date in range(1, last + 1):
                level += bounded_exp(load(log_returns, (date, lane)))
            level /= fixings
        store(out, lane, level * load_shared(discounts, last, lane))


@dataclass(frozen=True)
class BridgedExtreme:
    """Like `Extreme`. A bridge from x to y peaks at (x + y + sqrt((y - x)^2 - 2 variance log U)) / 2."""

    direction: float
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        noise = (paths.draws[-1], paths.dynamics.substeps)
        _bridged_extreme(out[LOG_LEVEL], paths.log_returns, paths.step_variances, *noise, self.direction)
        _discount_from_maturity(paths, out)


@kernel
def _bridged_extreme(
    out: Array, log_returns: Array, variances: Array, draws: Array, substeps: int, direction: float
) -> None:
    for lane in range(0, out.size, WIDTH):
        best, before = floats(0.0), floats(0.0)
        for date in range(1, len(log_returns)):
            after = direction * load(log_returns, (date, lane))
            uniform = maximum(normal_cdf(load(draws, ((date - 1) * substeps, lane))), TINY)
            move = after - before
            reach = sqrt(move * move - 2.0 * load_shared(variances, date, lane) * log_of_normal(uniform))
            best, before = maximum(0.5 * (before + after + reach), best), after
        store(out, lane, direction * best)
