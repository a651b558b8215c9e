"""The American option: max(sign (S_t - K), 0) on the date t that its holder chooses."""

import dataclasses
import math
from typing import Self

from pricecube_pricing import checks
from pricecube_pricing.exercise import bumps
from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.outcome import Outcome
from pricecube_pricing.exercise.policy import AT_ONCE, Policy
from pricecube_pricing.exercise.settlement import CASH
from pricecube_pricing.key_types import Count
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import even_dates
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.vanilla import vanilla_price
from pricecube_pricing.payoffs.payoff import Payoff, certain
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import key


class American(Option):
    """A call or put that may be exercised at time zero or on any of `steps` dates."""

    name = "american"

    steps: Count = key(50, checks.date_count)
    _policy: Policy | None = dataclasses.field(default=None, compare=False, repr=False)
    _trained_on: Claim | None = dataclasses.field(default=None, compare=False, repr=False)

    def dates(self, model: Model) -> tuple[float, ...]:
        return even_dates(self.maturity, self.steps)

    def claim(self, model: Model) -> Claim:
        return Claim(self.sign, self.strike, self.timeline(model), model)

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
        return (
            f"exercise is on option.steps={self.steps} dates only, and not between them; "
            "a lower bound, as the exercise policy is fitted; exercise.upper_bound=true adds an upper one"
        )
