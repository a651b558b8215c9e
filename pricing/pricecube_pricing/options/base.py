"""What every option provides."""

import abc
import math

from pricecube_pricing import checks
from pricecube_pricing.key_types import GivenNumber, Key, Number
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.specification import Specification, key


class Option(Specification, abc.ABC):
    """A contract says what it pays and on which dates it looks. How to price it is the estimators' affair."""

    prefix = "option."

    kind: str = key("call", checks.one_of("call", "put"))
    strike: Key[float, GivenNumber | None] = key(100.0, checks.optional(checks.non_negative))
    maturity: Number = key(1.0, checks.years)
    underlying: str = key("max", checks.one_of("max", "min", "mean"))
    _elapsed: float = 0.0  # theta prices the same contract after a moment has passed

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

    @property
    def sign(self) -> float:
        return 1.0 if self.kind == "call" else -1.0

    @property
    def life(self) -> float:
        """The time left to maturity."""
        return self.maturity - self._elapsed

    def timeline(self, model: Model) -> Timeline:
        return Timeline(self.dates(model), self.underlying, self._elapsed, self.extra_factors(model))
