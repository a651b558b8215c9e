"""The tasks that a run still needs, in order, and what to do with each result."""

import functools
import math
import pickle
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pricecube.dispatch.fits import fit_bytes
from pricecube.dispatch.plan import Cost
from pricecube.sheets.messages import blanked
from pricecube.store.bundle import Bundle
from pricecube.store.journal import Journal
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.simulation import Spans
from pricecube_pricing.engine.tasks import Setup, Setups, Training
from pricecube_pricing.families import Family, Jobs
from pricecube_pricing.job import NUMERICS_VERSION, Job
from pricecube_pricing.specification import warn

_CHUNK_SECONDS = 0.5
_MOST_CHUNKS_A_SECOND = 60
_TRAINING_SECONDS_A_DRAW = 1e-8
_SET_UP_PATHS = 10_000
_PARTS = 8  # of a bundle that fails
_MOST_WARNINGS = 10
_NO_ARGUMENTS = pickle.dumps(())


class Task(NamedTuple):
    function: str
    shared: bytes
    own: bytes
    bundle: Bundle
    accept: Callable[[Any], None]
    seconds: float  # roughly
    memory: int = 0  # bytes, if it is a fit


def chunk_seconds(threads: int, total_seconds: float) -> float:
    """On a large cluster, chunks grow so that the client keeps up.

    In a short run they shrink, so that all threads end together, but not until the client holds them up.
    """
    each, kept_up = total_seconds / threads, threads / _MOST_CHUNKS_A_SECOND
    return min(max(_CHUNK_SECONDS, kept_up), max(each / 8, min(kept_up / 3, each)))


def _training_seconds(job: Job) -> float:
    return job.draws * job.settings.exercise.training_paths * _TRAINING_SECONDS_A_DRAW


def _is_set_up(bundle: Bundle) -> bool:
    return bundle.standing is not None and bundle.setup_numerics >= NUMERICS_VERSION


class Work:
    """The unfinished bundles of a journal."""

    def __init__(self, journal: Journal) -> None:
        self._paths, self._journal = journal.paths, journal
        self._has_policies = any(job.policy_key for job in journal.jobs.shaping)
        self._costs: dict[Bundle, tuple[float, float]] = {}  # seconds a path and to set up, while unfinished
        self._to_train: dict[str, Job] = {}
        self._trainers: dict[str, Bundle] = {}
        self.own_jobs: dict[str, Job] = {}  # those with work left that run a user's code, by key
        self.unfinished = self._adopt(list(journal.bundles))
        self._warned: set[str] = set()
        self.threads = 1
        self.total_seconds = self.seconds_left()

    def _adopt(self, bundles: list[Bundle]) -> list[Bundle]:
        """Returns those with work to do."""
        for bundle in bundles:
            untrained = self._untrained(bundle)
            self._to_train |= untrained
            if untrained or not bundle.is_complete:
                jobs = self._jobs_of(bundle)
                cost = Cost(jobs.families)
                self._costs[bundle] = cost.seconds, cost.set_up_seconds
                self.own_jobs.update((job.key, job) for job in jobs.heads if job.runs_user_code)
        return [bundle for bundle in bundles if bundle in self._costs]

    def _jobs_of(self, bundle: Bundle) -> Jobs:
        return Jobs(
            Family(self.own_jobs.get(own.head.key, own.head)) if own.head.runs_user_code else own
            for own in self._journal.jobs.places.jobs(bundle.places).families
        )

    @functools.cached_property
    def _twins(self) -> dict[str, Ledger]:
        """The multilevel ledgers that have come furthest, by the samples that they take."""
        lone = (
            bundle for bundle in self._journal.bundles if len(bundle.keys) == 1 and bundle.paths_merged > 0
        )
        return {
            job.samples_key: ledger
            for bundle in sorted(lone, key=lambda bundle: bundle.paths_merged)
            if (job := self._jobs_of(bundle)[0]).is_multilevel and (ledger := bundle.ledger)
        }

    def _untrained(self, bundle: Bundle) -> dict[str, Job]:
        jobs = self._jobs_of(bundle).heads if self._has_policies else ()
        return {key: job for job in jobs if (key := job.policy_key) and key not in self._journal.policies}

    def _seconds_a_path(self, bundle: Bundle) -> float:
        return (bundle.standing and bundle.standing.seconds_a_path) or self._costs.get(bundle, (0.0,))[0]

    def seconds_left(self, measured: bool = False) -> float:
        """On one core. Unless it is `measured`, the scale stays the same all through a run."""
        seconds = sum(map(_training_seconds, self._to_train.values()))
        for bundle, (a_path, set_up) in self._costs.items():
            if standing := bundle.standing:
                seconds += (self._seconds_a_path(bundle) if measured else a_path) * standing.paths_left
            else:
                seconds += a_path * (self._paths[-1] + _SET_UP_PATHS) + set_up
        return seconds

    def _spans_a_chunk(self, bundle: Bundle) -> int:
        seconds = chunk_seconds(self.threads, self.total_seconds)
        return max(1, math.floor(seconds / max(self._seconds_a_path(bundle) * bundle.span, 1e-3)))

    def tasks(self, bundle: Bundle, is_awaited: Callable[[Bundle], bool]) -> Iterator[Task | None]:
        """None means that the bundle waits for a result."""
        yield from self._training(bundle)
        jobs = self._jobs_of(bundle)
        policies = {key: self._journal.policies[key] for job in jobs.heads if (key := job.policy_key)}
        set_up = self._costs.get(bundle, (0.0, 0.0))[1]
        if not _is_set_up(bundle):
            accept = functools.partial(self._set_up, bundle)
            seconds = self._seconds_a_path(bundle) * _SET_UP_PATHS + set_up
            yield Task("set_up", pickle.dumps((jobs, policies)), _NO_ARGUMENTS, bundle, accept, seconds)
        while not _is_set_up(bundle) or (ledger := bundle.ledger) is None:
            yield None
        self._warn(ledger.setups.kinds)
        shared = pickle.dumps((jobs, ledger.setups, policies, bundle.span))
        length, merge = functools.partial(self._spans_a_chunk, bundle), functools.partial(self._merge, bundle)
        for chunk in ledger.chunks(length):
            seconds = self._seconds_a_path(bundle) * (chunk.ends[-1] - chunk.first) + set_up if chunk else 0.0
            yield chunk and Task("run_chunk", shared, pickle.dumps((chunk,)), bundle, merge, seconds)
            # Behind one slow chunk, the spans that wait for it must not pile up.
            while len(ledger.waiting) > 4 * self.threads * length() + len(self._paths) and is_awaited(bundle):
                yield None

    def _warn(self, setups: list[Setup]) -> None:
        """Once a run, however many cells share a function. The text may come from a cube."""
        for message in (message for setup in setups for message in setup.warnings):
            if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(message)
                warn(["\n".join(map(blanked, message.split("\n")))])

    def _training(self, bundle: Bundle) -> Iterator[Task | None]:
        """Of the bundles that share a policy, the first to ask trains it."""
        while untrained := self._untrained(bundle):
            if untrained.keys() <= self._trainers.keys():
                yield None
            for key, job in untrained.items():
                if key not in self._trainers:
                    self._trainers[key], accept = bundle, functools.partial(self._trained, key)
                    needs = _training_seconds(job), fit_bytes(job)
                    yield Task("train", _NO_ARGUMENTS, pickle.dumps((job,)), bundle, accept, *needs)

    def _trained(self, key: str, policy: Training) -> None:
        self._journal.save_policy(key, policy)
        self._to_train.pop(key, None)

    def _set_up(self, bundle: Bundle, setups: Setups) -> None:
        self._journal.change(bundle)
        if bundle.ledger is None:
            bundle.ledger = ledger = Ledger(setups, bundle.span)
            if setups[0].levels > 1 and (twin := self._twins.get(self._jobs_of(bundle)[0].samples_key)):
                ledger.take_over(twin)
        else:  # its samples are the same, but this release knows more of their errors
            pairs = zip(bundle.ledger.setups, setups, strict=True)
            bundle.ledger.setups = Setups.of(
                [old._replace(doubts=new.doubts, note=new.note) for old, new in pairs]
            )
        bundle.setup_numerics = NUMERICS_VERSION

    def _merge(self, bundle: Bundle, spans: Spans) -> None:
        self._journal.change(bundle)
        assert bundle.ledger is not None
        bundle.ledger.add(spans)
        if bundle.ledger.is_complete:
            self._costs.pop(bundle, None)

    def give_up(self, bundle: Bundle, reason: str) -> list[Bundle]:
        """A lone job fails. Several are divided, and the parts that have work to do are returned."""
        self._costs.pop(bundle, None)
        self._trainers = {
            key: trainer
            for key, trainer in self._trainers.items()
            if trainer is not bundle or key in self._journal.policies
        }
        count = len(bundle.keys)
        if count == 1:
            self._journal.change(bundle)
            bundle.abandoned = reason
            return []
        size = math.ceil(count / _PARTS)
        parts = [bundle.part(range(count)[first : first + size]) for first in range(0, count, size)]
        self._journal.replace(bundle, parts)
        return self._adopt(parts)

    def checkpoint(self) -> None:
        self._journal.checkpoint()
