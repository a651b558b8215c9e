"""The three things that a worker does: train a policy, set jobs up, run a chunk of paths."""

import bisect
import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.engine.examination import examine
from pricecube_pricing.engine.layout import Layout, Quantity
from pricecube_pricing.engine.levels import Allocation
from pricecube_pricing.engine.likes import likes
from pricecube_pricing.engine.multilevel import corrections, first_level_count, level_count, simulate_levels
from pricecube_pricing.engine.pilots import tune
from pricecube_pricing.engine.probes import doubts_of, probes_its_price
from pricecube_pricing.engine.recipe import Tuning, build_recipe
from pricecube_pricing.engine.sampler import quantities_of
from pricecube_pricing.engine.simulation import Spans, simulate
from pricecube_pricing.errors import InputError, NotApplicableError, UserCodeError
from pricecube_pricing.estimators.doubts import Doubts
from pricecube_pricing.estimators.levels import check_coupling
from pricecube_pricing.estimators.tails import has_finite_variance, is_bounded
from pricecube_pricing.exercise import training
from pricecube_pricing.families import Jobs
from pricecube_pricing.job import Job
from pricecube_pricing.options.american import American
from pricecube_pricing.random.philox import Purpose
from pricecube_pricing.sensitivities.greeks import methods_note
from pricecube_pricing.sensitivities.nudges import nudged
from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.clocks import cpu_clock

_CELL_ERRORS = (ArithmeticError, ValueError, UserCodeError)


class Training(NamedTuple):
    values: Array  # of the policy
    boundary: Array  # the critical price on dates 0 to steps, or empty
    seconds: float
    error: str = ""


class Setup(NamedTuple):
    """All that is known of a job before its first path. With its moments, this gives its cells."""

    quantities: tuple[Quantity, ...] = ()
    method: str = ""
    exact: float = np.nan
    note: str = ""
    reason: str = ""  # why the job has no quantities
    failed: bool = False  # rather than not applicable
    is_certain: bool = False
    has_finite_variance: bool = True
    tolerance: float = 0.0
    relative_tolerance: float = 0.0
    seconds: float = 0.0
    tuning: Tuning = Tuning()
    doubts: Doubts = Doubts()
    warnings: tuple[str, ...] = ()  # for the user, once a run
    levels: int = 0  # the most that it may use, if it is multilevel
    factors: int = 0
    steps: int = 0  # of a path, if the job has levels; a multilevel job's are those of level 0
    first_levels: int = 0  # those that a multilevel job starts with

    @classmethod
    def from_json(cls, values: Sequence[Any]) -> "Setup":
        setup = cls(*values)  # older records end sooner
        return setup._replace(
            quantities=tuple(Quantity(*own) for own in setup.quantities),
            tuning=Tuning.from_json(setup.tuning),
            doubts=Doubts.from_json(setup.doubts),
        )


class Setups(Sequence[Setup]):
    """Those of a bundle. Jobs of one kind differ in `exact` alone, and so need no object each."""

    def __init__(self, kinds: list[Setup], kind_of: Integers, exact: Array) -> None:
        self.kinds, self.kind_of, self.exact = kinds, kind_of, exact

    @classmethod
    def of(cls, setups: Sequence[Setup]) -> "Setups":
        if isinstance(setups, Setups):
            return setups
        return cls(list(setups), np.arange(len(setups)), np.array([own.exact for own in setups], float))

    def each(self, read: Callable[[Setup], Any], dtype: Any = None) -> NDArray[Any]:
        """By job."""
        return np.array([read(kind) for kind in self.kinds], dtype)[self.kind_of]

    def where(self, holds: Callable[[Setup], Any]) -> list[int]:
        return np.flatnonzero(self.each(holds, bool)).tolist()

    def part(self, jobs: list[int]) -> "Setups":
        kinds, kind_of = np.unique(self.kind_of[jobs], return_inverse=True)
        return Setups([self.kinds[kind] for kind in kinds], kind_of, self.exact[jobs])

    def layout(self) -> Layout:
        return Layout([kind.quantities for kind in self.kinds], self.kind_of)

    def __len__(self) -> int:
        return len(self.kind_of)

    def __iter__(self) -> Iterator[Setup]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, job: int) -> Setup:  # type: ignore[override]
        kind: Setup = self.kinds[self.kind_of[job]]
        return kind._replace(exact=self.exact.item(job))


class Chunk(NamedTuple):
    first: int
    ends: tuple[int, ...]
    active: tuple[int, ...]  # the jobs that still need paths
    allocations: tuple[tuple[int, Allocation], ...] = ()  # of the multilevel jobs among them


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | UserCodeError) else f"{type(error).__name__}: {error}"


def train(job: Job) -> Training:
    assert isinstance(job.option, American)
    started = cpu_clock()
    try:
        stream = job.stream._replace(purpose=Purpose.TRAINING)
        nudge = functools.partial(nudged, job.model, job.option.life)
        fitted = training.train(job.option.claim(job.model), job.settings.exercise, stream, nudge)
    except _CELL_ERRORS as error:
        return Training(np.empty(0), np.empty(0), cpu_clock() - started, _reason(error))
    return Training(*fitted, cpu_clock() - started)


def _check_levels(job: Job) -> None:
    if job.is_multilevel and job.level is not None:
        raise NotApplicableError("multilevel chooses its own levels; leave out `levels`")
    if job.is_multilevel and not job.settings.has_tolerance:
        raise NotApplicableError("multilevel needs a tolerance or a relative_tolerance")
    check_coupling(job.option, job.model, job.method, job.own is not None)


def _set_up(job: Job, policy: Training | None) -> Setup:
    option, model, settings = job.option, job.model, job.settings
    model.require_inputs()
    if job.has_levels:
        _check_levels(job)
    if policy and policy.error:
        return Setup(reason=policy.error, failed=True)
    values = policy.values if policy else None
    warnings, jumps = examine(job) if job.runs_user_code else ((), False)
    recipe = build_recipe(job, values, Tuning(jumps=jumps))
    started = cpu_clock()
    tuning = tune(recipe)._replace(jumps=jumps)
    seconds = cpu_clock() - started + (policy.seconds if policy else 0.0)
    recipe = build_recipe(job, values, tuning) if tuning.coefficients else recipe._replace(tuning=tuning)
    finite = is_bounded(option, model) or has_finite_variance(model, option.life)
    levels, quantities = level_count(recipe), quantities_of(recipe)
    notes = (
        *(() if levels > 1 else (option.bias_note(model), model.bias_note())),
        "" if finite else "the payoff's variance may be infinite, or too large to sample",
        "no control applies here, so `control` changes nothing" if recipe.lacks_controls else "",
        methods_note(recipe.slopes, job.parameters),
    )
    return Setup(
        quantities=(*quantities, *corrections(quantities, levels)),
        method=f"custom+{recipe.method.name}".removesuffix("+plain") if job.own else recipe.method.name,
        exact=option.exact(model),
        note="; ".join(filter(None, notes)),
        is_certain=recipe.is_certain,
        has_finite_variance=finite,
        tolerance=settings.tolerance or 0.0,
        relative_tolerance=settings.relative_tolerance or 0.0,
        seconds=seconds,
        tuning=tuning,
        doubts=doubts_of(recipe),
        warnings=warnings,
        levels=levels * job.is_multilevel,
        factors=job.shape[0] * job.has_levels,
        steps=job.shape[1] * job.has_levels,
        first_levels=min(first_level_count(job), levels) if levels > 1 else 0,
    )


def _setup_or_reason(job: Job, policies: Mapping[str, Training]) -> Setup:
    try:
        return _set_up(job, policies.get(job.policy_key or ""))
    except NotApplicableError as error:
        return Setup(exact=job.option.exact(job.model), reason=str(error))
    except _CELL_ERRORS as error:
        return Setup(reason=_reason(error), failed=True)


def set_up(jobs: Sequence[Job], policies: Mapping[str, Training]) -> Setups:
    jobs, kinds = Jobs.of(jobs), list[Setup]()
    kind_of, exact = np.empty(len(jobs), np.int64), np.empty(len(jobs))

    def alone(index: int, job: Job) -> Setup:
        kinds.append(setup := _setup_or_reason(job, policies))
        kind_of[index], exact[index] = len(kinds) - 1, setup.exact
        return setup

    for start, family in zip(jobs.starts, jobs.families, strict=False):
        for own in likes(family, range(family.size)):
            setup = alone(start + own.first, job := family.member(own.first))
            if own.others and setup.quantities and not probes_its_price(job, next(own.payoffs())):
                with contextlib.suppress(*_CELL_ERRORS):
                    others = start + np.array(own.others)
                    exact[others], kind_of[others] = own.exact(), len(kinds) - 1
                    continue
            for member in own.others:
                alone(start + member, family.member(member))
    return Setups(kinds, kind_of, exact)


def run_chunk(
    jobs: Sequence[Job], setups: Sequence[Setup], policies: Mapping[str, Training], span: int, chunk: Chunk
) -> Spans:
    jobs, recipes, layout = Jobs.of(jobs), {}, Setups.of(setups).layout()
    for start, family in zip(jobs.starts, jobs.families, strict=False):
        low, high = (bisect.bisect_left(chunk.active, edge) for edge in (start, start + family.size))
        for own in likes(family, [index - start for index in chunk.active[low:high]]):
            job, tuning = family.member(own.first), setups[start + own.first].tuning
            policy = policies.get(job.policy_key or "")
            recipe = build_recipe(job, policy.values if policy else None, tuning)
            others = {
                start + member: payoff for member, payoff in zip(own.others, own.payoffs(), strict=True)
            }
            recipes[start + own.first] = recipe._replace(likes=others)
    with np.errstate(all="ignore"):  # an overflow fails its own cells, with a reason
        multilevel = [(job, recipes.pop(job), allocation) for job, allocation in chunk.allocations]
        spans = simulate(recipes, layout, span, chunk.first, chunk.ends)
        for index, recipe, allocation in multilevel:
            simulate_levels(spans, index, recipe, allocation, layout, span)
    return spans
