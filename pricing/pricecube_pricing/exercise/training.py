"""Trains a policy: the backward induction, and the decision at time zero."""

import math

import numpy as np

from pricecube_pricing.exercise.backward import walk_back
from pricecube_pricing.exercise.basis import basis_for, default_degree
from pricecube_pricing.exercise.boundary import smooth_boundary
from pricecube_pricing.exercise.bumps import spot_room
from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.features import blank_scales, survey
from pricecube_pricing.exercise.induction import Induction, blank_table, fitting_dates
from pricecube_pricing.exercise.nested import wait
from pricecube_pricing.exercise.outcome import Outcome
from pricecube_pricing.exercise.policy import AT_ONCE, DEGREE, EVER_EARLY, FAMILY, HEADER, SPOT_ROOM, Policy
from pricecube_pricing.exercise.settings import BASES, ExerciseSettings
from pricecube_pricing.exercise.settlement import CASH, MARTINGALE
from pricecube_pricing.exercise.starts import Nudge, starts_of
from pricecube_pricing.models.forms import law_of
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.simd.arrays import Array, Scratch

_TRUSTED_PATHS = 200  # for each term; a fit on fewer may be worse than none
_STILL_PATHS = 1024  # enough for any basis
_TRIAL_BLOCK, _MOST_TRIAL_PATHS = 2**12, 2**19
_DECISIVE = 4.0  # standard errors
_FIRST_TRIAL_PATH = 2**32  # past those of the starts


def train(
    claim: Claim, settings: ExerciseSettings, stream: Stream, nudge: Nudge | None = None
) -> tuple[Array, Array]:
    """The policy and the boundary. Too large a basis leaves a bare header, which `Policy` refuses."""
    header, degree = np.zeros(HEADER), settings.degree or default_degree(claim)
    header[FAMILY], header[DEGREE] = BASES.index(settings.basis), degree
    header[AT_ONCE] = claim.life == 0
    basis = basis_for(claim, settings.basis, degree)
    if basis is None:
        return header, np.empty(0)
    paths = _STILL_PATHS if claim.is_still else settings.training_paths
    policy = Policy(
        np.concatenate([header, blank_table(claim, basis).ravel(), blank_scales(claim).ravel()]), claim
    )
    intervals = np.full((claim.steps, 2), np.nan)
    if claim.life > 0 and claim.may_exercise_early:
        starts = starts_of(claim, paths, stream, nudge)
        scales, is_tied = survey(claim, starts, stream)
        induction, dates = Induction(claim, basis.with_scales(scales)), fitting_dates(claim)
        induction.run(dates, walk_back(claim, starts, dates, stream), paths)
        fitted = Policy(np.concatenate([header, induction.table.ravel(), scales.ravel()]), claim)
        if paths >= _TRUSTED_PATHS * basis.size or _beats_holding(Outcome(claim, fitted), stream):
            policy = fitted
            if not is_tied:  # or else the price cannot move with the rest of the state held at its mean
                intervals = induction.intervals
        policy.values[[AT_ONCE, EVER_EARLY]] = _try_from_spot(Outcome(claim, policy), 2 * paths, stream)
    boundary = smooth_boundary(claim, intervals) if claim.assets == 1 else np.empty(0)
    policy.values[SPOT_ROOM] = spot_room(claim, boundary)
    return policy.values, boundary


def _beats_holding(outcome: Outcome, stream: Stream) -> bool:
    """Whether the policy earns more than holding to maturity, on the same fresh paths."""
    claim, scratch, surplus = outcome.claim, Scratch(), 0.0
    for first in range(_FIRST_TRIAL_PATH - _TRIAL_BLOCK, _FIRST_TRIAL_PATH, TILE):
        window = claim.simulate_tile(stream._replace(purpose=Purpose.DISPERSION), first, scratch)
        held = np.full(TILE, float(claim.steps))
        for weight, stops in (1, outcome.rule.stops(window, scratch)), (-1, held):
            rows = outcome.settlement.rows(window, stops, scratch)
            surplus += weight * (rows[CASH] - rows[MARTINGALE]).sum()
    return surplus >= 0


def _try_from_spot(outcome: Outcome, most_paths: int, stream: Stream) -> tuple[bool, bool]:
    """Whether exercise at once beats the policy, and whether the policy ever exercises early.

    Paths are added until the first answer is clear.
    """
    claim, scratch = outcome.claim, Scratch()
    start, stream = claim.simulator.start[:, 0], stream._replace(purpose=Purpose.DISPERSION)
    is_open, surplus = claim.gates[0, 0] < claim.level < claim.gates[0, 1], claim.intrinsic
    if outcome.settlement.europeans:
        surplus -= law_of(claim.model, claim.life, claim.timeline.underlying).european(
            claim.sign, claim.strike
        )
    advantages, early = np.empty(0), 0
    while True:
        trial = wait(outcome, start, 0, _TRIAL_BLOCK, stream, _FIRST_TRIAL_PATH + advantages.size, scratch)
        advantages, early = np.append(advantages, trial.earned - surplus), early + trial.early
        is_clear = abs(advantages.mean()) >= _DECISIVE * advantages.std() / math.sqrt(advantages.size)
        if is_clear or not is_open or advantages.size >= min(most_paths, _MOST_TRIAL_PATHS):
            is_better = advantages.mean() < 0 < claim.intrinsic and (is_open or is_clear)
            return bool(is_better) and 0 not in claim.barred, early > 0
