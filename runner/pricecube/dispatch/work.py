"""The tasks that a run still needs, in order, and what to do with each result."""

import functools
import math
import pickle
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from pricecube.dispatch.fits import fit_bytes
from pricecube.dispatch.plan import Cost, new_bundles
from pricecube.store.bundle import Bundle
from pricecube.store.journal import Journal
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.simulation import Spans
from pricecube_pricing.engine.tasks import Setup, Training
from pricecube_pricing.job import NUMERICS_VERSION, Job
from pricecube_pricing.specification import warn

_CHUNK_SECONDS = 0.5
_MOST_CHUNKS_A_SECOND = 60
_TRAINING_SECONDS_A_DRAW = 1e-8
_SET_UP_PATHS = 10_000
_SECONDS_A_JOB = 2e-4  # of Python, whatever its paths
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


def chunk_seconds(threads: int) -> float:
    """On a large cluster, chunks grow so that the client keeps up."""
    return max(_CHUNK_SECONDS, threads / _MOST_CHUNKS_A_SECOND)


def _training_seconds(job: Job) -> float:
    return job.draws * job.settings.exercise.training_paths * _TRAINING_SECONDS_A_DRAW


def _is_set_up(bundle: Bundle) -> bool:
    return bundle.ledger is not None and bundle.setup_numerics >= NUMERICS_VERSION


class Work:
    """Building it changes the journal in memory only."""

    def __init__(self, jobs: Mapping[str, Job], paths: list[int], journal: Journal) -> None:
        self.jobs, self._paths, self._journal = jobs, paths, journal
        for bundle in list(journal.bundles):
            self._reopen(bundle)
        journal.bundles += new_bundles(jobs, journal.bundles, paths[-1])
        self._costs: dict[Bundle, float] = {}  # seconds a path, of the bundles that are not finished
        self._to_train: dict[str, Job] = {}
        self._trainers: dict[str, Bundle] = {}
        self.unfinished = self._adopt(journal.bundles)
        self.runs_user_code = any(jobs[key].runs_user_code for own in self.unfinished for key in own.keys)
        self._warned: set[str] = set()
        self.threads = 1
        self.total_seconds = self.seconds_left()

    def _reopen(self, bundle: Bundle) -> None:
        """The cluster, or a user's code, may fail for a passing reason. Our own code would fail again."""
        bundle.abandoned = ""
        failed = bundle.ledger.failed.nonzero()[0].tolist() if bundle.ledger else []
        if again := {job for job in failed if self.jobs[bundle.keys[job]].runs_user_code}:
            rest = [job for job in range(len(bundle.keys)) if job not in again]
            self._journal.replace(bundle, [bundle.part(rest)] if rest else [])

    def _adopt(self, bundles: list[Bundle]) -> list[Bundle]:
        """Returns those with work to do."""
        for bundle in bundles:
            if bundle.ledger:
                bundle.ledger.want(self._paths)
            untrained = self._untrained(bundle)
            self._to_train |= untrained
            if untrained or not (bundle.ledger and bundle.ledger.is_complete):
                self._costs[bundle] = Cost(self._jobs_of(bundle)).seconds
        return [bundle for bundle in bundles if bundle in self._costs]

    def _jobs_of(self, bundle: Bundle) -> list[Job]:
        return [self.jobs[key] for key in bundle.keys]

    def _untrained(self, bundle: Bundle) -> dict[str, Job]:
        jobs = self._jobs_of(bundle)
        return {key: job for job in jobs if (key := job.policy_key) and key not in self._journal.policies}

    def _seconds_a_path(self, bundle: Bundle) -> float:
        return (bundle.ledger and bundle.ledger.seconds_a_path()) or self._costs.get(bundle, 0.0)

    def seconds_left(self, measured: bool = False) -> float:
        """On one core. Unless it is `measured`, the scale stays the same all through a run."""
        training = sum(map(_training_seconds, self._to_train.values()))
        pricing = sum(
            (self._seconds_a_path(bundle) if measured else cost)
            * (bundle.ledger.paths_left() if bundle.ledger else self._paths[-1] + _SET_UP_PATHS)
            for bundle, cost in self._costs.items()
        )
        new_jobs = sum(len(bundle.keys) for bundle in self._costs if bundle.ledger is None)
        return pricing + training + new_jobs * _SECONDS_A_JOB

    def _spans_a_chunk(self, bundle: Bundle) -> int:
        seconds = min(chunk_seconds(self.threads), self.total_seconds / (8 * self.threads))
        return max(1, math.floor(seconds / max(self._seconds_a_path(bundle) * bundle.span, 1e-3)))

    def tasks(self, bundle: Bundle, is_awaited: Callable[[Bundle], bool]) -> Iterator[Task | None]:
        """None means that the bundle waits for a result."""
        yield from self._training(bundle)
        jobs = self._jobs_of(bundle)
        policies = {job.policy_key: self._journal.policies[job.policy_key] for job in jobs if job.policy_key}
        if not _is_set_up(bundle):
            accept = functools.partial(self._set_up, bundle)
            seconds = self._seconds_a_path(bundle) * _SET_UP_PATHS + len(jobs) * _SECONDS_A_JOB
            yield Task("set_up", pickle.dumps((jobs, policies)), _NO_ARGUMENTS, bundle, accept, seconds)
        while (ledger := bundle.ledger) is None or not _is_set_up(bundle):
            yield None
        self._warn(ledger.setups)
        shared = pickle.dumps((jobs, ledger.setups, policies, bundle.span))
        length, merge = functools.partial(self._spans_a_chunk, bundle), functools.partial(self._merge, bundle)
        for chunk in ledger.chunks(length):
            seconds = self._seconds_a_path(bundle) * (chunk.ends[-1] - chunk.first) if chunk else 0.0
            yield chunk and Task("run_chunk", shared, pickle.dumps((chunk,)), bundle, merge, seconds)
            # Behind one slow chunk, the spans that wait for it must not pile up.
            while len(ledger.waiting) > 4 * self.threads * length() + len(self._paths) and is_awaited(bundle):
                yield None

    def _warn(self, setups: list[Setup]) -> None:
        """Once a run, however many cells share a function. The text may come from a cube."""
        for message in (message for setup in setups for message in setup.warnings):
            if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(message)
                warn(["".join(own if own.isprintable() or own == "\n" else " " for own in message)])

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

    def _set_up(self, bundle: Bundle, setups: list[Setup]) -> None:
        if bundle.ledger is None:
            bundle.ledger = Ledger(setups, bundle.span)
            bundle.ledger.want(self._paths)
        else:  # its samples are the same, but this release knows more of their errors
            pairs = zip(bundle.ledger.setups, setups, strict=True)
            bundle.ledger.setups = [old._replace(doubts=new.doubts, note=new.note) for old, new in pairs]
        bundle.setup_numerics = NUMERICS_VERSION
        self._journal.unsaved.add(bundle)

    def _merge(self, bundle: Bundle, spans: Spans) -> None:
        assert bundle.ledger is not None
        bundle.ledger.add(spans)
        self._journal.unsaved.add(bundle)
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
            bundle.abandoned = reason
            self._journal.unsaved.add(bundle)
            return []
        size = math.ceil(count / _PARTS)
        parts = [bundle.part(range(count)[first : first + size]) for first in range(0, count, size)]
        self._journal.replace(bundle, parts)
        return self._adopt(parts)

    def checkpoint(self) -> None:
        self._journal.checkpoint()
