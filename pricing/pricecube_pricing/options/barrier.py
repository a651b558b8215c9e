"""Single barriers: a European that is knocked in or out when the underlying touches a level."""

import math

from pricecube_pricing import checks
from pricecube_pricing.formulas.barrier import barrier_price
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.key_types import Number
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.payoffs.crossings import (
    TimedHit,
)
from pricecube_pricing.payoffs.payoff import Summary
from pricecube_pricing.specification import key


class Barrier(KnockingOption):
    """Knocked in or out at a level. A knock-out pays its rebate at the hit, a knock-in at maturity."""

    name = "barrier"
    level_keys = ("barrier",)

    barrier: Number = key(90.0, checks.level)
    direction: str = key("down", checks.one_of("down", "up"))
    rebate: Number = key(0.0, checks.non_negative)

    @property
    def side(self) -> float:
        return 1.0 if self.direction == "down" else -1.0

    @property
    def cash_rebate(self) -> float:
        return self.rebate

    @property
    def barriers(self) -> tuple[float, float]:
        return (self.barrier, math.inf) if self.direction == "down" else (-math.inf, self.barrier)

    def position(self, model: Model) -> float:
        return self.scale(model).position(self.barrier)

    def extra_factors(self, model: Model) -> int:
        return int(self.has_exact_bridge(model))

    def is_bridged_exactly(self, model: Model) -> bool:
        """Only one step gives the time of the hit, which a knock-out's rebate needs."""
        is_timed = self.rebate and not self.knocks_in
        return self.has_exact_bridge(model) if is_timed else super().is_bridged_exactly(model)

    def crossing(self, model: Model, timed: bool = False) -> Summary:
        if (timed or self.rebate) and self.has_exact_bridge(model):
            return TimedHit(self.position(model), self.side, model.rates.slope)
        return super().crossing(model)

    def continuous_price(self, market: Market) -> float:
        terms, down = (self.sign, self.strike, self.life, market), self.direction == "down"
        return barrier_price(
            *terms, barrier=self.barrier, down=down, knock_in=self.knocks_in, rebate=self.rebate
        )
