"""Lookbacks. With M and m the highest and lowest levels that it sees, past fixings included:

fixed strike:     call max(M - K, 0)    put max(K - m, 0)
floating strike:  call S_T - m          put M - S_T
"""

import math

from pricecube_pricing import checks
from pricecube_pricing.formulas.lookback import fixed_lookback_price, floating_lookback_price
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.monitored import MonitoredOption
from pricecube_pricing.options.vanilla import final_level, fixed_strike, flat_market
from pricecube_pricing.payoffs.payoff import Amount, Payoff, Summary, exchange
from pricecube_pricing.payoffs.summaries import DISCOUNTED_LEVEL, BridgedExtreme, Extreme
from pricecube_pricing.specification import key


class Lookback(MonitoredOption):
    """Pays on the best level reached."""

    name = "lookback"

    strike_type: str = key("fixed", checks.one_of("fixed", "floating"))

    def extra_factors(self, model: Model) -> int:
        return 0 if self.is_discrete else 1

    @property
    def direction(self) -> float:
        """1 if it pays on the highest level, and -1 if on the lowest."""
        return self.sign if self.strike_type == "fixed" else -self.sign

    @property
    def best_so_far(self) -> float:
        return self.direction * max((self.direction * level for level in self.past), default=-math.inf)

    def payoff(self, model: Model) -> Payoff:
        scale, (first, stop) = self.scale(model), self.watched
        past = scale.position(self.best_so_far)
        summary: Summary = (
            Extreme(self.direction, first, stop, past)
            if self.is_discrete
            else BridgedExtreme(
                self.direction, first, past, -math.inf if self.basket.is_signed else model.lowest_position
            )
        )
        extreme = Amount(summary, DISCOUNTED_LEVEL, scale.unit)
        if self.strike_type == "fixed":
            return exchange(self.sign, extreme, fixed_strike(self))
        return exchange(self.sign, final_level(self, model), extreme)

    def exact(self, model: Model) -> float:
        market = flat_market(self, model)
        if market is None or self.is_discrete or self.start:
            return math.nan
        best, direction, bond = self.best_so_far, self.direction, market.discount(self.life)
        if self.strike_type == "fixed":
            locked_in = max(direction * (best - self.strike), 0.0)
            return locked_in * bond + fixed_lookback_price(
                direction, self.strike + direction * locked_in, self.life, market
            )
        if not self.past:
            return floating_lookback_price(self.sign, self.life, market)
        forward = self.sign * bond * (market.forward(self.life) - best)
        return forward + fixed_lookback_price(direction, best, self.life, market)
