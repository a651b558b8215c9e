"""What single and double barriers have in common."""

import abc
import math

from pricecube_pricing.formulas.market import Market
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.vanilla import flat_market, vanilla, vanilla_price
from pricecube_pricing.options.watching import WatchingOption
from pricecube_pricing.payoffs.crossings import knocked
from pricecube_pricing.payoffs.payoff import Payoff, certain


class KnockingOption(WatchingOption):
    """A European that is knocked in or out."""

    @property
    def cash_rebate(self) -> float:
        return 0.0

    @property
    def rebate_now(self) -> float:
        """Of a knock-out that starts hit. One that was hit before today has had it."""
        return 0.0 if self.was_hit else self.cash_rebate

    @abc.abstractmethod
    def continuous_price(self, market: Market) -> float: ...

    def knocked(self, model: Model, knock_in: bool, rebate: float) -> Payoff:
        terms = (self.sign, self.scale(model).unit, self.strike, rebate)
        return knocked(self.crossing(model), knock_in, *terms)._replace(is_continuous=not self.jumps(model))

    def payoff(self, model: Model) -> Payoff:
        if self.starts_hit(model):
            return vanilla(self, model) if self.knocks_in else certain(self.rebate_now)
        if not self.knocks_in and self.cash_rebate == 0 and self.pays_only_past_a_barrier:
            return certain(0.0)
        return self.knocked(model, self.knocks_in, self.cash_rebate)

    @property
    def pays_only_past_a_barrier(self) -> bool:
        return (
            self.observes_maturity
            and self.strike > 0
            and self.sign * (self.strike - self.barriers[self.kind == "call"]) >= 0
        )

    def exact(self, model: Model) -> float:
        if self.starts_hit(model):
            return vanilla_price(self, model) if self.knocks_in else self.rebate_now
        market = flat_market(self, model)
        if market is None or self.is_discrete or self.start:
            return math.nan
        return self.continuous_price(market)
