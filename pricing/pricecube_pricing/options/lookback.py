"""Lookbacks. With M and m the highest and lowest levels, the spot among them:

fixed strike:     call max(M - K, 0)    put max(K - m, 0)
floating strike:  call S_T - m          put M - S_T
"""

import math

from pricecube_pricing import checks
from pricecube_pricing.formulas.lookback import fixed_lookback_price, floating_lookback_price
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import lognormal
from pricecube_pricing.options.monitored import MonitoredOption
from pricecube_pricing.options.vanilla import final_level, fixed_strike
from pricecube_pricing.payoffs.payoff import Amount, Payoff, Summary, exchange
from pricecube_pricing.payoffs.summaries import DISCOUNTED_LEVEL, BridgedExtreme, Extreme
from pricecube_pricing.specification import key


class Lookback(MonitoredOption):
    """Pays on the best level reached."""

    name = "lookback"

    strike_type: str = key("fixed", checks.one_of("fixed", "floating"))

    def extra_factors(self, model: Model) -> int:
        return 0 if self.is_discrete else 1

    def payoff(self, model: Model) -> Payoff:
        direction = self.sign if self.strike_type == "fixed" else -self.sign
        summary: Summary = (
            Extreme(direction, 0, self.steps) if self.is_discrete else BridgedExtreme(direction)
        )
        extreme = Amount(summary, DISCOUNTED_LEVEL, model.scale(self.underlying).unit)
        if self.strike_type == "fixed":
            return exchange(self.sign, extreme, fixed_strike(self))
        return exchange(self.sign, final_level(self, model), extreme)

    def exact(self, model: Model) -> float:
        market = lognormal(model)
        if market is None or self.is_discrete:
            return math.nan
        if self.strike_type == "fixed":
            return fixed_lookback_price(self.sign, self.strike, self.life, market)
        return floating_lookback_price(self.sign, self.life, market)
