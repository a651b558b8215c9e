"""The autocallable note. On each date, with S the underlying:

    S >= coupon_level    pays `coupon`, and with `memory` the coupons missed
    S >= call_level      pays `notional`, and ends

Uncalled, it pays `notional` at maturity; times S / strike if S < barrier.
"""

import math

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.key_types import Count, Number, Numbers
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.dated import Dated
from pricecube_pricing.payoffs.autocalls import Autocall
from pricecube_pricing.payoffs.payoff import Payoff, certain
from pricecube_pricing.specification import key


class Autocallable(Dated):
    """A note that pays coupons, ends early if the underlying is high, and loses with it below a barrier."""

    name = "autocallable"

    steps: Count = key(4, checks.date_count)
    notional: Number = key(100.0, checks.non_negative)
    call_level: Numbers = key((100.0,), checks.list_of(checks.level, checks.MAX_DATES))
    coupon: Number = key(2.0, checks.non_negative)
    coupon_level: Number = key(80.0, checks.level)
    memory: bool = key(False, checks.flag)
    barrier: Number = key(60.0, checks.level)

    def validate(self) -> None:
        super().validate()
        checks.positive("option.strike", self.strike)
        if not self.is_in_years:
            return
        to_come = len(self.schedule.dates) + self.schedule.has_today
        if len(self.call_level) not in (1, to_come, to_come + len(self.past)):
            fix = f"must be one number, or one for each of the {to_come + len(self.past)} dates"
            raise checks.refuse("option.call_level", self.call_level, fix)

    @property
    def call_levels(self) -> tuple[float, ...]:
        """For each date, the past ones first. A list may leave those out."""
        count = len(self.past) + self.schedule.has_today + len(self.schedule.dates)
        if len(self.call_level) == 1 and count:
            return self.call_level * count
        return (math.inf,) * (count - len(self.call_level)) + self.call_level

    def payoff(self, model: Model) -> Payoff:
        past, calls, scale = self.past, self.call_levels, self.scale(model)
        if any(level >= call for level, call in zip(past, calls, strict=False)):
            return certain(0.0)  # it has been called, and paid
        missed = next(
            (count for count, level in enumerate(past[::-1]) if level >= self.coupon_level), len(past)
        )
        note = Autocall(
            first_date=int(not self.schedule.has_today),
            calls=tuple(map(scale.position, calls[len(past) :])),
            coupon_level=scale.position(self.coupon_level),
            barrier=scale.position(self.barrier),
            coupon=self.coupon,
            owed=self.coupon * missed * self.memory,
            memory=self.memory,
            notional=self.notional,
            per_unit=scale.unit / self.strike,
        )
        return Payoff((note,), lambda out, rows: np.copyto(out, rows[0]), is_continuous=False)
