"""One-touch and no-touch options: `cash` at maturity, if a barrier was touched or if none was."""

import math
from typing import Any

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.errors import InputError
from pricecube_pricing.formulas.barrier import barrier_price
from pricecube_pricing.formulas.double_barrier import double_barrier_price
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.key_types import GivenNumber, Key, Number
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.vanilla import flat_market
from pricecube_pricing.options.watching import WatchingOption
from pricecube_pricing.payoffs.crossings import SURVIVAL
from pricecube_pricing.payoffs.payoff import Amount, Payoff, certain, paying
from pricecube_pricing.payoffs.summaries import DISCOUNT, Snapshot
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import key

_UNSET = "unset"
_USUAL = (80.0, 130.0)


def _barrier(name: str, value: Any) -> Any:
    return (
        value if value is None or (isinstance(value, str) and value == _UNSET) else checks.level(name, value)
    )


class Touch(WatchingOption):
    """Pays `cash` at maturity: with knock=in if a barrier was touched, and with out if none was."""

    name = "touch"
    level_keys = ("lower", "upper")

    # One that is given alone must not be joined by the other's default.
    lower: Key[Any, GivenNumber | None] = key(_UNSET, _barrier)
    upper: Key[Any, GivenNumber | None] = key(_UNSET, _barrier)
    cash: Number = key(1.0, checks.non_negative)

    @property
    def barriers(self) -> tuple[float, float]:
        given = (self.lower, self.upper)
        if not any(isinstance(own, float) for own in given):
            given = tuple(own and usual for own, usual in zip(given, _USUAL, strict=True))  # type: ignore[assignment]
        lower, upper = (own if isinstance(own, float) else None for own in given)
        return -math.inf if lower is None else lower, math.inf if upper is None else upper

    def validate(self) -> None:
        if self.lower is None and self.upper is None:
            raise InputError("a touch needs option.lower, option.upper or both")
        super().validate()

    def payoff(self, model: Model) -> Payoff:
        if self.starts_hit(model):
            return self._sure(model) if self.knocks_in else certain(0.0)

        def evaluate(out: Array, hits: Array, final: Array) -> None:
            chance = 1 - hits[SURVIVAL] if self.knocks_in else hits[SURVIVAL]
            np.multiply(self.cash * chance, final[DISCOUNT], out=out)

        return Payoff((self.crossing(model), Snapshot()), evaluate, is_continuous=not self.jumps(model))

    def _sure(self, model: Model) -> Payoff:
        if model.has_constant_rate:
            return certain(self.cash * model.bond(self.life))
        return paying(Amount(Snapshot(), DISCOUNT, self.cash))

    def exact(self, model: Model) -> float:
        market = flat_market(self, model)
        if market is None or self.is_discrete or self.start:
            return math.nan
        untouched = 0.0 if self.starts_hit(model) else self._no_touch(market)
        return self.cash * (market.discount(self.life) - untouched if self.knocks_in else untouched)

    def _no_touch(self, market: Market) -> float:
        lower, upper = self.barriers
        if math.isinf(lower) or math.isinf(upper):  # the rebate of a knock-in that pays nothing else
            barrier, down = (lower, True) if math.isinf(upper) else (upper, False)
            return barrier_price(
                -1.0, 0.0, self.life, market, barrier=barrier, down=down, knock_in=True, rebate=1.0
            )
        puts = [
            double_barrier_price(-1.0, strike, self.life, market, lower=lower, upper=upper, knock_in=False)
            for strike in (upper, 2 * upper)
        ]
        return (puts[1] - puts[0]) / upper
