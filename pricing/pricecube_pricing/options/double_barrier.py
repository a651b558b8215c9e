"""Double barriers: a European that is knocked in or out when the underlying touches either of two levels."""

import math

from pricecube_pricing import checks
from pricecube_pricing.formulas.double_barrier import double_barrier_price
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Controls
from pricecube_pricing.options.crossings import Corridor, knocked
from pricecube_pricing.options.monitored import MonitoredOption
from pricecube_pricing.options.payoff import Payoff, certain
from pricecube_pricing.specification import key


class DoubleBarrier(MonitoredOption):
    """Knocked in or out at a lower or an upper level."""

    name = "double_barrier"

    lower: float = key(80.0, checks.positive)
    upper: float = key(130.0, checks.positive)
    knock: str = key("out", checks.one_of("out", "in"))

    def validate(self) -> None:
        super().validate()
        if self.lower >= self.upper:
            raise checks.refuse("option.lower", self.lower, f"must be below option.upper={self.upper:g}")

    def _log_barriers(self, model: Model) -> tuple[float, float]:
        level = model.level(self.underlying)
        return math.log(self.lower / level), math.log(self.upper / level)

    def _starts_hit(self, model: Model) -> bool:
        return not self.lower < model.level(self.underlying) < self.upper

    def payoff(self, model: Model) -> Payoff:
        if self._starts_hit(model):
            return self.vanilla(model) if self.knock == "in" else certain(0.0)
        corridor = Corridor(*self._log_barriers(model), bridged=not self.is_discrete)
        payoff = knocked(
            corridor, self.knock == "in", self.sign, model.level(self.underlying), self.strike, 0.0
        )
        return payoff._replace(is_continuous=not self.is_discrete)

    def controls(self, model: Model, conditional: bool) -> Controls:
        return (
            self.terminal_controls(model) if self._starts_hit(model) else super().controls(model, conditional)
        )

    def exact(self, model: Model) -> float:
        if self._starts_hit(model):
            return self.vanilla_price(model) if self.knock == "in" else 0.0
        market = model.lognormal()
        if market is None or self.is_discrete:
            return math.nan
        terms = market.terms(self.strike, self.life)
        return double_barrier_price(
            self.sign, *terms, lower=self.lower, upper=self.upper, knock_in=self.knock == "in"
        )

    def is_bounded(self) -> bool:
        return self.kind == "put" or self.knock == "out"

    def spot_room(self, model: Model) -> float:
        return min(map(abs, self._log_barriers(model)))
