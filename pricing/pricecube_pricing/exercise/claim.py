"""An American contract under one model: what is known of it before a policy is fitted."""

import functools
import math
import statistics
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricecube_pricing.exercise import numeraire
from pricecube_pricing.exercise.gates import gates_of
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.forms import geometric_basket
from pricecube_pricing.models.markets import undivided
from pricecube_pricing.models.paths import Timeline, even_dates
from pricecube_pricing.models.underlying import Scale, level_at
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.simd.arrays import Array, Scratch, aligned
from pricecube_pricing.simd.compiler import inline
from pricecube_pricing.simd.functions import TINY
from pricecube_pricing.simd.vector import WIDTH, Vector

_SMALLEST_SPREAD = 1e-6  # as a share of the price; it keeps scales finite at zero volatility
_PILOT_PATHS = 2 * TILE
# An asset on the underlying's scale is  slope x + offset,  where x is its position, or else the exp of that.
SLOPE, OFFSET, TAKES_EXP = range(3)


class Window(NamedTuple):
    """Paths on consecutive dates. Row 0 is `first_date`."""

    first_date: int
    state: Array  # [component, row, path]
    positions: Array  # [row, path]: the underlying, on the claim's scale
    discounts: Array  # [row, path or shared], to time zero
    features: Array  # [feature, row, path]
    draws: Array  # [factor, step, path], which led from each row to the next


class Pilot(NamedTuple):
    """What a few paths show of an underlying that has no logarithm."""

    deviations: tuple[float, float]  # of its position, and of the gap between two assets
    ends: Array  # [asset, path]: positions on the last date


@dataclass(frozen=True)
class Claim:
    """The right to max(sign (underlying - strike), 0) on one date but the barred. Date 0 is time zero."""

    sign: float
    strike: float
    timeline: Timeline
    model: Model
    barred: tuple[int, ...] = ()  # never the last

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
    def simulator(self) -> Dynamics:
        """What draws the paths of the fit and of the upper bound."""
        if not self.is_wide_call:
            return self.dynamics
        return numeraire.under_asset(self.model, self.timeline)

    @functools.cached_property
    def times(self) -> Array:
        return self.timeline.times()

    @property
    def life(self) -> float:
        return float(self.times[-1])

    @functools.cached_property
    def level(self) -> float:
        return self.model.level(self.timeline.underlying)

    @functools.cached_property
    def scale(self) -> Scale:
        return self.model.scale(self.timeline.underlying)

    @property
    def intrinsic(self) -> float:
        return max(self.sign * (self.level - self.strike), 0.0)

    @functools.cached_property
    def terms(self) -> tuple[float, float, float, bool]:
        """The sign, the strike and the scale, as kernels take them."""
        return self.sign, self.strike, float(self.scale.unit), self.scale.is_log

    @functools.cached_property
    def strike_position(self) -> float:
        """It is finite at a strike of zero."""
        share = self.strike / self.scale.unit
        return math.log(max(share, 1e-100)) if self.scale.is_log else share

    @functools.cached_property
    def placement(self) -> Array:
        """[3, asset]: what puts each on the underlying's scale, which is then their max, min or mean."""
        shares = np.array(self.timeline.shares) * (self.assets if self.underlying == "sum" else 1)
        ones = np.ones(self.assets)
        if self.scale.is_log:
            return np.array([ones, np.log(shares), 0 * ones])
        return np.array([shares, 0 * ones, self.model.is_logarithmic * ones])

    def placed(self, state: Array) -> Array:
        """[asset, row, path]"""
        slopes, offsets, takes_exp = self.placement[:, :, None, None]
        placed: Array = slopes * (np.exp if takes_exp.any() else np.array)(state[: self.assets]) + offsets
        return placed

    @functools.cached_property
    def is_fair(self) -> bool:
        """Whether the discounted assets, with their yields, are known to be martingales between dividends."""
        return undivided(self.model).is_martingale

    @functools.cached_property
    def reinvestment(self) -> Array:
        """[date, asset]: the log growth of a holding whose yield buys more of the asset."""
        return np.column_stack([curve.total(self.times) for curve in self.model.yields])

    @property
    def is_ranked(self) -> bool:
        """Whether the underlying is whichever of several assets leads."""
        return self.assets > 1 and self.underlying in ("max", "min")

    @property
    def has_shares(self) -> bool:
        """Whether it is made of several assets, each a positive share of it."""
        return self.assets > 1 and self.scale.is_log and not self.is_ranked

    @property
    def is_concave(self) -> bool:
        """A put on the max, or a call on the min: it loses value whenever the lead changes."""
        return self.is_ranked and (self.underlying == "max") != (self.sign > 0)

    @property
    def is_still(self) -> bool:
        """Whether every path is the same."""
        return self.life == 0 or not any(self.model.typical_volatilities(self.life))

    @functools.cached_property
    def is_wide_call(self) -> bool:
        """Whether its value lies in paths that the model's own law seldom draws."""
        model = self.model
        if self.sign < 0 or self.timeline.underlying.is_signed or not numeraire.is_needed(model, self.life):
            return False
        return model.is_logarithmic or (isinstance(model, Custom) and not model.is_ever_negative(self.life))

    @functools.cached_property
    def is_regular(self) -> bool:
        """Whether each date is known to be like the next, but for the time left."""
        is_even = self.timeline.dates == even_dates(self.timeline.dates[-1], self.steps)
        return is_even and not (self.barred or self.model.pillars or isinstance(self.model, Custom))

    @functools.cached_property
    def feature_count(self) -> int:
        return len(self.features(np.repeat(self.dynamics.start[:, :, None], TILE, axis=2)))

    @functools.cached_property
    def is_one_dimensional(self) -> bool:
        """Whether the state is one price, which is known to be exercised within one interval."""
        return self.assets == 1 and self.scale.is_log and self.is_fair and not self.feature_count

    @property
    def pilot(self) -> Pilot:
        return _pilot(self)

    @functools.cached_property
    def volatilities(self) -> tuple[float, float]:
        """Roughly those of the underlying's position, and of the gap between two assets', with floors."""
        if not self.scale.is_log:
            (own, between), root = self.pilot.deviations, math.sqrt(self.life) or 1.0
            return own / root, max(between, own / 5) / root
        own = statistics.fmean(value**2 for value in self.model.typical_volatilities(self.life))
        if self.assets == 1:
            return math.sqrt(own), 0.0
        basket = geometric_basket(undivided(self.model), self.life)
        common = basket.volatility**2 if basket else own / 2
        between = 2 * max(own - common, 0.0) * self.assets / (self.assets - 1)
        return math.sqrt(own if self.is_ranked else max(common, own / 100)), math.sqrt(max(between, own / 25))

    def _spreads_over(self, lengths: Array) -> Array:
        size = 1.0 if self.model.is_logarithmic else max(abs(self.level), abs(self.strike)) or 1.0
        if not self.is_regular:  # a dividend may leave no time at all
            lengths = np.maximum(lengths, self.life / self.steps / 4)
        return np.outer(np.sqrt(lengths), self.volatilities).clip(_SMALLEST_SPREAD * size, None)

    @functools.cached_property
    def spreads(self) -> Array:
        """[date, 2]: `volatilities` times the root of the time left."""
        return self._spreads_over(self.life - self.times)

    @functools.cached_property
    def step_spreads(self) -> Array:
        """[date, 2]: the same over the time until exercise is next allowed, on each date but the last."""
        if self.is_regular:
            return np.repeat(self.spreads[-2:-1], self.steps, axis=0)
        moments = np.unique(np.delete(self.times, self.barred))
        following = np.searchsorted(moments, self.times[:-1], side="right").clip(None, moments.size - 1)
        return self._spreads_over(moments[following] - self.times[:-1])

    @functools.cached_property
    def gates(self) -> Array:
        """[date, 2]: the levels outside which exercise is never optimal, on each date but the last.

        The first is the larger if it never is. This runs no step of the model.
        """
        return gates_of(self)

    @functools.cached_property
    def shown_dates(self) -> list[int]:
        """Time zero, and one date for each time of exercise: at a dividend, a call's before it."""
        allowed = set(range(1, self.steps + 1)).difference(self.barred)
        twice = [drop.date for drop in self.timeline.drops if {drop.date - 1, drop.date} <= allowed]
        return [0, *sorted(allowed.difference(date - self.shallow for date in twice))]

    @functools.cached_property
    def open_dates(self) -> list[int]:
        """Those before the last on which exercise may be optimal."""
        return np.flatnonzero(self.gates[:, 0] < self.gates[:, 1]).tolist()

    @property
    def shallow(self) -> int:
        """Which end of an interval of levels, low or high, is nearer the strike."""
        return int(self.sign < 0)

    @property
    def may_exercise_early(self) -> bool:
        return bool(self.open_dates)

    def to_positions(self, levels: Array | tuple[float, ...]) -> Array:
        if not self.scale.is_log:
            return np.divide(levels, self.scale.unit)
        with np.errstate(divide="ignore"):
            logs: Array = np.log(np.divide(levels, self.level))
        return logs

    def to_levels(self, positions: Array) -> Array:
        return self.scale.unit * (np.exp(positions) if self.scale.is_log else positions)

    def features(self, state: Array) -> Array:
        """[feature, row, path]: what a policy sees beside the underlying and the assets' ranks or shares."""
        memory = self.model.memory(state[: len(self.dynamics.start)], self.timeline)
        if self.assets == 1 or self.is_ranked or self.has_shares:
            return np.ascontiguousarray(memory)
        others = state[1 : self.assets]
        if self.model.is_logarithmic:  # prices, since Greeks move the spots under the same policy
            others = np.exp(others) * np.array(self.model.asset_spots[1:])[:, None, None]
        return np.concatenate([others, memory])

    def window(self, state: Array, draws: Array, first_date: int, scratch: Scratch) -> Window:
        """Of paths from the simulator."""
        own = state[: len(self.dynamics.start)]
        discounts = self.dynamics.discounts(own, scratch)
        if discounts.shape[1] == WIDTH:
            discounts = discounts[first_date:]
        if self.is_wide_call:
            discounts = numeraire.weighted(discounts, state, scratch)
        positions = self.dynamics.positions(own, scratch)
        return Window(first_date, state, positions, discounts, self.features(own), draws)

    def simulate_tile(self, stream: Stream, first_path: int, scratch: Scratch) -> Window:
        draws = scratch.get("draws", self.model.factors, self.steps * self.dynamics.substeps, TILE)
        fill_normals(draws, stream, first_path)
        return self.window(self.simulator.simulate(draws, scratch).state, draws, 0, scratch)

    def money_units(self) -> Array:
        """On each date but the last, roughly how far beyond the strike the decision is made."""
        if not self.scale.is_log:
            return self.scale.unit * self.spreads[:-1, 0]
        edges = np.minimum(self.gates[:, self.shallow], 100 * max(self.level, self.strike))
        centres = np.where(edges > 0, edges, self.level)
        units: Array = np.maximum(centres * np.minimum(self.spreads[:-1, 0], 1.0), TINY)
        return units


@inline
def place(position: Vector, placement: Array, asset: int) -> Vector:
    own = level_at(position, placement[TAKES_EXP, asset] > 0)
    return own * placement[SLOPE, asset] + placement[OFFSET, asset]


@functools.lru_cache(maxsize=256)
def _pilot(claim: Claim) -> Pilot:
    """Mean absolute deviations, which a heavy tail cannot inflate, on the date where they are widest."""
    draws = aligned(claim.model.factors, claim.steps * claim.dynamics.substeps, _PILOT_PATHS)
    fill_normals(draws, Stream(0, 0, Purpose.PROBING), 0)
    paths = claim.dynamics.simulate(draws, Scratch())

    def deviation(values: Array) -> float:
        return 1.25 * float(np.abs(values - values.mean(axis=1, keepdims=True)).mean(axis=1).max())

    between = deviation(np.subtract(*claim.placed(paths.state)[:2])) if claim.is_ranked else 0.0
    return Pilot((deviation(paths.positions), between), paths.state[: claim.assets, -1].copy())
