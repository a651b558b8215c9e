"""Asian options on the average A of their fixings.

fixed strike: max(sign (A - K), 0)    floating strike: max(sign (S_T - A), 0)
"""

import math
from typing import Any

from pricecube_pricing import checks
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.formulas.asian import floating_geometric_asian_price, geometric_asian_price
from pricecube_pricing.key_types import Count
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.dated import Dated
from pricecube_pricing.options.vanilla import final_level, fixed_strike, has_logs, term_market
from pricecube_pricing.payoffs.payoff import Amount, Payoff, certain, exchange
from pricecube_pricing.payoffs.summaries import Average, Fixings
from pricecube_pricing.specification import key


class Asian(Dated):
    """Pays on the average of its fixings."""

    name = "asian"

    average: str = key("arithmetic", checks.one_of("arithmetic", "geometric"))
    steps: Count = key(12, checks.date_count)
    include_spot: bool = key(False, checks.flag)
    strike_type: str = key("fixed", checks.one_of("fixed", "floating"))

    @property
    def fixings(self) -> Fixings:
        """With the past ones in units of money."""
        return Fixings(self.include_spot or self.schedule.has_today, len(self.schedule.dates), self.past)

    @property
    def strike_to_come(self) -> float:
        """What the fixings still to come must average, for an arithmetic average to reach the strike."""
        left = max(self.fixings.count_to_come, 1)
        return self.strike + (self.strike * len(self.past) - math.fsum(self.past)) / left

    def average_level(self, model: Model) -> Amount:
        unit = self.scale(model).unit
        fixings = self.fixings._replace(past=tuple(level / unit for level in self.past))
        return Amount(Average(self.average == "geometric", fixings), 0, unit)

    def payoff(self, model: Model) -> Payoff:
        if self.average == "geometric" and (self.basket.is_signed or min(self.past, default=1) <= 0):
            raise NotApplicableError("this underlying can be negative, so it has no geometric average")
        if self.strike_type == "floating":
            return exchange(self.sign, final_level(self, model), self.average_level(model))
        if self.past and self.is_past_its_strike and self.kind == "put" and model.is_logarithmic:
            return certain(0.0)
        return exchange(self.sign, self.average_level(model), fixed_strike(self))

    @property
    def is_past_its_strike(self) -> bool:
        is_known = self.average == "arithmetic" and has_logs(self) and self.fixings.count_to_come > 0
        return is_known and self.strike_to_come <= 0

    def exact(self, model: Model) -> float:
        market = term_market(self, model)
        if market is None or self.average != "geometric":
            return math.nan
        to_come = self.own_timeline(model).times()[self.fixings.dates].tolist()
        fixings: dict[str, Any] = {"fixings": to_come, "past": self.past}
        if self.strike_type == "fixed":
            return geometric_asian_price(self.sign, self.strike, self.life, market, **fixings)
        return floating_geometric_asian_price(self.sign, self.life, market, **fixings)
