"""The reset option, whose strike moves to the underlying on each reset date if that helps the holder.

call: max(S_T - min(K, S_t1, ..., S_tn), 0)    put: max(max(K, S_t1, ..., S_tn) - S_T, 0)
"""

import math

from pricecube_pricing import checks
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.formulas.reset import reset_price
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Controls, Option
from pricecube_pricing.payoffs.payoff import Amount, Payoff, paying
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, Extreme, Snapshot
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import black
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, minimum, store
from pricecube_pricing.specification import key


class Reset(Option):
    """The strike resets in the holder's favour on `reset_times`, by default once at half the life."""

    name = "reset"

    reset_times: tuple[float, ...] | None = key(
        None, checks.optional(checks.list_of(checks.years, checks.MAX_DATES))
    )

    def validate(self) -> None:
        super().validate()
        if self._resets[-1] > self.maturity:
            fix = f"a reset must not be after option.maturity={self.maturity:g}"
            raise checks.refuse("option.reset_times", self.reset_times, fix)

    @property
    def _resets(self) -> list[float]:
        return sorted(set(self.reset_times or [self.maturity / 2]))

    @property
    def _last_reset_date(self) -> int:
        return sum(time > 0 for time in self._resets)

    @property
    def _best_reset(self) -> Extreme:
        return Extreme(-self.sign, 0 if self._resets[0] == 0 else 1, self._last_reset_date)

    def dates(self, model: Model) -> tuple[float, ...]:
        return (*(time for time in self._resets if 0 < time < self.maturity), self.maturity)

    def _payoff(
        self, model: Model, date: int, growth: float, deviation: float, resets: bool = True
    ) -> Payoff:
        """The option's value seen from one date, after which the log underlying has this deviation."""
        level = model.level(self.underlying)
        terms = (self.sign, level * growth, level, self.strike, deviation)

        def evaluate(out: Array, seen: Array, final: Array, best: Array) -> None:
            _reset_value(out, seen[DISCOUNTED_LEVEL], final[DISCOUNT], best[DISCOUNTED_LEVEL], resets, terms)

        return Payoff((Snapshot(date), Snapshot(), self._best_reset), evaluate)

    def payoff(self, model: Model) -> Payoff:
        return self._payoff(model, -1, 1.0, 0.0)

    def conditional_payoff(self, model: Model, resets: bool = True) -> Payoff:
        """After the last reset the option is a European, which Black-Scholes values."""
        market = self.required_lognormal(model)
        if self._last_reset_date == 0 and self.maturity > 0:
            raise NotApplicableError(
                "with no reset after time zero, the conditional form is the formula itself"
            )
        left = self.maturity - self._resets[-1]
        after = (math.exp(-market.dividend * left), market.volatility * math.sqrt(left))
        return self._payoff(model, self._last_reset_date, *after, resets)

    def favours_conditional(self, model: Model) -> bool:
        return model.lognormal() is not None and self._last_reset_date > 0

    def controls(self, model: Model, conditional: bool) -> Controls:
        if len(self.dates(model)) == 1:  # with no reset inside the life, the contract is a European
            return self.terminal_controls(model)
        if not conditional:
            return super().controls(model, conditional)
        if not self.has_tame_tails(model):
            return {}
        asset = paying(Amount(Snapshot(self._last_reset_date), DISCOUNTED_LEVEL, 1.0))
        return {
            "terminal": [asset.less(math.exp(-model.asset_dividends[0] * self._resets[-1]))],
            "european": [self.conditional_payoff(model, resets=False).less(self.vanilla_price(model))],
        }

    def exact(self, model: Model) -> float:
        market = model.lognormal()
        if market is None or len(self._resets) > 1:
            return math.nan
        return reset_price(self.sign, *market.terms(self.strike, self.life), reset_time=self._resets[0])

    def spot_corners(self, model: Model, asset: int) -> list[float]:
        return self.ties(model, asset) + self.strike_corner(model) if self._resets[0] == 0 else []

    def is_bounded(self) -> bool:
        return False

    def distance_to_payment(self, model: Model) -> float:
        return 0.0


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
