"""Double barriers: a European that is knocked in or out when the underlying touches either of two levels."""

from pricecube_pricing import checks
from pricecube_pricing.formulas.double_barrier import double_barrier_price
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.key_types import Number
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.payoffs.crossings import Corridor
from pricecube_pricing.payoffs.payoff import Summary
from pricecube_pricing.specification import key


class DoubleBarrier(KnockingOption):
    """Knocked in or out at a lower or an upper level."""

    name = "double_barrier"

    lower: Number = key(80.0, checks.positive)
    upper: Number = key(130.0, checks.positive)

    def validate(self) -> None:
        super().validate()
        if self.lower >= self.upper:
            raise checks.refuse("option.lower", self.lower, f"must be below option.upper={self.upper:g}")

    @property
    def barriers(self) -> tuple[float, float]:
        return self.lower, self.upper

    def crossing(self, model: Model) -> Summary:
        scale = model.scale(self.underlying)
        return Corridor(scale.position(self.lower), scale.position(self.upper), bridged=not self.is_discrete)

    def continuous_price(self, market: Market) -> float:
        return double_barrier_price(
            self.sign,
            self.strike,
            self.life,
            market,
            lower=self.lower,
            upper=self.upper,
            knock_in=self.knocks_in,
        )
