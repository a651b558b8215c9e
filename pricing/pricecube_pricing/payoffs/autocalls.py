"""What an autocallable note pays on each path. Its levels are positions on the underlying's scale."""

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.models.underlying import level_at
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, floats, load, store, where


@dataclass(frozen=True)
class Autocall:
    """One row: the present value."""

    first_date: int
    calls: tuple[float, ...]  # from that date on
    coupon_level: float
    barrier: float
    coupon: float
    owed: float  # coupons missed before today
    memory: bool
    notional: float
    per_unit: float  # the share of the notional that a unit of the underlying repays
    rows: ClassVar[int] = 1

    @functools.cached_property
    def _calls(self) -> Array:
        return np.array(self.calls, dtype=float)

    def fill(self, paths: Paths, out: Array) -> None:
        coupons = (self.coupon_level, self.coupon, float(self.owed), float(self.memory))
        end = (self.barrier, self.notional, self.per_unit)
        _autocall(
            out[0], paths.positions, paths.discounts, self.first_date, self._calls, coupons, end, paths.is_log
        )


@kernel
def _autocall(
    out: Array,
    positions: Array,
    discounts: Array,
    first_date: int,
    calls: Array,
    coupons: tuple[float, ...],
    end: tuple[float, ...],
    is_log: bool,
) -> None:
    coupon_level, coupon, owed_today, memory = coupons
    barrier, notional, per_unit = end
    last = len(positions) - 1
    for lane in range(0, out.size, WIDTH):
        value, alive, owed = floats(0.0), floats(1.0), floats(owed_today)
        for date in range(first_date, first_date + len(calls)):
            position, due = load(positions, (date, lane)), owed + coupon
            earns, is_called = position >= coupon_level, position >= calls[date - first_date]
            paid = where(earns, due, 0.0) + where(is_called, notional, 0.0)
            value += alive * paid * load_shared(discounts, date, lane)
            owed, alive = where(earns, 0.0, memory * due), where(is_called, 0.0, alive)
        position = load(positions, (last, lane))
        repaid = notional * where(position >= barrier, 1.0, per_unit * level_at(position, is_log))
        store(out, lane, value + alive * repaid * load_shared(discounts, last, lane))
