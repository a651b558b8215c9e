"""Double barriers: a European that is knocked in or out when the underlying touches either of two levels."""

from pricecube_pricing import checks
from pricecube_pricing.formulas.double_barrier import double_barrier_price
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.key_types import Number
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.specification import key


class DoubleBarrier(KnockingOption):
    """Knocked in or out at a lower or an upper level."""

    name = "double_barrier"
    level_keys = ("lower", "upper")

    lower: Number = key(80.0, checks.level)
    upper: Number = key(130.0, checks.level)

    @property
    def barriers(self) -> tuple[float, float]:
        return self.lower, self.upper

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
