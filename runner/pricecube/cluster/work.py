"""The tasks that a run still needs, in order, and what to do with each result."""

import functools
import math
import pickle
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from pricecube.cluster.plan import Cost, new_bundles
from pricecube.store.journal import Bundle, Journal
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.simulation import Pieces
from pricecube_pricing.engine.tasks import Policy, Setup
from pricecube_pricing.job import Job

_CHUNK_SECONDS = 0.5
_CLIENT_SECONDS_A_CHUNK = 0.008  # on a large cluster, chunks grow so that the client keeps up
_TRAINING_SECONDS_A_DRAW = 1e-8


class Task(NamedTuple):
    function: str
    shared: bytes
    own: bytes
    bundle: Bundle
    accept: Callable[[Any], None]


class Work:
    def __init__(self, jobs: Mapping[str, Job], paths: list[int], journal: Journal) -> None:
        self._jobs, self._paths, self._journal = jobs, paths, journal
        journal.bundles = [bundle for bundle in journal.bundles if all(key in jobs for key in bundle.keys)]
        journal.bundles += new_bundles(jobs, journal.bundles, paths[-1])
        for bundle in journal.bundles:
            bundle.abandoned = ""
            if bundle.ledger:
                bundle.ledger.want(paths)
        self.unfinished = [bundle for bundle in journal.bundles if not self._is_finished(bundle)]
        self._costs = {bundle: Cost(self._jobs_of(bundle)).seconds for bundle in self.unfinished}
        self._unsaved: set[Bundle] = set()
        self._training: dict[str, Bundle] = {}
        self.threads = 1
        self.total_seconds = self.seconds_left()

    def _jobs_of(self, bundle: Bundle) -> list[Job]:
        return [self._jobs[key] for key in bundle.keys]

    def _untrained(self, bundle: Bundle) -> dict[str, Job]:
        jobs = self._jobs_of(bundle)
        return {key: job for job in jobs if (key := job.policy_key) and key not in self._journal.policies}

    def _is_finished(self, bundle: Bundle) -> bool:
        return bundle.ledger is not None and bundle.ledger.is_complete and not self._untrained(bundle)

    def seconds_left(self) -> float:
        """Estimated, on one core."""
        self._costs = {
            b: cost for b, cost in self._costs.items() if not (b.abandoned or self._is_finished(b))
        }
        untrained = {
            key: job
            for bundle in self._costs
            if bundle in self._exercised
            for key, job in self._untrained(bundle).items()
        }
        training = sum(job.draws * job.settings.exercise.training_paths for job in untrained.values())
        pricing = sum(
            cost * (bundle.ledger.paths_left() if bundle.ledger else self._paths[-1] + 10_000)
            for bundle, cost in self._costs.items()
        )
        return pricing + training * _TRAINING_SECONDS_A_DRAW

    @functools.cached_property
    def _exercised(self) -> set[Bundle]:
        return {bundle for bundle in self.unfinished if self._untrained(bundle)}

    def tasks(self, bundle: Bundle, in_flight: Callable[[Bundle], bool]) -> Iterator[Task | None]:
        """None means that the bundle waits for a result."""
        chunk_cost = self._costs.get(bundle, 0.0) * bundle.span
        while untrained := self._untrained(bundle):
            for key, job in untrained.items():
                if key not in self._training or self._training[key].abandoned:
                    self._training[key] = bundle
                    yield Task(
                        "train",
                        pickle.dumps(()),
                        pickle.dumps((job,)),
                        bundle,
                        functools.partial(self._trained, key),
                    )
            yield None
        jobs = self._jobs_of(bundle)
        policies = {job.policy_key: self._journal.policies[job.policy_key] for job in jobs if job.policy_key}
        if bundle.ledger is None:
            yield Task(
                "set_up",
                pickle.dumps((jobs, policies)),
                pickle.dumps(()),
                bundle,
                functools.partial(self._set_up, bundle),
            )
        while (ledger := bundle.ledger) is None:
            yield None
        shared = pickle.dumps((jobs, ledger.setups, policies, bundle.span))
        seconds = min(
            max(_CHUNK_SECONDS, _CLIENT_SECONDS_A_CHUNK * self.threads),
            self.total_seconds / (8 * self.threads),
        )
        spans = max(1, math.floor(seconds / max(chunk_cost, 1e-3)))
        for chunk in ledger.chunks(spans):
            if chunk is not None:
                yield Task(
                    "run_chunk",
                    shared,
                    pickle.dumps((chunk,)),
                    bundle,
                    functools.partial(self._merged, bundle),
                )
            # Behind one slow chunk, the pieces that wait for it must not pile up.
            while len(ledger.waiting) > 8 * self.threads * spans + len(self._paths) and in_flight(bundle):
                yield None
            if chunk is None:
                yield None

    def _trained(self, key: str, policy: Policy) -> None:
        self._journal.save_policy(key, policy)

    def _set_up(self, bundle: Bundle, setups: list[Setup]) -> None:
        bundle.ledger = Ledger(setups, bundle.span)
        bundle.ledger.want(self._paths)
        self._unsaved.add(bundle)

    def _merged(self, bundle: Bundle, pieces: Pieces) -> None:
        assert bundle.ledger is not None
        bundle.ledger.add(pieces)
        self._unsaved.add(bundle)

    def abandon(self, bundle: Bundle, reason: str) -> None:
        bundle.abandoned = reason
        self._unsaved.add(bundle)

    def checkpoint(self) -> None:
        for bundle in list(self._unsaved):
            self._journal.save_bundle(bundle)
            self._unsaved.discard(bundle)
