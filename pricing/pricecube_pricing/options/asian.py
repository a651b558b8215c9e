"""Asian options on the average A of `steps` fixings.

fixed strike: max(sign (A - K), 0)    floating strike: max(sign (S_T - A), 0)
"""

import math
from typing import Any

from pricecube_pricing import checks
from pricecube_pricing.formulas.asian import floating_geometric_asian_price, geometric_asian_price
from pricecube_pricing.key_types import Count
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import lognormal
from pricecube_pricing.models.paths import even_dates
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.vanilla import final_level, fixed_strike
from pricecube_pricing.payoffs.payoff import Amount, Payoff, exchange
from pricecube_pricing.payoffs.summaries import Average
from pricecube_pricing.specification import key


class Asian(Option):
    """Pays on the average of equally spaced fixings."""

    name = "asian"

    average: str = key("arithmetic", checks.one_of("arithmetic", "geometric"))
    steps: Count = key(12, checks.date_count)
    include_spot: bool = key(False, checks.flag)
    strike_type: str = key("fixed", checks.one_of("fixed", "floating"))

    def dates(self, model: Model) -> tuple[float, ...]:
        return even_dates(self.maturity, self.steps)

    def average_level(self, model: Model) -> Amount:
        return Amount(
            Average(self.average == "geometric", self.include_spot), 0, model.scale(self.underlying).unit
        )

    def payoff(self, model: Model) -> Payoff:
        if self.strike_type == "fixed":
            return exchange(self.sign, self.average_level(model), fixed_strike(self))
        return exchange(self.sign, final_level(self, model), self.average_level(model))

    def exact(self, model: Model) -> float:
        market = lognormal(model)
        if market is None or self.average != "geometric":
            return math.nan
        fixings: dict[str, Any] = {"steps": self.steps, "include_spot": self.include_spot}
        if self.strike_type == "fixed":
            return geometric_asian_price(self.sign, self.strike, self.life, market, **fixings)
        return floating_geometric_asian_price(self.sign, self.life, market, **fixings)
