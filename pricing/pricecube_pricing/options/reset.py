"""The reset option, whose strike moves to the underlying on each reset date if that helps the holder.

call: max(S_T - min(K, S_t1, ..., S_tn), 0)    put: max(max(K, S_t1, ..., S_tn) - S_T, 0)
"""

import functools
import math

from pricecube_pricing import checks
from pricecube_pricing.curves import times
from pricecube_pricing.errors import InputError
from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.formulas.reset import reset_price
from pricecube_pricing.key_types import OptionalTimes
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.timelines import fitted
from pricecube_pricing.options.dated import Dated, Schedule, listed_times
from pricecube_pricing.options.vanilla import term_market
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, Extreme, Snapshot
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import black
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, minimum, store
from pricecube_pricing.specification import key


class Reset(Dated):
    """The strike resets in the holder's favour on `reset_times`, by default once at half the life."""

    name = "reset"

    reset_times: OptionalTimes = key(None, listed_times, is_time=True)

    @property
    def listed(self) -> tuple[float, ...] | None:
        own = self.reset_times
        return tuple(sorted(set(own))) if own and times.are_years(own) else own or self.observation_times

    @property
    def date_count(self) -> int:
        return 1

    def validate(self) -> None:
        if self.reset_times and (self.observation_times or self.frequency or self.start):
            raise InputError(
                "option.reset_times lists every reset; leave out observation_times, start and frequency"
            )
        if self.start and not self.frequency:
            raise checks.refuse(
                "option.start", self.start, "a reset has no `steps`; give option.frequency too"
            )
        own = self.reset_times or ()
        if own and times.are_years([self.maturity, *own]) and max(own) > self.maturity:
            fix = f"a reset must not be after option.maturity={checks.shown(self.maturity)}"
            raise checks.refuse("option.reset_times", own, fix)
        super().validate()

    @functools.cached_property
    def schedule(self) -> Schedule:
        if self.is_regular:
            return Schedule((self.maturity / 2,) if self.maturity else (), self.maturity == 0)
        return super().schedule

    @property
    def resets(self) -> list[float]:
        """Those still to come."""
        return [0.0] * self.schedule.has_today + list(self.schedule.dates)

    @property
    def current_strike(self) -> float:
        return self.sign * min(self.sign * level for level in (self.strike, *self.past))

    @property
    def last_reset_date(self) -> int:
        return len(self.schedule.dates)

    @property
    def best_reset(self) -> Extreme:
        return Extreme(
            -self.sign, int(not self.schedule.has_today), self.last_reset_date + 1, self.sign * math.inf
        )

    def timeline(self, model: Model) -> Timeline:
        return fitted(
            self.own_timeline(model), model, fills_gaps=bool(self.observation_times or self.frequency)
        )

    def value_on(
        self, model: Model, date: int, growth: float, deviation: float, resetting: bool = True
    ) -> Payoff:
        """The option's value seen from one date, after which the log underlying has this deviation."""
        level = self.scale(model).unit
        terms = (self.sign, level * growth, level, self.current_strike, deviation)

        def evaluate(out: Array, seen: Array, final: Array, best: Array) -> None:
            _reset_value(
                out,
                seen[DISCOUNTED_LEVEL],
                final[DISCOUNT],
                best[DISCOUNTED_LEVEL],
                resetting and bool(self.resets),
                terms,
            )

        return Payoff((Snapshot(date), Snapshot(), self.best_reset), evaluate)

    def payoff(self, model: Model) -> Payoff:
        return self.value_on(model, -1, 1.0, 0.0)

    def exact(self, model: Model) -> float:
        market = term_market(self, model)
        if market is None or len(self.resets) > 1:
            return math.nan
        if not self.resets:
            return european_price(self.sign, self.current_strike, self.life, market.until(self.life))
        return reset_price(self.sign, self.current_strike, self.life, market, reset_time=self.resets[0])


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
