"""The cash digital: `cash` if sign (S_T - K) > 0."""

from pricecube_pricing import checks
from pricecube_pricing.key_types import Number
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.vanilla import final_law
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, Snapshot
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store, where
from pricecube_pricing.specification import key


class Digital(Option):
    """Pays a fixed amount if it ends in the money."""

    name = "digital"

    cash: Number = key(1.0, checks.non_negative)

    def payoff(self, model: Model) -> Payoff:
        level, strike = self.sign * self.scale(model).unit, self.sign * self.strike

        def evaluate(out: Array, final: Array) -> None:
            _cash_or_nothing(out, final[DISCOUNT], final[DISCOUNTED_LEVEL], level, strike, self.cash)

        return Payoff((Snapshot(),), evaluate, is_continuous=False)

    def exact(self, model: Model) -> float:
        return self.cash * final_law(self, model).digital(self.sign, self.strike)


@kernel
def _cash_or_nothing(
    out: Array, discounts: Array, levels: Array, level: float, strike: float, cash: float
) -> None:
    for lane in range(0, out.size, WIDTH):
        discount = load(discounts, lane)
        store(out, lane, where(level * load(levels, lane) > strike * discount, cash * discount, 0.0))
