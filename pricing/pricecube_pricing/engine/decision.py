"""What an American's policy weighs on one date: the fitted value of waiting against that of exercise."""

import functools
import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.engine.tasks import train
from pricecube_pricing.errors import InputError
from pricecube_pricing.exercise.basis import BLOCK, MONEY_UNIT
from pricecube_pricing.exercise.regression import Regression
from pricecube_pricing.job import Job
from pricecube_pricing.options.american import American
from pricecube_pricing.simd.arrays import Array

_STEPS_PAST_BOUNDARY = 2.0  # standard deviations of one step; deeper paths are left out of the fit


class Decision(NamedTuple):
    """Values are in money of that date. Any other state, such as a variance, is at its mean."""

    time: float
    levels: Array  # of the asset, over the range that was fitted
    exercise: Array
    waiting: Array
    boundary: float
    has_other_state: bool


@functools.lru_cache(maxsize=16)  # a report draws each figure twice
def decision_on(job: Job, date: int) -> Decision:
    """Refits the policy from the job's seed. It must be on one asset, and have a boundary on that date."""
    assert isinstance(job.option, American)
    training = train(job)
    if training.error:
        raise InputError(f"the exercise policy cannot be fitted: {training.error}")
    outcome = job.option.with_policy(training.values, job.model).outcome(job.model)
    claim, policy, boundary = outcome.claim, outcome.policy, float(training.boundary[date])
    shown, date = date, claim.shown_dates[date]
    if date >= claim.steps or math.isnan(boundary):
        raise InputError(
            f"exercise_date={shown}: the policy fits no value of waiting then; choose another date"
        )
    gate, past = claim.gates[date], claim.sign * _STEPS_PAST_BOUNDARY * claim.step_spreads[date, :1]
    deepest = claim.to_levels(claim.to_positions((boundary,)) + past)[0]
    levels = np.linspace(gate[claim.shallow], np.clip(deepest, *gate), 2 * BLOCK + 1)[1:]
    regression = Regression(claim, policy.basis, policy.table, outcome.settlement.europeans)
    regression.begin(date, claim.to_positions(gate), focused=False)
    advantages = policy.table[date, MONEY_UNIT] * regression.advantages(claim.to_positions(levels))
    exercise = claim.sign * (levels - claim.strike)
    return Decision(
        float(claim.times[date]), levels, exercise, exercise + advantages, boundary, claim.feature_count > 0
    )
