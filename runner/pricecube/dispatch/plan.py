"""Groups jobs into bundles, so that those which share normals or paths run together.

The costs here are rough nanoseconds. They size the tasks, and never touch a result.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pricecube.grid.places import Indices
from pricecube.grid.table import JobTable
from pricecube.store.bundle import Bundle
from pricecube_pricing.engine.simulation import BATCH
from pricecube_pricing.families import Family, has_likes
from pricecube_pricing.job import Job
from pricecube_pricing.moments import moments_size

_SECONDS_A_SPAN = 1.5  # the most that a bundle may take for one span
_MOST_LEGS = 512  # of a whole batch each; this bounds a worker's memory
_LEAST_SHARE = 1 / 16  # of a batch, that a leg counts for
_MOST_BYTES = 2**24  # of a bundle's totals, of which a chunk's result and a checkpoint make a few copies
_CONTROLLED_WIDTH = 2  # a price has more controls, and a Greek fewer
_GREEK_LEGS = 8
_SENSITIVITY_LEGS = 2
_POLICY_LEGS = 16  # a policy travels with each chunk
_PILOT_PATHS = 20_000
_SECONDS_A_FAMILY, _SECONDS_A_MEMBER = 2e-4, 2e-5  # of Python, whatever the paths


def _legs(job: Job) -> int:
    greeks = _GREEK_LEGS * len(job.model.asset_spots) if job.settings.greeks else 0
    return (1 + greeks + _SENSITIVITY_LEGS * len(job.parameters)) * (
        2 if "antithetic" in job.estimator else 1
    )


def _bytes_a_count(job: Job) -> int:
    """Roughly, as only its setup will tell."""
    method = job.method
    quantities = 1 + len(job.settings.greeks) * len(job.model.asset_spots) + len(job.parameters)
    return (
        8 * quantities * moments_size(_CONTROLLED_WIDTH if method.control else 1, method.is_scrambled, True)
    )


def _source(job: Job) -> tuple[int, int, tuple[int, int], bool, bool]:
    method, shape = job.method, (job.shape[0], -job.common_steps) if job.common_steps else job.shape
    return job.settings.seed, job.replicate, shape, method.sobol, method.stratified


class Cost:
    """The seconds that one path of some jobs takes, given the stages they share; and those to set them up."""

    def __init__(self, families: Iterable[Family] = ()) -> None:
        self.seconds = self.set_up_seconds = 0.0
        self._draws: dict[object, int] = {}  # that each stage has taken so far
        for family in families:
            self.add(family.head, family.size)

    def add(self, job: Job, count: int) -> None:
        """So many members of the job's family."""
        source, legs, option = _source(job), _legs(job), job.option
        paths = (source, job.model, option.name, job.common_steps or option.maturity)
        # These stages depend on the strike, or on a contract's other terms.
        is_own = job.policy_key or job.method.importance or option.name == "custom" or job.own
        per_draw = legs * (0.7 if job.model.factors == len(job.model.asset_spots) else 2.5)
        stepping = per_draw * (3 if job.policy_key else 1) * (job.draws if is_own else self._new(paths, job))
        self.seconds += 1e-9 * (1.5 * self._new(source, job) + stepping) + count * _own_seconds(job)
        self.set_up_seconds += _SECONDS_A_FAMILY + count * _SECONDS_A_MEMBER

    def _new(self, stage: object, job: Job) -> int:
        """The draws that the job adds to a shared stage."""
        before = self._draws.get(stage, 0)
        self._draws[stage] = max(before, job.draws)
        return self._draws[stage] - before


def _own_seconds(job: Job) -> float:
    """Of one path, that no other job shares."""
    reads_path = job.method.conditional or job.settings.greeks or job.parameters or not job.common_steps
    payoff = (0.2 * job.draws if reads_path else 0) + (30 if job.method.conditional else 2)
    return 1e-9 * (_legs(job) * payoff + 4 * job.dual_draws)


def _batch_share(paths: int) -> float:
    return min(max(paths / BATCH, _LEAST_SHARE), 1.0)


def divided(bundle: Bundle, paths: Sequence[int]) -> list[Bundle]:
    """The parts of a bundle that added counts would make far too large; otherwise none."""
    jobs, standing = range(len(bundle.keys)), bundle.standing
    if len(jobs) == 1 or bundle.is_complete:
        return []
    size = int(_MOST_LEGS / _batch_share(paths[-1]))
    if standing and 8 * standing.size * standing.is_open.sum() > 2 * _MOST_BYTES:
        size = min(size, max(1, len(jobs) * _MOST_BYTES // (8 * standing.size * len(paths))))
    elif len(jobs) <= 2 * size:
        return []
    return [bundle.part(jobs[first : first + size]) for first in jobs[::size]]


def _sorted_families(table: JobTable, places: Indices) -> list[tuple[tuple[object, ...], Job, Indices]]:
    """Each with its kind, which never share a bundle; then by their normals and their paths."""
    places, markets = table.places.in_families(places), dict[object, int]()
    jobs = table.places.jobs(places)
    order = [
        (
            job.span,
            job.settings.has_tolerance,
            job.key if job.is_multilevel else "",  # alone, so that a tighter tolerance can take it over
            _source(job),
            markets.setdefault((job.model, job.common_steps or job.option.maturity), len(markets)),
        )
        for job in jobs.heads
    ]
    return [
        (order[own][:3], jobs.families[own].head, places[jobs.starts[own] : jobs.starts[own + 1]])
        for own in sorted(range(len(order)), key=order.__getitem__)
    ]


def new_bundles(table: JobTable, places: Indices, most_paths: int, counts: int = 1) -> Iterator[Bundle]:
    """Bundles for the jobs at some places, each to keep its totals at so many `counts` of paths."""
    bundles: list[tuple[int, list[Indices]]] = []
    cost, last, legs, size = Cost(), None, 0.0, 0
    for kind, job, members in _sorted_families(table, places):
        paths = min(job.span, most_paths) + (_PILOT_PATHS if job.method.importance else 0)
        own_legs = _legs(job) * (_batch_share(paths) if len(members) > 1 and has_likes(job) else 1.0)
        own_legs, own_size = own_legs + (_POLICY_LEGS if job.policy_key else 0), counts * _bytes_a_count(job)
        while len(members):
            room = min(
                (_SECONDS_A_SPAN / paths - cost.seconds) / _own_seconds(job),
                (_MOST_LEGS - legs) / own_legs,
                (_MOST_BYTES - size) / own_size,
            )
            if kind != last or room <= 0:
                bundles.append((job.span, []))
                cost, last, legs, size = Cost(), kind, 0.0, 0
                continue
            taken, members = members[: math.ceil(room)], members[math.ceil(room) :]
            bundles[-1][1].append(taken)
            cost.add(job, len(taken))
            legs, size = legs + len(taken) * own_legs, size + len(taken) * own_size
    for span, parts in bundles:
        joined = np.concatenate(parts).astype(np.int32)
        bundle = Bundle(table.key_at[joined], span)
        bundle.places = joined
        yield bundle
