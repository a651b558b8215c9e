"""The reset option, whose strike moves to the underlying on each reset date if that helps the holder.

call: max(S_T - min(K, S_t1, ..., S_tn), 0)    put: max(max(K, S_t1, ..., S_tn) - S_T, 0)
"""

import math

from pricecube_pricing import checks
from pricecube_pricing.formulas.reset import reset_price
from pricecube_pricing.key_types import OptionalNumbers
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import lognormal
from pricecube_pricing.options.base import Option
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, Extreme, Snapshot
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import black
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, minimum, store
from pricecube_pricing.specification import key


class Reset(Option):
    """The strike resets in the holder's favour on `reset_times`, by default once at half the life."""

    name = "reset"

    reset_times: OptionalNumbers = key(None, checks.optional(checks.list_of(checks.years, checks.MAX_DATES)))

    def validate(self) -> None:
        super().validate()
        if self.resets[-1] > self.maturity:
            fix = f"a reset must not be after option.maturity={self.maturity:g}"
            raise checks.refuse("option.reset_times", self.reset_times, fix)

    @property
    def resets(self) -> list[float]:
        return sorted(set(self.reset_times or [self.maturity / 2]))

    @property
    def last_reset_date(self) -> int:
        return sum(time > 0 for time in self.resets)

    @property
    def _best_reset(self) -> Extreme:
        return Extreme(-self.sign, 0 if self.resets[0] == 0 else 1, self.last_reset_date)

    def dates(self, model: Model) -> tuple[float, ...]:
        return (*(time for time in self.resets if 0 < time < self.maturity), self.maturity)

    def value_on(
        self, model: Model, date: int, growth: float, deviation: float, resetting: bool = True
    ) -> Payoff:
        """The option's value seen from one date, after which the log underlying has this deviation."""
        level = model.scale(self.underlying).unit
        terms = (self.sign, level * growth, level, self.strike, deviation)

        def evaluate(out: Array, seen: Array, final: Array, best: Array) -> None:
            _reset_value(
                out, seen[DISCOUNTED_LEVEL], final[DISCOUNT], best[DISCOUNTED_LEVEL], resetting, terms
            )

        return Payoff((Snapshot(date), Snapshot(), self._best_reset), evaluate)

    def payoff(self, model: Model) -> Payoff:
        return self.value_on(model, -1, 1.0, 0.0)

    def exact(self, model: Model) -> float:
        market = lognormal(model)
        if market is None or len(self.resets) > 1:
            return math.nan
        return reset_price(self.sign, self.strike, self.life, market, reset_time=self.resets[0])


@kernel
def _reset_value(
    out: Array, levels: Array, discounts: Array, best: Array, resets: bool, terms: tuple[float, ...]
) -> None:
    sign, asset_scale, level, first_strike, deviation = terms
    for lane in range(0, out.size, WIDTH):
        asset, strike = asset_scale * load(levels, lane), first_strike * load(discounts, lane)
        if resets:
            strike = sign * minimum(sign * level * load(best, lane), sign * strike)
        if deviation > 0:
            store(out, lane, black(sign, asset, strike, floats(deviation)))
        else:
            store(out, lane, maximum(sign * (asset - strike), 0.0))
