"""The cash digital: `cash` if sign (S_T - K) > 0."""

import math

from pricecube_pricing import checks
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, LOG_LEVEL, Extreme, Snapshot
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import normal_cdf
from pricecube_pricing.simd.vector import WIDTH, load, store, where
from pricecube_pricing.specification import key

_SMOOTHED_SHARE = 0.1  # of the variance, integrated by formula for Greeks


class Digital(Option):
    """Pays a fixed amount if it ends in the money."""

    name = "digital"

    cash: float = key(1.0, checks.non_negative)

    def payoff(self, model: Model) -> Payoff:
        level, strike = self.sign * model.level(self.underlying), self.sign * self.strike

        def evaluate(out: Array, final: Array) -> None:
            _cash_or_nothing(out, final[DISCOUNT], final[DISCOUNTED_LEVEL], level, strike, self.cash)

        return Payoff((Snapshot(),), evaluate, is_continuous=False)

    def smooth_payoff(self, model: Model) -> Payoff:
        market = model.lognormal()
        if market is None or market.volatility * self.life * self.strike == 0:
            return self.payoff(model)
        mean = (market.rate - market.dividend - market.volatility**2 / 2) * self.life
        kept = math.sqrt(1 - _SMOOTHED_SHARE)
        scale = self.sign / (market.volatility * math.sqrt(_SMOOTHED_SHARE * self.life))
        intercept = scale * ((1 - kept) * mean + math.log(market.spot / self.strike))
        value = self.cash * model.bond(self.life)

        def evaluate(out: Array, final: Array) -> None:
            _probability(out, final[LOG_LEVEL], intercept, scale * kept, value)

        return Payoff((Extreme(1.0, 1, 1),), evaluate)

    def is_bounded(self) -> bool:
        return True

    def exact(self, model: Model) -> float:
        return self.cash * model.digital(self.sign, self.strike, self.life)


@kernel
def _cash_or_nothing(
    out: Array, discounts: Array, levels: Array, level: float, strike: float, cash: float
) -> None:
    for lane in range(0, out.size, WIDTH):
        discount = load(discounts, lane)
        store(out, lane, where(level * load(levels, lane) > strike * discount, cash * discount, 0.0))


@kernel
def _probability(out: Array, log_levels: Array, intercept: float, slope: float, value: float) -> None:
    for lane in range(0, out.size, WIDTH):
        store(out, lane, value * normal_cdf(intercept + slope * load(log_levels, lane)))
