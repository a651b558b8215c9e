"""A multilevel job's levels so far: the estimate that they give, and how many paths each takes next.

Its ledger counts the paths of its busiest level. From one rung to the next, every level moves from the paths
that it had to those that the last rung's samples call for. No tolerance has a say in that, only in where the
job stops, so a tighter one carries on from a looser one's samples.
"""

import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.estimators import orders
from pricecube_pricing.estimators.intervals import Intervals, intervals
from pricecube_pricing.moments import COUNT
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.simd.arrays import Array, Integers

FIRST_RUNG = 4096
CORRECTION = "@"  # starts the name of a level's correction to a quantity
_MOST_ADDED, _ENOUGH_TO_TELL = 2, 8
_FEWEST_PATHS = 4 * TILE
_BIAS_SHARE = 0.5  # of the standard error
_DRAWS_A_PAYOFF = 2
_STEEPEST_FALL = 8.0  # of the variance from a level to the next, where the sample cannot be trusted for it
_MOST_IRREGULAR = 1 / 3  # of the variance


class Allocation(NamedTuple):
    """Each level's paths at two neighbouring rungs."""

    rungs: tuple[int, int]
    before: tuple[int, ...]
    after: tuple[int, ...]

    @classmethod
    def first(cls, levels: int) -> "Allocation":
        """The corrections cost about the same."""
        paths = (max(FIRST_RUNG >> max(level - 1, 0), _FEWEST_PATHS) for level in range(levels))
        return cls((0, FIRST_RUNG), (0,) * levels, tuple(paths))

    def paths(self, count: int, span: int) -> list[int]:
        """Each level's, where the ledger's count stands. A span that starts before this rung starts at 0."""
        (low, high), unit = self.rungs, 1 if count % span else TILE
        return [
            (start + (stop - start) * (count - low) // (high - low)) // unit * unit if count else 0
            for start, stop in zip(self.before, self.after, strict=True)
        ]


class Levels:
    """Of one quantity. `table` has a row for each level that the job may use."""

    def __init__(self, moments: Array, table: Integers, first: Intervals | None = None) -> None:
        """`first` replaces level 0's own judgement."""
        self.most, counts = len(table), moments[table[:, 0] + COUNT]
        # Just after a rung, a new level has too few paths to help.
        self.paths = counts[: max(int(np.cumprod(counts >= min(max(counts[0], 1), TILE)).sum()), 1)]
        own = intervals(moments, table[: len(self.paths)])
        for values, given in zip(own, first or (), strict=False):
            values[:1] = given
        self.means, self.errors, half_widths, self._regular = own
        with np.errstate(all="ignore"):
            self._quantile = np.nansum(half_widths * self.errors) / np.nansum(self.errors**2)
        is_rounding = np.abs(self.means) + self.errors < orders.ROUNDING * (
            abs(self.means[0]) + self.errors[0]
        )
        is_rounding[0] = False
        self.means[is_rounding] = self.errors[is_rounding] = 0.0
        self.variances = self.errors**2 * self.paths
        for level in np.flatnonzero(~self._regular[2:]) + 2:  # its few paths may all have missed a jump
            self.variances[level] = max(self.variances[level], self.variances[level - 1] / _STEEPEST_FALL)
        self.order = orders.fitted_order(self.means[1:], self.errors[1:])

    @property
    def noise(self) -> float:
        return math.sqrt((self.variances / np.maximum(self.paths, 1)).sum())

    @property
    def bias(self) -> float:
        """Its size. The noise in a difference is taken out of it, as far as it is known."""
        differences = np.sqrt(np.maximum(self.means**2 - self.errors**2, 0.0))
        return orders.bias_left(differences[1:], orders.assumed_order(self.order))

    @property
    def signed_bias(self) -> float:
        """The estimate less the truth: the levels left out would go on as the last clear one does."""
        last = self.order.levels[-1] + 1 if self.order.levels else -1
        return math.copysign(self.bias, -self.means[last]) + 0.0

    @property
    def _sure_bias(self) -> float:
        """Noise alone must not add levels, as each brings more of it."""
        differences = np.maximum(np.abs(self.means) - 2 * self.errors, 0.0)
        return orders.bias_left(differences[1:], orders.assumed_order(self.order))

    def interval(self) -> tuple[float, float, float, bool]:
        """The mean, its error, half the interval and whether it can be trusted. The errors count the bias."""
        noise, bias = self.noise, self.bias
        irregular = (self.variances / np.maximum(self.paths, 1))[~self._regular].sum()
        reliable = noise > 0 and irregular <= _MOST_IRREGULAR * noise**2 and not self.order.is_slow
        half_width = (self._quantile * noise if noise else 0.0) + bias
        return float(self.means.sum()), math.hypot(noise, bias), half_width, bool(reliable)

    @property
    def is_hopeless(self) -> bool:
        """Whether more paths would be wasted, as the bias will stay far above their noise."""
        if self.most == 1:
            return False
        if len(self.paths) >= min(self.most, _ENOUGH_TO_TELL) and not self.order.falls:
            return True
        return len(self.paths) == self.most and self._sure_bias > 10 * self.noise

    @property
    def note(self) -> str:
        if not self.order.falls:
            return f"the bias does not fall as the step is halved: its order is {self.order.order:.2f}"
        if self.order.is_slow:
            return "the levels do not yet show that the bias falls as the step is halved"
        return "the step cannot be halved further, so the bias stays" if self.is_hopeless else ""

    def allocation(self, rung: int, draws: int) -> Allocation:
        """For the next rung: paths in proportion to sqrt(variance / cost), in powers of two as nets need."""
        variances = np.nan_to_num(self.variances).tolist()
        order, fall = orders.assumed_order(self.order), variances[-1] / max(variances[-2], 1e-300)
        fall = min(max(fall, 1 / 4), 1.0)
        # Where each level costs more in all than the last, it is cheaper to leave more bias.
        share = _BIAS_SHARE + max(math.log2(2 * fall), 0.0) / order
        excess = self._sure_bias / max(share * self.noise / math.sqrt(2), 1e-300)
        added = math.ceil(min(math.log2(max(excess, 1.0)) / order, _MOST_ADDED))
        added = max(added, self.order.is_slow)  # it may yet fall, at shorter steps
        for _ in range(min(added, self.most - len(variances))):
            variances.append(variances[-1] * fall)
        levels = np.arange(len(variances))
        costs = np.where(levels, 1.5, 1.0) * (draws * 2.0**levels + _DRAWS_A_PAYOFF)
        shares = np.sqrt(np.array(variances) / costs) + 1e-300 * (levels == 0)
        wanted = np.maximum(2 * rung * (shares / shares.max()), _FEWEST_PATHS)
        before = np.pad(self.paths, (0, len(levels) - len(self.paths)))
        after = np.maximum(2 ** np.round(np.log2(wanted)), before)
        return Allocation((rung, 2 * rung), tuple(map(int, before)), tuple(map(int, after)))
