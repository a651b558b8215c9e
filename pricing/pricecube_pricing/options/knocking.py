"""What single and double barriers have in common."""

import abc
import math

from pricecube_pricing import checks
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import lognormal
from pricecube_pricing.options.monitored import MonitoredOption
from pricecube_pricing.options.vanilla import vanilla, vanilla_price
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

    @property
    @abc.abstractmethod
    def barriers(self) -> tuple[float, float]:
        """The lower and the upper. One may be infinite."""

    @abc.abstractmethod
    def crossing(self, model: Model) -> Summary: ...

    @abc.abstractmethod
    def continuous_price(self, market: Market) -> float: ...

    def starts_hit(self, model: Model) -> bool:
        lower, upper = self.barriers
        return not lower < model.level(self.underlying) < upper

    def knocked(self, model: Model, knock_in: bool, rebate: float) -> Payoff:
        terms = (self.sign, model.scale(self.underlying).unit, self.strike, rebate)
        return knocked(self.crossing(model), knock_in, *terms)._replace(is_continuous=not self.is_discrete)

    def payoff(self, model: Model) -> Payoff:
        if self.starts_hit(model):
            return vanilla(self, model) if self.knocks_in else certain(self.cash_rebate)
        if not self.knocks_in and self.cash_rebate == 0 and self.pays_only_past_a_barrier:
            return certain(0.0)
        return self.knocked(model, self.knocks_in, self.cash_rebate)

    @property
    def pays_only_past_a_barrier(self) -> bool:
        return self.strike > 0 and self.sign * (self.strike - self.barriers[self.kind == "call"]) >= 0

    def exact(self, model: Model) -> float:
        if self.starts_hit(model):
            return vanilla_price(self, model) if self.knocks_in else self.cash_rebate
        market = lognormal(model)
        if market is None or self.is_discrete:
            return math.nan
        return self.continuous_price(market)
