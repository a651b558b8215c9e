"""What every option provides. Estimators ask these questions, and never an option's name."""

import abc
import math
from typing import NamedTuple, Self

from pricecube_pricing import checks
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.exercise.settings import ExerciseSettings
from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.models.base import Lognormal, Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.payoffs.payoff import Amount, Payoff, exchange, paying
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, AssetGrowth, Snapshot
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import Specification, key

Controls = dict[str, list[Payoff]]

RARE = 2.0  # standard deviations
_MOST_ASSET_CONTROLS = 8
_WIDEST_TAME_VARIANCE = 4.0


class Option(Specification, abc.ABC):
    prefix = "option."

    kind: str = key("call", checks.one_of("call", "put"))
    strike: float = key(100.0, checks.optional(checks.non_negative))
    maturity: float = key(1.0, checks.years)
    underlying: str = key("max", checks.one_of("max", "min", "mean"))
    _elapsed: float = 0.0

    def validate(self) -> None:
        if self.__dict__["strike"] is None:
            if getattr(self, "strike_type", "fixed") == "fixed":
                raise checks.refuse("option.strike", None, "must be a number, unless the strike is floating")
            self.__dict__["strike"] = self.defaults()["strike"]

    @property
    def sign(self) -> float:
        return 1.0 if self.kind == "call" else -1.0

    @property
    def life(self) -> float:
        """The time left to maturity."""
        return self.maturity - self._elapsed

    def aged(self, elapsed: float) -> Self:
        """The same contract after some time has passed, with the spot where it is."""
        return self.replace(_elapsed=elapsed)

    def ready(self) -> Self:
        """The option with everything it needs from outside, such as a user's file."""
        return self

    def dates(self, model: Model) -> tuple[float, ...]:
        return (self.maturity,)

    def extra_factors(self, model: Model) -> int:
        return 0

    def timeline(self, model: Model) -> Timeline:
        return Timeline(self.dates(model), self._elapsed, self.extra_factors(model))

    @abc.abstractmethod
    def payoff(self, model: Model) -> Payoff: ...

    def conditional_payoff(self, model: Model) -> Payoff:
        """A payoff with the same mean, part of whose randomness is integrated by formula."""
        raise NotApplicableError(f"{self.name} has no conditional form")

    def smooth_payoff(self, model: Model) -> Payoff:
        """A payoff with the same mean that moves as little as possible under bumps. Greeks use it."""
        return self.payoff(model)

    def controls(self, model: Model, conditional: bool) -> Controls:
        """Payoffs of mean zero, by name. With `conditional`, those that suit the conditional payoff."""
        return self.terminal_controls(model) | self.european_controls(model)

    def exact(self, model: Model) -> float:
        return math.nan

    def bias_note(self, model: Model) -> str:
        return ""

    def is_bounded(self) -> bool:
        """Whether the payoff stays small however high the underlying goes."""
        return self.kind == "put"

    def spot_room(self, model: Model) -> float:
        """How far Greeks may move the log spot, either way."""
        return math.inf

    def spot_corners(self, model: Model, asset: int) -> list[float]:
        """The moves of one asset's log spot at which the price has a corner or a jump."""
        return []

    def ties(self, model: Model, asset: int) -> list[float]:
        """Corners of an option that looks at time zero: where this asset overtakes another."""
        spots = model.asset_spots
        others = [] if self.underlying == "mean" else [*spots[:asset], *spots[asset + 1 :]]
        return [math.log(other / spots[asset]) for other in others]

    def strike_corner(self, model: Model) -> list[float]:
        return [math.log(self.strike / model.level(self.underlying))] if self.strike else []

    def in_deviations(self, model: Model, distance: float) -> float:
        """A move of the log underlying, in its standard deviations over the life."""
        spread = max(model.typical_volatilities(self.life)) * math.sqrt(self.life)
        return distance / spread if spread else 0.0

    def pays_rarely(self, model: Model, conditional: bool) -> bool:
        """Whether the simulated part of the payoff is seldom other than zero."""
        return self.in_deviations(model, self.distance_to_payment(model)) > RARE

    def distance_to_payment(self, model: Model) -> float:
        """How far the log underlying must travel for the option to pay."""
        if self.strike == 0 or getattr(self, "strike_type", "fixed") == "floating":
            return 0.0
        forward = model.level(self.underlying) / model.bond(self.life)
        return self.sign * (math.log(self.strike / forward) + min(model.asset_dividends) * self.life)

    def favours_conditional(self, model: Model) -> bool:
        """Whether `auto` should use the conditional payoff."""
        return False

    def favours_sobol(self, model: Model) -> bool:
        """False if what the controls leave is spread over so many dates that Sobol points only add cost."""
        return True

    # The pieces that most payoffs and controls are made of.

    def final_level(self, model: Model) -> Amount:
        return Amount(Snapshot(), DISCOUNTED_LEVEL, model.level(self.underlying))

    def fixed_strike(self) -> Amount:
        return Amount(Snapshot(), DISCOUNT, self.strike)

    def vanilla(self, model: Model) -> Payoff:
        return exchange(self.sign, self.final_level(model), self.fixed_strike())

    def vanilla_price(self, model: Model) -> float:
        return model.european(self.sign, self.strike, self.life, self.underlying)

    def required_lognormal(self, model: Model) -> Lognormal:
        market = model.lognormal()
        if market is None:
            raise NotApplicableError(f"the conditional form of {self.name} needs one asset under gbm")
        return market

    def has_tame_tails(self, model: Model) -> bool:
        """Whether a sample sees enough of the underlying's tail for it to serve as a control."""
        variance = max(model.typical_volatilities(self.life)) ** 2 * self.life
        return variance <= _WIDEST_TAME_VARIANCE and model.has_finite_variance(self.life)

    def terminal_controls(self, model: Model) -> Controls:
        """The discounted assets at maturity, the bond, and an option on a basket's geometric mean."""
        controls: Controls = {}
        dividends = model.asset_dividends[:_MOST_ASSET_CONTROLS]
        if self.has_tame_tails(model):
            alone = len(dividends) == 1
            controls["terminal"] = [
                paying(
                    Amount(Snapshot(), DISCOUNTED_LEVEL, 1.0) if alone else Amount(AssetGrowth(asset), 0, 1.0)
                ).less(math.exp(-dividend * self.life))
                for asset, dividend in enumerate(dividends)
            ]
        if not model.has_constant_rate and model.matches_formulas:
            controls["bond"] = [paying(Amount(Snapshot(), DISCOUNT, 1.0)).less(model.bond(self.life))]
        if (basket := model.geometric_basket()) and basket.volatility > 1e-4 and "terminal" in controls:
            payoff = exchange(self.sign, Amount(AssetGrowth(None), 0, basket.spot), self.fixed_strike())
            controls["geometric"] = [
                payoff.less(european_price(self.sign, *basket.terms(self.strike, self.life)))
            ]
        return controls

    def european_controls(self, model: Model) -> Controls:
        """The European at the same strike, or the put where the call's tail is too heavy."""
        twin = self if self.has_tame_tails(model) else self.replace(kind="put")
        mean = twin.vanilla_price(model) if model.matches_formulas else math.nan
        return {} if math.isnan(mean) else {"european": [twin.vanilla(model).less(mean)]}


class Training(NamedTuple):
    policy: Array  # one-dimensional; only the option knows its layout
    boundary: Array  # the critical price on dates 0 to steps, or empty


class ExercisableOption(Option):
    """An option whose payoff needs an exercise policy, which is fitted first on paths of its own."""

    @abc.abstractmethod
    def train(self, model: Model, settings: ExerciseSettings, stream: Stream) -> Training: ...

    @abc.abstractmethod
    def with_policy(self, policy: Array, model: Model) -> Self:
        """The option exercised by a policy trained under `model`. Greeks price it under bumped models too."""

    @abc.abstractmethod
    def dual_stride(self, model: Model) -> int:
        """Pricing paths for each outer path of the upper bound: a power of two."""

    @abc.abstractmethod
    def dual_steps(self, model: Model) -> float:
        """Roughly the path steps that one outer path costs."""

    @abc.abstractmethod
    def dual_gaps(self, model: Model, stream: Stream, first: int, count: int) -> Array:
        """Independent samples of upper bound less lower bound, one for each outer path."""
