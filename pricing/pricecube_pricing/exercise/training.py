"""Trains a policy: where its paths start, the backward induction, and the decision at time zero."""

import math

import numpy as np

from pricecube_pricing.exercise import european
from pricecube_pricing.exercise.backward import walk_back
from pricecube_pricing.exercise.basis import basis_for
from pricecube_pricing.exercise.boundary import smooth_boundary
from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.induction import Induction, blank_table, fitting_dates
from pricecube_pricing.exercise.nested import wait
from pricecube_pricing.exercise.outcome import Outcome
from pricecube_pricing.exercise.policy import AT_ONCE, DEGREE, EVER_EARLY, FAMILY, HEADER, Policy
from pricecube_pricing.exercise.settings import BASES, ExerciseSettings
from pricecube_pricing.random.normals import fill_normals, whole_tiles
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.simd.arrays import Array, Scratch, aligned

_NEAR_SPOT = 0.25  # the spread of the starts, as a share of that of the whole life
_TRIAL_BLOCK, _TRIAL_BLOCKS = 1024, 4
_STILL_PATHS = 1024


def train(claim: Claim, settings: ExerciseSettings, stream: Stream) -> tuple[Array, Array]:
    """The policy and the boundary. A basis that is too large leaves a bare header, which `Policy` refuses."""
    header = np.zeros(HEADER)
    header[FAMILY], header[DEGREE] = BASES.index(settings.basis), settings.degree
    basis = basis_for(claim, settings.basis, settings.degree)
    if basis is None:
        return header, np.empty(0)
    if claim.life == 0 or not claim.may_exercise_early:
        header[AT_ONCE] = claim.life == 0
        table, intervals = blank_table(claim, basis), np.full((claim.steps, 2), np.nan)
        values = np.concatenate([header, table.ravel()])
    else:
        is_still = not any(claim.model.typical_volatilities(claim.life))
        paths = _STILL_PATHS if is_still else settings.training_paths
        induction, dates = Induction(claim, basis), fitting_dates(claim)
        induction.run(
            dates, walk_back(claim, _starts(claim, whole_tiles(paths), stream), dates, stream), paths
        )
        values, intervals = np.concatenate([header, induction.table.ravel()]), induction.intervals
        values[AT_ONCE], values[EVER_EARLY] = _try_from_spot(Outcome(claim, Policy(values, claim)), stream)
    return values, smooth_boundary(claim, intervals) if claim.assets == 1 else np.empty(0)


def _starts(claim: Claim, paths: int, stream: Stream) -> Array:
    """Near the spots, for the Greeks' sake. On one asset every other path starts near the boundary instead."""
    starts, draws = aligned(len(claim.dynamics.start), paths), aligned(claim.assets, 1, paths)
    fill_normals(draws, stream._replace(purpose=Purpose.DISPERSION), 0)
    spreads = np.minimum(np.array(claim.model.typical_volatilities(claim.life)) * math.sqrt(claim.life), 1.0)
    starts[:] = claim.dynamics.start
    starts[: claim.assets] += _NEAR_SPOT * spreads[:, None] * draws[:, 0]
    shallow = claim.to_logs(claim.gate)[int(claim.sign < 0)]
    if claim.assets == 1 and spreads[0] > 0 and abs(shallow) < 20:
        starts[0, 1::2] = shallow + claim.sign * spreads[0] * (1 + draws[0, 0, 1::2])
    return starts


def _try_from_spot(outcome: Outcome, stream: Stream) -> tuple[bool, bool]:
    """Whether exercise at once beats the policy, and whether the policy ever exercises early."""
    claim, scratch = outcome.claim, Scratch()
    start, stream = claim.dynamics.start[:, 0], stream._replace(purpose=Purpose.DISPERSION)
    trials = [
        wait(outcome, start, 0, _TRIAL_BLOCK, stream, 2**32 + block * _TRIAL_BLOCK, scratch)
        for block in range(_TRIAL_BLOCKS)
    ]
    value = float(np.mean([trial.earned for trial in trials]))
    if european.is_affordable(claim):
        value += claim.model.european(claim.sign, claim.strike, claim.life, claim.underlying)
    at_once = claim.gate[0] < claim.level < claim.gate[1] and claim.intrinsic >= value
    return at_once, any(trial.early for trial in trials)
