"""The American option: max(sign (S_t - K), 0) on the date t that its holder chooses."""

import dataclasses
import math
from typing import Self

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.exercise import bumps, dual, european, training
from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.outcome import Outcome
from pricecube_pricing.exercise.policy import AT_ONCE, EVER_EARLY, SPOT_ROOM, Policy
from pricecube_pricing.exercise.settings import ExerciseSettings
from pricecube_pricing.exercise.settlement import CASH, FIRST_ASSET, MARTINGALE
from pricecube_pricing.exercise.two_assets import StoppedStulz
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import even_dates
from pricecube_pricing.options.base import Controls, ExercisableOption, Training
from pricecube_pricing.payoffs.payoff import Payoff, certain
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import key

_WIDEST_SPREAD = 2.0  # of the log price; past it, samples miss the tail that holds the asset's mean
_NEAR = 1e-3  # a certain payoff has no noise, so its bumps can be small


def _row(outcome: Outcome, row: int) -> Payoff:
    return Payoff((outcome,), lambda out, rows: np.copyto(out, rows[row]), is_continuous=False)


class American(ExercisableOption):
    """A call or put that may be exercised at time zero or on any of `steps` dates."""

    name = "american"

    steps: int = key(50, checks.date_count)
    _policy: Policy | None = dataclasses.field(default=None, compare=False, repr=False)
    _trained_on: Claim | None = dataclasses.field(default=None, compare=False, repr=False)

    def dates(self, model: Model) -> tuple[float, ...]:
        return even_dates(self.maturity, self.steps)

    def _claim(self, model: Model) -> Claim:
        return Claim(self.sign, self.strike, self.underlying, self.timeline(model), model)

    def _outcome(self, model: Model) -> Outcome:
        assert self._policy is not None
        assert self._trained_on is not None
        return Outcome(self._claim(model), bumps.moved(self._policy, self._trained_on, model))

    def train(self, model: Model, settings: ExerciseSettings, stream: Stream) -> Training:
        return Training(*training.train(self._claim(model), settings, stream))

    def with_policy(self, policy: Array, model: Model) -> Self:
        claim = self._claim(model)
        return self.replace(_policy=Policy(policy, claim), _trained_on=claim)

    def payoff(self, model: Model) -> Payoff:
        outcome = self._outcome(model)
        return certain(outcome.claim.intrinsic) if outcome.policy.values[AT_ONCE] else _row(outcome, CASH)

    def smooth_payoff(self, model: Model) -> Payoff:
        """The cash less its martingale. Paths that stop on different dates then differ little."""
        outcome = self._outcome(model)
        has_european = european.is_affordable(outcome.claim)
        if outcome.policy.values[AT_ONCE] or (has_european and not outcome.policy.values[EVER_EARLY]):
            return self.payoff(model)
        mean = self.vanilla_price(model) if has_european else 0.0
        return Payoff(
            (outcome,), lambda out, rows: np.subtract(rows[CASH], rows[MARTINGALE], out), mean, False
        )

    def controls(self, model: Model, conditional: bool) -> Controls:
        """Martingales stopped at exercise. If that is never early, the European is the payoff itself."""
        outcome = self._outcome(model)
        claim, controls = outcome.claim, {"terminal": list[Payoff]()}
        if model.has_finite_variance(self.life) and claim.spreads[0, 0] < _WIDEST_SPREAD:
            controls["terminal"] += [_row(outcome, row).less(1.0) for row in range(FIRST_ASSET, outcome.rows)]
        stopped: Payoff | None = _row(outcome, MARTINGALE)
        if not european.is_affordable(claim):
            controls["terminal"].append(_row(outcome, MARTINGALE))
            stulz = StoppedStulz(claim)
            stopped = Payoff((outcome,), stulz.evaluate) if stulz.is_usable else None
        if stopped and outcome.policy.values[EVER_EARLY]:
            controls["european"] = [stopped.less(self.vanilla_price(model))]
        return controls

    def exact(self, model: Model) -> float:
        return math.nan if self._claim(model).may_exercise_early else self.vanilla_price(model)

    def spot_room(self, model: Model) -> float:
        values = self._outcome(model).policy.values
        return _NEAR if values[AT_ONCE] else float(values[SPOT_ROOM])

    def bias_note(self, model: Model) -> str:
        if not self._claim(model).may_exercise_early:
            return ""
        return "a lower bound, as the exercise policy is fitted; exercise.upper_bound=true adds an upper one"

    def dual_stride(self, model: Model) -> int:
        return dual.stride(self._claim(model))

    def dual_steps(self, model: Model) -> float:
        return dual.outer_steps(self._claim(model))

    def dual_gaps(self, model: Model, stream: Stream, first: int, count: int) -> Array:
        return dual.gaps(self._outcome(model), stream, first, count)
