"""The American option: max(sign (S_t - K), 0) on the date t that its holder chooses."""

import dataclasses
import math
from typing import Self

from pricecube_pricing import checks
from pricecube_pricing.curves.times import SAME_TIME
from pricecube_pricing.exercise import bumps
from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.outcome import Outcome
from pricecube_pricing.exercise.policy import AT_ONCE, Policy
from pricecube_pricing.exercise.settlement import CASH
from pricecube_pricing.key_types import Count
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.timelines import with_drops
from pricecube_pricing.options.dated import Dated
from pricecube_pricing.options.vanilla import vanilla_price
from pricecube_pricing.payoffs.payoff import Payoff, certain
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import key


class American(Dated):
    """A call or put that may be exercised on any of its dates; by default, time zero and `steps` more.

    Unless its dates are listed, it may also be exercised just before each cash dividend.
    """

    name = "american"
    watches_today = True
    needs_fixings = False

    steps: Count = key(50, checks.date_count)
    _policy: Policy | None = dataclasses.field(default=None, compare=False, repr=False)
    _trained_on: Claim | None = dataclasses.field(default=None, compare=False, repr=False)

    def validate(self) -> None:
        super().validate()
        if self.listed and self.is_in_years and not (self.schedule.dates or self.schedule.has_today):
            raise checks.refuse("option.observation_times", self.listed, "are all past, so it has expired")

    @property
    def life(self) -> float:
        """It ends with its last date of exercise, which may come before maturity."""
        return (self._own_dates[-1] if self.listed else self.maturity) - self._elapsed

    @property
    def _own_dates(self) -> tuple[float, ...]:
        return self.schedule.dates or (0.0,)

    def _may_precede_a_drop(self, time: float) -> bool:
        return self.listed is None and time > (self.start or 0.0) + SAME_TIME

    def dates(self, model: Model) -> tuple[float, ...]:
        """Those of exercise."""
        if not model.drops:
            return self._own_dates
        every = with_drops(Timeline(self._own_dates, elapsed=self._elapsed), model).dates
        return tuple(sorted({*self._own_dates, *filter(self._may_precede_a_drop, every)}))

    def timeline(self, model: Model) -> Timeline:
        """The policy sees every date, and its claim bars those that are only the model's."""
        return super().timeline(model)._replace(seen=())

    def claim(self, model: Model) -> Claim:
        timeline, barred = self.timeline(model), [] if self.schedule.has_today else [0]
        if timeline.dates != self._own_dates:
            own, before_drops = set(self._own_dates), {drop.date - 1 for drop in timeline.drops}
            for date, time in enumerate(timeline.dates, 1):
                if not (self._may_precede_a_drop(time) if date in before_drops else time in own):
                    barred.append(date)
        return Claim(self.sign, self.strike, timeline, model, tuple(barred))

    def with_policy(self, policy: Array, model: Model) -> Self:
        """The option exercised by a policy trained under `model`. Greeks price it under bumped models too."""
        claim = self.claim(model)
        return self.replace(_policy=Policy(policy, claim), _trained_on=claim)

    def outcome(self, model: Model) -> Outcome:
        assert self._policy is not None
        assert self._trained_on is not None
        return Outcome(self.claim(model), bumps.moved(self._policy, self._trained_on, model))

    def payoff(self, model: Model) -> Payoff:
        outcome = self.outcome(model)
        return certain(outcome.claim.intrinsic) if outcome.policy.values[AT_ONCE] else outcome.payoff(CASH)

    def exact(self, model: Model) -> float:
        return math.nan if self.claim(model).may_exercise_early else vanilla_price(self, model)

    def bias_note(self, model: Model) -> str:
        if not self.claim(model).may_exercise_early:
            return ""
        note = "a lower bound, as the exercise policy is fitted; exercise.upper_bound=true adds an upper one"
        if self.listed:
            return note
        dates = "the dates of option.frequency" if self.frequency else f"option.steps={self.steps} dates"
        drops = " and just before cash dividends" if model.pays_cash else ""
        return f"exercise is on {dates}{drops} only, and not between them; {note}"
