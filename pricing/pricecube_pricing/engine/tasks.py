"""The three pieces of work that a worker does: train a policy, set jobs up, run a chunk of paths."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.engine.layout import Layout, Run
from pricecube_pricing.engine.pilots import tune
from pricecube_pricing.engine.sampler import runs_of
from pricecube_pricing.engine.simulation import Pieces, simulate
from pricecube_pricing.errors import InputError, NotApplicableError
from pricecube_pricing.estimators.recipe import Tuning, build_recipe
from pricecube_pricing.job import Job
from pricecube_pricing.options.base import ExercisableOption
from pricecube_pricing.options.user_code import PayoffError
from pricecube_pricing.random.philox import Purpose
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.clocks import cpu_clock

_CELL_ERRORS = (ArithmeticError, ValueError, PayoffError)


class Policy(NamedTuple):
    values: Array
    boundary: Array
    seconds: float
    error: str = ""


class Setup(NamedTuple):
    """All that is known of a job before its first path. With its moments, this gives its cells."""

    runs: tuple[Run, ...] = ()
    method: str = ""
    exact: float = np.nan
    note: str = ""
    reason: str = ""  # why the job has no runs
    failed: bool = False  # rather than not applicable
    is_certain: bool = False
    has_finite_variance: bool = True
    tolerance: float = 0.0
    relative_tolerance: float = 0.0
    seconds: float = 0.0
    tuning: Tuning = Tuning()

    @classmethod
    def from_json(cls, values: Sequence[Any]) -> "Setup":
        runs, *rest, (shifts, coefficients) = values
        tuning = Tuning(tuple(map(tuple, shifts)), tuple(coefficients))
        return cls._make([tuple(Run(*run) for run in runs), *rest, tuning])


class Chunk(NamedTuple):
    first: int
    ends: tuple[int, ...]
    active: tuple[int, ...]  # the jobs that still need paths


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | PayoffError) else f"{type(error).__name__}: {error}"


def train(job: Job) -> Policy:
    assert isinstance(job.option, ExercisableOption)
    started = cpu_clock()
    try:
        training = job.option.train(
            job.model, job.settings.exercise, job.stream._replace(purpose=Purpose.TRAINING)
        )
    except _CELL_ERRORS as error:
        return Policy(np.empty(0), np.empty(0), cpu_clock() - started, _reason(error))
    return Policy(*training, cpu_clock() - started)


def _set_up(job: Job, policy: Policy | None) -> Setup:
    option, model, settings = job.option, job.model, job.settings
    if policy and policy.error:
        return Setup(reason=policy.error, failed=True)
    values = policy.values if policy else None
    recipe = build_recipe(job, values, Tuning())
    started = cpu_clock()
    tuning = tune(recipe)
    seconds = cpu_clock() - started + (policy.seconds if policy else 0.0)
    if tuning.coefficients:
        recipe = build_recipe(job, values, tuning)
    finite = option.is_bounded() or model.has_finite_variance(option.life)
    notes = (
        option.bias_note(model),
        model.bias_note(),
        "" if finite else "the payoff's variance may be infinite",
    )
    return Setup(
        runs=tuple(runs_of(recipe)),
        method=recipe.method.name,
        exact=option.exact(model),
        note="; ".join(filter(None, notes)),
        is_certain=recipe.is_certain,
        has_finite_variance=finite,
        tolerance=settings.tolerance or 0.0,
        relative_tolerance=settings.relative_tolerance or 0.0,
        seconds=seconds,
        tuning=tuning,
    )


def set_up(jobs: Sequence[Job], policies: Mapping[str, Policy]) -> list[Setup]:
    setups = []
    for job in jobs:
        try:
            setups.append(_set_up(job, policies.get(job.policy_key or "")))
        except NotApplicableError as error:
            setups.append(Setup(exact=job.option.exact(job.model), reason=str(error)))
        except _CELL_ERRORS as error:
            setups.append(Setup(reason=_reason(error), failed=True))
    return setups


def run_chunk(
    jobs: Sequence[Job], setups: Sequence[Setup], policies: Mapping[str, Policy], span: int, chunk: Chunk
) -> Pieces:
    recipes = {}
    for index in chunk.active:
        policy = policies.get(jobs[index].policy_key or "")
        recipes[index] = build_recipe(jobs[index], policy.values if policy else None, setups[index].tuning)
    layout = Layout([setup.runs for setup in setups])
    with np.errstate(all="ignore"):  # an overflow fails its own cells, with a reason
        return simulate(recipes, layout, span, chunk.first, chunk.ends)
