"""What every option provides."""

import abc
import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pricecube_pricing import checks
from pricecube_pricing.curves import times
from pricecube_pricing.errors import InputError
from pricecube_pricing.key_types import GivenNumber, Key, OptionalNumbers, Time
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.timelines import fitted
from pricecube_pricing.models.underlying import RULES, Scale, Underlying
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.specification import Specification, key

_MOST_WEIGHTS = 500


class Option(Specification, abc.ABC):
    """A contract says what it pays and on which dates it looks. How to price it is the estimators' affair."""

    prefix = "option."
    # Keys that are levels of the underlying. They are above zero, unless it is a sum or has negative weights.
    level_keys: ClassVar[tuple[str, ...]] = ()

    kind: str = key("call", checks.one_of("call", "put"))
    strike: Key[float, GivenNumber | None] = key(100.0, checks.optional(checks.level))
    maturity: Time = key(1.0, times.time, is_time=True)
    underlying: str = key("max", checks.one_of(*RULES))
    weights: OptionalNumbers = key(None, checks.optional(checks.list_of(checks.level, _MOST_WEIGHTS)))
    _elapsed: float = 0.0  # theta prices the same contract after a moment has passed
    _halvings: int = 0  # of the steps that it is simulated in
    # A user's model may have negative prices, so the job checks the signs of levels that came as a mapping.
    _awaits_model: bool = dataclasses.field(default=False, compare=False, repr=False)

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        cls.refuse_unknown(values)
        return cls(**values, _awaits_model=True)

    @abc.abstractmethod
    def payoff(self, model: Model) -> Payoff: ...

    def dates(self, model: Model) -> tuple[float, ...]:
        """Ascending, without time zero. The last is maturity."""
        return (self.maturity,)

    def extra_factors(self, model: Model) -> int:
        """Normals a step that the payoff needs for itself."""
        return 0

    def exact(self, model: Model) -> float:
        return math.nan

    def bias_note(self, model: Model) -> str:
        return ""

    def validate(self) -> None:
        if self.__dict__["strike"] is None:
            if getattr(self, "strike_type", "fixed") == "fixed":
                raise checks.refuse("option.strike", None, "must be a number, unless the strike is floating")
            self.__dict__["strike"] = self.defaults()["strike"]
        if isinstance(self.maturity, float) and self.maturity < 0:
            raise checks.refuse("option.maturity", self.maturity, "must be at least 0; it is before today")
        if self.weights and not any(self.weights):
            raise checks.refuse("option.weights", self.weights, "must not all be zero")
        if not self._awaits_model and self.sign_fault:
            raise InputError(f"{self.sign_fault}; for a model whose price may be less, add underlying='sum'")

    @functools.cached_property
    def sign_fault(self) -> str:
        """Why its levels do not suit assets that are above zero, or ""."""
        try:
            if not self.has_signed_levels:
                checks.non_negative("option.strike", self.strike)
                for name in (*self.level_keys, "past_fixings"):
                    if isinstance(given := getattr(self, name, None), float | tuple):
                        checks.list_of(checks.positive, checks.MAX_DATES, 0)(self.prefix + name, given)
        except InputError as error:
            return str(error)
        return ""

    @property
    def has_signed_levels(self) -> bool:
        """Whether its strike and other levels may be negative."""
        return self.underlying == "sum" or (self.weights is not None and self.basket.is_signed)

    @property
    def sign(self) -> float:
        return 1.0 if self.kind == "call" else -1.0

    @property
    def life(self) -> float:
        """The time left to maturity."""
        return self.maturity - self._elapsed

    @functools.cached_property
    def basket(self) -> Underlying:
        return Underlying(self.underlying, self.weights or ())

    def level(self, model: Model) -> float:
        """The underlying at time zero."""
        return model.level(self.basket)

    def scale(self, model: Model) -> Scale:
        return model.scale(self.basket)

    def timeline(self, model: Model) -> Timeline:
        return fitted(self.own_timeline(model), model)

    def own_timeline(self, model: Model) -> Timeline:
        """Before the model adds any dates."""
        basket, unit = self.basket, self.scale(model).unit
        spots = model.asset_spots if model.is_logarithmic else [1.0] * len(model.asset_spots)
        shares = tuple(share / unit for share in basket.weighted(spots))
        extra = self.extra_factors(model)
        return Timeline(self.dates(model), basket, shares, self._elapsed, extra, halvings=self._halvings)
