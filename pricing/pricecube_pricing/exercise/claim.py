"""An American contract under one model: what is known of it before any path is drawn."""

import functools
import math
import statistics
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricecube_pricing.models.base import Model
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.forms import geometric_basket
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.functions import TINY

_SMALLEST_SPREAD = 1e-6  # of a log price; it keeps scales finite at zero volatility


class Window(NamedTuple):
    """Paths on consecutive dates. Row 0 is `first_date`."""

    first_date: int
    state: Array  # [component, row, path]
    log_levels: Array  # [row, path]: the log of the underlying over its level at time zero
    discounts: Array  # [row, path or shared], to time zero


@dataclass(frozen=True)
class Claim:
    """The right to max(sign (underlying - strike), 0) on any one date of the timeline, or at time zero."""

    sign: float
    strike: float
    timeline: Timeline
    model: Model

    def __hash__(self) -> int:
        return hash((self.sign, self.strike, self.timeline.elapsed, self.model))  # the dates may be many

    @property
    def steps(self) -> int:
        return len(self.timeline.dates)

    @property
    def underlying(self) -> str:
        return self.timeline.underlying.rule

    @property
    def assets(self) -> int:
        return len(self.model.asset_spots)

    @functools.cached_property
    def dynamics(self) -> Dynamics:
        return self.model.dynamics(self.timeline)

    @functools.cached_property
    def times(self) -> Array:
        return self.timeline.times()

    @property
    def life(self) -> float:
        return float(self.times[-1])

    @functools.cached_property
    def level(self) -> float:
        return self.model.level(self.timeline.underlying)

    @property
    def intrinsic(self) -> float:
        return max(self.sign * (self.level - self.strike), 0.0)

    @functools.cached_property
    def terms(self) -> tuple[float, float, float]:
        """The sign, the strike and the level at time zero, as kernels take them."""
        return self.sign, self.strike, self.level

    @functools.cached_property
    def log_strike(self) -> float:
        """Relative to the level at time zero, and finite at a strike of zero."""
        return math.log(max(self.strike / self.level, 1e-100))

    @functools.cached_property
    def offsets(self) -> Array:
        """The log of each spot over the level."""
        return self.to_logs(self.model.asset_spots)

    @functools.cached_property
    def reinvestment(self) -> Array:
        """[date, asset]: the log growth of a holding whose dividends buy more of the asset."""
        return np.outer(self.times, self.model.dividend_yields(self.life))

    @property
    def is_ranked(self) -> bool:
        """Whether the underlying is whichever of several assets leads."""
        return self.assets > 1 and self.underlying != "mean"

    @property
    def is_concave(self) -> bool:
        """A put on the max, or a call on the min: it loses value whenever the lead changes."""
        return self.is_ranked and (self.underlying == "max") != (self.sign > 0)

    @property
    def is_still(self) -> bool:
        """Whether every path is the same."""
        return self.life == 0 or not any(self.model.typical_volatilities(self.life))

    @property
    def is_one_dimensional(self) -> bool:
        return self.assets == 1 and not self.model.memory_component

    @functools.cached_property
    def volatilities(self) -> tuple[float, float]:
        """Roughly those of the underlying, and of the ratio of two assets. As scales, both have floors."""
        own = statistics.fmean(value**2 for value in self.model.typical_volatilities(self.life))
        basket = geometric_basket(self.model)
        if basket is None:
            return math.sqrt(own), 0.0
        common = basket.volatility**2
        between = 2 * max(own - common, 0.0) * self.assets / (self.assets - 1)
        return math.sqrt(own if self.is_ranked else max(common, own / 100)), math.sqrt(max(between, own / 25))

    @functools.cached_property
    def spreads(self) -> Array:
        """[date, 2]: `volatilities` times the root of the time left."""
        return np.outer(np.sqrt(self.life - self.times), self.volatilities).clip(_SMALLEST_SPREAD, None)

    @functools.cached_property
    def gate(self) -> tuple[float, float]:
        """The levels outside which early exercise is never optimal; the first is larger if it never is.

        Where the payoff is convex, waiting one step is better unless exercise earns more than it gives up:
        sign (S (1 - exp(-dividend dt)) - K (1 - exp(-rate dt))) > 0. A random rate may be anything above 0.
        """
        low, high = (self.strike, math.inf) if self.sign > 0 else (0.0, self.strike)
        step = self.life / self.steps
        if not self.is_concave:
            slope = max(
                -self.sign * math.expm1(-dividend * step)
                for dividend in self.model.dividend_yields(self.life)
            )
            kept = self.model.bond(step) if self.model.has_constant_rate else float(self.sign > 0)
            needed = self.sign * self.strike * (1 - kept)
            if slope > 0:
                low = max(low, needed / slope)
            elif slope < 0:
                high = min(high, needed / slope)
            elif needed >= 0:
                high = low
        return (low, high) if low < high else (math.inf, 0.0)

    @property
    def shallow(self) -> int:
        """Which end of an interval of levels, low or high, is nearer the strike."""
        return int(self.sign < 0)

    @property
    def may_exercise_early(self) -> bool:
        return self.gate[0] < self.gate[1]

    def to_logs(self, levels: Array | tuple[float, ...]) -> Array:
        """Levels on the scale of `Window.log_levels`."""
        with np.errstate(divide="ignore"):
            logs: Array = np.log(np.divide(levels, self.level))
        return logs

    def window(self, state: Array, first_date: int, scratch: Scratch) -> Window:
        discounts = self.dynamics.discounts(state, scratch)
        if self.model.has_constant_rate:
            discounts = discounts[first_date:]
        return Window(first_date, state, self.dynamics.positions(state, scratch), discounts)

    def simulate_tile(self, stream: Stream, first_path: int, scratch: Scratch) -> Window:
        draws = scratch.get("draws", self.model.factors, self.steps * self.dynamics.substeps, TILE)
        fill_normals(draws, stream, first_path)
        return self.window(self.dynamics.simulate(draws, scratch).state, 0, scratch)

    def money_units(self) -> Array:
        """By date, roughly how far beyond the strike the decision is made."""
        centre = min(self.gate[self.shallow], 100 * max(self.level, self.strike)) or self.level
        return np.maximum(centre * np.minimum(self.spreads[:, 0], 1.0), TINY)
