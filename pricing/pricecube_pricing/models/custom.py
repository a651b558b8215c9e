"""A user's own model: `start` and a step, in their own file. Nothing is assumed of it."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing import checks, user_code
from pricecube_pricing.curves.by_time import ByTime, curve, rate_curve
from pricecube_pricing.errors import InputError, UserCodeError
from pricecube_pricing.key_types import Count
from pricecube_pricing.models.base import SteppedModel, cash_amounts
from pricecube_pricing.models.paths import Timeline, even_dates
from pricecube_pricing.models.traced import State, TracedDynamics
from pricecube_pricing.own.keys import OwnCode
from pricecube_pricing.own.steps import OwnStep
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.simd.arrays import Array, Scratch, aligned
from pricecube_pricing.specification import key
from pricecube_pricing.tracing.calls import asked_for
from pricecube_pricing.tracing.steps import CompiledStep, Step

_MOST_FACTORS, _MOST_COMPONENTS = 200, 500
_PILOT_TILES, _PILOT_DATES = 4, 8
_MARKET_KEYS = {
    "rate": rate_curve,
    "dividend": rate_curve,
    "volatility": curve(checks.non_negative, math.inf, is_volatility=True),  # it may be in money
    "cash_dividends": cash_amounts,
    "future": checks.flag,
}


def _at_spot(spot: Any) -> dict[str, Any]:
    """The start of a model that gives none."""
    return {"price": spot}


class Custom(OwnCode, SteppedModel):
    """Moves the state that start(...) names by function(state..., z, t, dt, keys...)."""

    is_logarithmic = False

    function: str = key("step", checks.text)
    factors: Count = key(1, checks.whole(1, _MOST_FACTORS))

    @classmethod
    def checked(cls, name: str, value: Any) -> Any:
        check = _MARKET_KEYS.get(name) if name in ("rate", "future") or isinstance(value, Mapping) else None
        return check(cls.prefix + name, value) if check else super().checked(name, value)

    def check_functions(self) -> None:
        keys = self.to_mapping()
        user_code.check_arguments(self.functions.get("start", _at_spot), "start", (), keys)
        offered = [*keys, *self.start, "z", "t", "dt"]
        user_code.check_arguments(self.function_named(self.function), self.function, (), offered)
        if keys.get("future") and not asked_for(self.function_named(self.function), keys).keys() & {
            "future",
            "dividend",
        }:
            fix = "needs a step that takes `future`, or `dividend`, which is then the rate"
            raise checks.refuse("model.future", True, fix)
        if "discount" not in self.start and "rate" not in keys:
            raise InputError(
                f"{self.origin}: to discount, set the key model.rate, or put `discount` in the state"
            )

    def _asked(self, offered: Mapping[str, Any]) -> set[str]:
        """By its `start` or its step."""
        functions = self.functions.get("start", _at_spot), self.function_named(self.function)
        return {name for function in functions for name in asked_for(function, offered)}

    @functools.cached_property
    def unused_keys(self) -> set[str]:
        """Those that are set, but that nothing reads. Another scheme in its file may."""
        keys = {name: value for name, value in self.parameters if value}
        read = {"start", "cash_dividends", "future", *["rate"] * self.has_constant_rate}
        return keys.keys() - read - self._asked(keys) - self.keys_taken(keys)

    @functools.cached_property
    def reads_time(self) -> bool:
        return "t" in self._asked({"t": None})

    @functools.cached_property
    def start(self) -> State:
        function = self.functions.get("start", _at_spot)
        try:
            given = user_code.run(function, **asked_for(function, self.to_mapping()))
        except UserCodeError as error:
            raise InputError(f"{self.origin}: its `start` failed:\n{error}") from None
        if not isinstance(given, Mapping) or "price" not in given or {"z", "t", "dt"} & set(given):
            fix = 'must return a dict that holds "price", and no z, t or dt'
            raise InputError(f"{user_code.place_of(function)}: {fix}")
        several = checks.list_of(checks.number(), _MOST_COMPONENTS)
        return {
            name: (several if np.ndim(given[name]) else checks.number())(
                f"start's {name}", np.asarray(given[name]).tolist()
            )
            for name in dict.fromkeys(["price", *given])
        }

    @property
    def asset_spots(self) -> tuple[float, ...]:
        """Until it is ready, the keys stand in for `start`, since reading a cube runs no code."""
        keys = dict(self.parameters)
        price = keys.get("spots", keys.get("spot", 1.0)) if self._source is None else self.start["price"]
        return price if isinstance(price, tuple) else (price,)

    def dividend_yields(self, maturity: float) -> tuple[float, ...]:
        return (0.0,) * len(self.asset_spots)  # the step pays any

    @functools.cached_property
    def pillars(self) -> tuple[float, ...]:
        curves = [
            own for name, own in self.parameters if isinstance(own, ByTime) and name != "cash_dividends"
        ]
        return tuple(sorted({time for curve in curves for time in curve if time > 0}))

    @property
    def has_constant_rate(self) -> bool:
        return "discount" not in self.start

    @property
    def is_martingale(self) -> bool:
        return False

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        return _pilot(self, maturity).volatilities

    def bond(self, maturity: float) -> float:
        """Only roughly, if the rate is random."""
        if self.has_constant_rate:
            return super().bond(maturity)
        return _pilot(self, maturity).bond

    def sizes(self, maturity: float) -> tuple[float, ...]:
        """What each asset's volatility is a share of. A price may start at zero."""
        return _pilot(self, maturity).sizes

    def pilot_prices(self, maturity: float) -> Array:
        """[asset, path] at maturity, on normals that are the same for any keys."""
        return _pilot(self, maturity).finals

    def is_ever_negative(self, maturity: float) -> bool:
        return _pilot(self, maturity).lowest < 0

    def dynamics(self, timeline: Timeline) -> TracedDynamics:
        return _dynamics(self, timeline)

    def kernel(self, timeline: Timeline) -> CompiledStep | None:
        step = self.dynamics(timeline).step
        return step.compiled if isinstance(step, OwnStep) else step

    def bias_note(self) -> str:
        return "your model is simulated in finite steps; model.steps_per_year sets the bias"


class _Dynamics(TracedDynamics):
    """For a step that reads `t`, time passes in the first step alone, so that the rest keep their dates."""

    def __init__(self, model: Custom, timeline: Timeline) -> None:
        self._passed = timeline.elapsed * model.reads_time
        self._calendar = timeline._replace(elapsed=0.0).times()
        super().__init__(model, timeline, model.function_named(model.function), model.start)

    def _compile(self, step: Step, keys: Mapping[str, Any], t: Array, dt: Array) -> OwnStep:
        if self._passed:
            lengths = np.diff(self._calendar) / self.substeps
            t = (self._calendar[:-1, None] + lengths[:, None] * np.arange(self.substeps)).ravel()
            dt = np.repeat(lengths, self.substeps)
            dt[0] -= self._passed
        return OwnStep(step, keys, t, dt, self.start)

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        out = super().step_variances(state, scratch)
        if self._passed:  # they take the first step to be like the rest
            out[1] *= self.intervals[0] / (self._calendar[1] - self.substeps * self._passed)
        return out


@functools.lru_cache(maxsize=256)
def _dynamics(model: Custom, timeline: Timeline) -> TracedDynamics:
    return _Dynamics(model, timeline)


class _Pilot(NamedTuple):
    volatilities: tuple[float, ...]
    sizes: tuple[float, ...]
    bond: float
    lowest: float
    finals: Array


@functools.lru_cache(maxsize=256)
def _pilot(model: Custom, maturity: float) -> _Pilot:
    """What other models know by formula, from a few paths that are the same for every seed."""
    timeline, spots = (
        Timeline(even_dates(maturity, _PILOT_DATES), shares=(1.0,) * len(model.asset_spots)),
        np.array(model.asset_spots),
    )
    dynamics, scratch, prices, discounts = model.dynamics(timeline), Scratch(), [], []
    draws = aligned(model.factors, _PILOT_DATES * dynamics.substeps, TILE)
    for tile in range(_PILOT_TILES):
        fill_normals(draws, Stream(0, 0, Purpose.PROBING), tile * TILE)
        paths = dynamics.simulate(draws, scratch)
        prices.append(paths.state[: len(spots)].copy())
        discounts.append(paths.discounts[-1].mean())
    levels, root = np.concatenate(prices, axis=2), math.sqrt(maturity) or 1.0
    deviations = levels.std(axis=2).max(axis=1)
    sizes = np.where(
        (spots > 0) & (levels.min(axis=(1, 2)) >= 0), spots, np.maximum(np.abs(spots), deviations)
    )
    sizes[sizes == 0] = 1.0
    # A sample's own deviation misses the tail of a wide price, but that of its log does not.
    with np.errstate(all="ignore"):
        of_logs = np.log(levels[:, -1]).std(axis=1)
    spreads = np.where(np.isfinite(of_logs), of_logs, deviations / sizes)
    # No sample can show that a price is certain.
    volatilities = np.maximum(spreads / root, 1e-9)
    bond, lowest = float(np.mean(discounts)), float(levels.min())
    return _Pilot(tuple(volatilities.tolist()), tuple(sizes.tolist()), bond, lowest, levels[:, -1].copy())
