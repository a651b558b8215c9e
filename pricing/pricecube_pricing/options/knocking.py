"""What single and double barriers have in common."""

import abc
import math

from pricecube_pricing import checks
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import RARE, Controls
from pricecube_pricing.options.monitored import MonitoredOption
from pricecube_pricing.payoffs.crossings import knocked
from pricecube_pricing.payoffs.payoff import Payoff, Summary, certain
from pricecube_pricing.specification import key


class KnockingOption(MonitoredOption):
    """A European that comes alive, or dies, when the underlying touches a barrier."""

    knock: str = key("out", checks.one_of("out", "in"))

    @property
    def knocks_in(self) -> bool:
        return self.knock == "in"

    @property
    def cash_rebate(self) -> float:
        return 0.0

    @abc.abstractmethod
    def log_barriers(self, model: Model) -> tuple[float, float]:
        """The lower and the upper, over the underlying at time zero. One may be infinite."""

    @abc.abstractmethod
    def crossing(self, model: Model) -> Summary: ...

    @abc.abstractmethod
    def continuous_price(self, terms: tuple[float, float, float, float, float, float]) -> float: ...

    def starts_hit(self, model: Model) -> bool:
        lower, upper = self.log_barriers(model)
        return not lower < 0 < upper

    def knocked(self, model: Model, knock_in: bool, rebate: float) -> Payoff:
        terms = (self.sign, model.level(self.underlying), self.strike, rebate)
        return knocked(self.crossing(model), knock_in, *terms)._replace(is_continuous=not self.is_discrete)

    def payoff(self, model: Model) -> Payoff:
        if self.starts_hit(model):
            return self.vanilla(model) if self.knocks_in else certain(self.cash_rebate)
        if not self.knocks_in and self.cash_rebate == 0 and self._pays_only_past_a_barrier(model):
            return certain(0.0)
        return self.knocked(model, self.knocks_in, self.cash_rebate)

    def _pays_only_past_a_barrier(self, model: Model) -> bool:
        barrier = self.log_barriers(model)[self.kind == "call"]
        return any(self.sign * (strike - barrier) >= 0 for strike in self.strike_corner(model))

    def controls(self, model: Model, conditional: bool) -> Controls:
        # If the European is the contract on nearly every path, the rest is too rare to have an error bar.
        always_in = self.starts_hit(model) or self._pays_only_past_a_barrier(model)
        is_european = always_in if self.knocks_in else self.is_nearly_european(model)
        return self.terminal_controls(model) if is_european else super().controls(model, conditional)

    def exact(self, model: Model) -> float:
        if self.starts_hit(model):
            return self.vanilla_price(model) if self.knocks_in else self.cash_rebate
        market = model.lognormal()
        if market is None or self.is_discrete:
            return math.nan
        return self.continuous_price(market.terms(self.strike, self.life))

    def spot_corners(self, model: Model, asset: int) -> list[float]:
        lower, upper = self.log_barriers(model)
        # On a barrier the option has been hit, so that corner lies on the living side of the spot.
        return [barrier for barrier in (lower or 0.0, upper or -0.0) if math.isfinite(barrier)]

    def _distance_to_knock_in(self, model: Model) -> float:
        """To a barrier, and from there into the money."""
        direct = super().distance_to_payment(model)
        barriers = [barrier for barrier in self.log_barriers(model) if math.isfinite(barrier)]
        return min(abs(barrier) + max(direct - self.sign * barrier, 0.0) for barrier in barriers)

    def is_nearly_european(self, model: Model) -> bool:
        return not self.knocks_in and self.in_deviations(model, self._distance_to_knock_in(model)) > RARE

    def distance_to_payment(self, model: Model) -> float:
        if self.cash_rebate > 0:
            return 0.0
        if self.knocks_in and not self.starts_hit(model):
            return self._distance_to_knock_in(model)
        return super().distance_to_payment(model)
