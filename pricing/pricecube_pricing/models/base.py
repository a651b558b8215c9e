"""What every model provides."""

import abc
import functools
import math
from typing import Any, ClassVar

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.curves.by_time import ByTime, by_time, rate_curve, volatility_curve
from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.formulas.law import Law
from pricecube_pricing.formulas.market import TermMarket
from pricecube_pricing.key_types import Curved, GivenByTime, Key, Number, OptionalCount
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.reversal import ReversibleDynamics
from pricecube_pricing.models.underlying import Scale, Underlying
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import Specification, key

cash_amounts = checks.optional(by_time(checks.non_negative))


def rate_key(default: float) -> Any:
    return key(default, rate_curve, percentage_from=0.6)


def volatility_key(default: float) -> Any:
    return key(default, volatility_curve, percentage_from=3)


class Model(Specification, abc.ABC):
    """Risk-neutral dynamics of one or more assets. Only the abstract members are needed."""

    prefix = "model."
    # Whether paths hold log returns. If not they hold prices, which may be zero or negative.
    is_logarithmic: ClassVar[bool] = True
    lowest_position: ClassVar[float] = -math.inf  # of an asset, even between dates

    @property
    @abc.abstractmethod
    def factors(self) -> int:
        """Normals a step."""

    @property
    @abc.abstractmethod
    def asset_spots(self) -> tuple[float, ...]: ...

    @abc.abstractmethod
    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        """Roughly how much each asset moves; zero only if its price is certain."""

    @abc.abstractmethod
    def dynamics(self, timeline: Timeline) -> Dynamics: ...

    def require_inputs(self) -> None:
        """Raises NotApplicableError if it lacks a key that has no default, so that a sweep goes on."""

    def reversible(self, timeline: Timeline) -> ReversibleDynamics | None:
        """Dynamics with the same paths that can be run backwards, if their slopes give the price's."""
        dynamics = self.dynamics(timeline)
        return dynamics if isinstance(dynamics, ReversibleDynamics) and dynamics.can_reverse else None

    def law(self, maturity: float, underlying: str) -> Law:
        """The formulas for European and digital options, without weights or cash dividends; see `law_of`."""
        return Law()

    def bond(self, maturity: float) -> float:
        """The value of 1 paid at maturity."""
        return math.exp(-self.rates.total(maturity))

    @property
    def has_constant_rate(self) -> bool:
        """Whether every path has the same rate. It may still be a curve."""
        return True

    @property
    def is_martingale(self) -> bool:
        """Whether each simulated asset, discounted and with its yield, is known to keep its mean."""
        return not self.pays_cash

    @property
    def own_share(self) -> float | None:
        """About how much of its diffusion's variance is in its dynamics' `own_shocks`, if they have any."""
        return None

    def memory(self, state: Array, timeline: Timeline) -> Array:
        """[feature, date, path]: what an exercise policy sees beside the assets.

        state[component, date, path] may begin on any date. Features may have any sign and size.
        """
        return state[len(self.asset_spots) :]

    def substeps(self, timeline: Timeline) -> int:
        """Steps from each date to the next."""
        return 1

    @property
    def knots(self) -> tuple[float, ...]:
        """The times that no step may straddle."""
        return ()

    def bias_note(self) -> str:
        return ""

    def level(self, underlying: Underlying) -> float:
        """At time zero."""
        return underlying.of(self.asset_spots)

    def scale(self, underlying: Underlying) -> Scale:
        return self.remembered(underlying, self._scale, underlying)

    def _scale(self, underlying: Underlying) -> Scale:
        if not self.is_logarithmic:
            return Scale(1.0, False)
        if underlying.is_signed:
            return Scale(sum(map(abs, underlying.weighted(self.asset_spots))), False)
        return Scale(self.level(underlying), True)

    def by_asset(self, *names: str) -> tuple[Any, ...]:
        """The first of these keys that it has. One value stands for every asset."""
        keys = self.to_mapping()
        given = next((keys[name] for name in names if name in keys), None)
        values = given if isinstance(given, tuple) else (given,)
        return values * len(self.asset_spots) if len(values) == 1 else values

    @functools.cached_property
    def rates(self) -> Curve:
        return Curve.of(self.to_mapping().get("rate", 0.0))

    @functools.cached_property
    def yields(self) -> tuple[Curve, ...]:
        """A futures price has no drift, so it yields the rate."""
        own = zip(self.by_asset("future"), self.by_asset("dividend", "dividends"), strict=False)
        return tuple(self.rates if future else Curve.of(dividend or 0.0) for future, dividend in own)

    @functools.cached_property
    def variances(self) -> tuple[Curve, ...]:
        """From the key `volatility`, if it has one."""
        return tuple(Curve.of(given or 0.0, 2) for given in self.by_asset("volatility", "volatilities"))

    def dividend_yields(self, maturity: float) -> tuple[float, ...]:
        return tuple(float(curve.mean(maturity)) for curve in self.yields)

    @functools.cached_property
    def term_markets(self) -> list[TermMarket]:
        own = zip(self.asset_spots, self.yields, self.variances, strict=True)
        return [TermMarket(spot, self.rates, yields, variances) for spot, yields, variances in own]

    @functools.cached_property
    def pillars(self) -> tuple[float, ...]:
        """Where any curve changes its slope."""
        curves = (self.rates, *self.yields, *self.variances)
        return tuple(sorted({time for curve in curves for time in curve.pillars}))

    @functools.cached_property
    def drops(self) -> tuple[tuple[float, tuple[float, ...]], ...]:
        """The time of each cash dividend to come, and what each asset pays then."""
        own = [given or {} for given in self.by_asset("cash_dividends")]
        times = sorted({time for given in own for time in given if time > 0})
        return tuple((time, tuple(given.get(time, 0.0) for given in own)) for time in times)

    @functools.cached_property
    def pays_cash(self) -> bool:
        return any(any(amounts) for _, amounts in self.drops)

    def validate(self) -> None:
        """A subclass that has lists makes them one length first."""
        if any(self.by_asset("future")):
            given = (self.by_asset("dividend", "dividends"), self.by_asset("cash_dividends"))
            if any(
                future and any(paid) for future, *paid in zip(self.by_asset("future"), *given, strict=False)
            ):
                raise checks.refuse("model.future", True, "a futures price pays no dividends; leave them out")


class OneAssetModel(Model):
    """If it is logarithmic, its log returns must not depend on the spot."""

    spot: Number = key(100.0, checks.positive)
    dividend: Curved = rate_key(0.0)
    cash_dividends: Key[ByTime | None, GivenByTime | None] = key(None, cash_amounts)
    future: bool = key(False, checks.flag)

    @property
    def asset_spots(self) -> tuple[float, ...]:
        return (self.spot,)

    @property
    def market(self) -> TermMarket:
        return self.term_markets[0]


class SteppedModel(Model):
    """A model with no exact step. By default it takes at least 64 steps a year, and `fewest_steps` in all."""

    fewest_steps: ClassVar[int] = 32

    steps_per_year: OptionalCount = key(None, checks.optional(checks.whole(1, 10**6)))
    _held_steps: float = 0.0  # a bumped model keeps its origin's usual steps, so that they share draws

    @property
    def usual_steps_per_year(self) -> float:
        return 64

    def substeps(self, timeline: Timeline) -> int:
        dates = timeline.dates
        if timeline.substeps or dates[-1] == 0:
            return timeline.substeps or 1
        longest = max(later - earlier for earlier, later in zip((0.0, *dates), dates, strict=False))
        steps = (
            longest * self.steps_per_year
            if self.steps_per_year
            else max(
                longest * (self._held_steps or self.usual_steps_per_year),
                self.fewest_steps * (longest / dates[-1]),
            )
        )
        return max(1, math.ceil(steps - 1e-9))

    def bias_note(self) -> str:
        return f"{self.name} is simulated in finite steps; model.steps_per_year sets the bias"


def step_lengths(model: Model, timeline: Timeline) -> Array:
    """Before any time has elapsed, so that theta's legs share their draws."""
    substeps = model.substeps(timeline)
    return np.repeat(np.diff([0.0, *timeline.dates]) / substeps, substeps)
