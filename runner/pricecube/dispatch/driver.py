"""Keeps a bounded number of tasks in flight on a Dask client, and merges their results as they come.

A task that fails is tried again, alone if it lost its workers. If it fails still, its bundle is divided,
until the job at fault is found and is the only one to fail.
"""

import collections
import contextlib
import dataclasses
import itertools
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import NamedTuple

from distributed import KilledWorker

from pricecube.cluster.base import Cluster, in_background
from pricecube.cluster.errors import ORDERLY_STOPS, ClusterError
from pricecube.cluster.remote_call import DifferentCodeError, packed_task
from pricecube.cluster.watch import Watch
from pricecube.dispatch.work import Task, Work
from pricecube.store.bundle import Bundle

_TICK_SECONDS = 0.1
_CHECKPOINT_SECONDS = 1.0
_MOST_ERRORS = 3
_MOST_DEATHS = 8  # so many that pre-emption is not taken for a job's fault
_MOST_LOSSES = 50


@dataclasses.dataclass(eq=False)
class _Attempts:
    task: Task
    errors: int = 0
    deaths: int = 0  # of workers that held it; after any, it runs alone
    losses: int = 0  # cancelled, or refused
    workers: list[str] | None = None  # those it was confined to


class _Outcome(NamedTuple):
    result: bytes | None = None
    error: BaseException | None = None  # the task's own; with neither, the task was lost
    verdicts: dict[str, str] | None = None


class Driver:
    def __init__(self, cluster: Cluster, work: Work, patience: float) -> None:
        self._client, self._work, self._watch = cluster.client, work, Watch(cluster, patience)
        self._ready = collections.deque(work.unfinished)  # bundles that may have a task to give
        self._parked: set[Bundle] = set()  # those that wait for a result
        self._tasks: dict[Bundle, Iterator[Task | None]] = {}
        self._again: collections.deque[_Attempts] = collections.deque()
        self._flying: dict[Future[_Outcome], _Attempts] = {}
        self._landed: queue.SimpleQueue[Future[_Outcome]] = queue.SimpleQueue()
        self._unanswered: collections.Counter[Bundle] = collections.Counter()
        # Dask would take equal keys for one task, even across runs.
        self._keys = (f"{run}{number:x}" for run in [uuid.uuid4().hex[:16]] for number in itertools.count())

    def run(self, tick: Callable[[], None]) -> None:
        """`tick` is called several times a second, and may raise to stop the run."""
        next_checkpoint = next_tick = 0.0
        try:
            while self._ready or self._parked or self._again or self._flying:
                if self._watch.is_connected:
                    self._fill()
                if time.monotonic() >= next_checkpoint:
                    next_checkpoint = time.monotonic() + _CHECKPOINT_SECONDS
                    self._work.checkpoint()
                if time.monotonic() >= next_tick:
                    self._look_around()
                    tick()
                    next_tick = time.monotonic() + _TICK_SECONDS
                self._collect()
        except ORDERLY_STOPS:
            self._work.checkpoint()
            raise
        finally:
            for flight in self._flying:
                flight.cancel()
        self._work.checkpoint()

    def _look_around(self) -> None:
        self._watch.update()
        workers = self._watch.workers
        self._work.threads = sum(workers.values()) or self._work.threads
        for flight, attempts in self._flying.items() if self._watch.refused else ():
            if attempts.workers and workers.keys().isdisjoint(attempts.workers):
                flight.cancel()

    def _has_room(self) -> bool:
        if self._watch.refused and not self._watch.workers:
            return False
        if self._flying and (
            next(iter(self._flying.values())).deaths or (self._again and self._again[0].deaths)
        ):
            return False
        return len(self._flying) < 2 * self._work.threads + 1

    def _fill(self) -> None:
        while (self._again or self._ready) and self._has_room():
            if self._again:
                self._submit(self._again.popleft())
                continue
            bundle = self._ready[0]
            if bundle not in self._tasks:
                self._tasks[bundle] = self._work.tasks(bundle, lambda waiting: self._unanswered[waiting] > 0)
            try:
                task = next(self._tasks[bundle])
            except StopIteration:
                del self._tasks[self._ready.popleft()]
                continue
            if task is None:
                self._parked.add(self._ready.popleft())
            else:
                self._unanswered[bundle] += 1
                self._submit(_Attempts(task))
        if self._parked and not (self._ready or self._again or self._flying):
            raise RuntimeError("jobs wait for results that no task will give; please report this")

    def _submit(self, attempts: _Attempts) -> None:
        attempts.workers = list(self._watch.workers) if self._watch.refused else None
        flight = in_background(self._client, self._fly(attempts.task, attempts.workers))
        self._flying[flight] = attempts
        flight.add_done_callback(self._landed.put)

    async def _fly(self, task: Task, workers: list[str] | None) -> _Outcome:
        key = f"pricecube_{task.function}-{next(self._keys)}"
        packed = packed_task(task.function, task.shared, task.own)
        future = self._client.submit(pickle.loads, packed, key=key, workers=workers)
        try:
            if (error := await future.exception()) is None:
                return _Outcome(result=await future)
        finally:
            future.release()
        verdicts = None
        if not isinstance(error, KilledWorker):
            with contextlib.suppress(OSError):
                verdicts = await self._watch.examine_workers()
        return _Outcome(error=error, verdicts=verdicts)

    def _collect(self) -> None:
        try:
            flights = [
                self._landed.get(timeout=_TICK_SECONDS * bool(self._flying or self._ready or self._again))
            ]
        except queue.Empty:
            return
        flights += [self._landed.get() for _ in range(self._landed.qsize())]
        for flight in flights:
            if attempts := self._flying.pop(flight, None):
                is_lost = flight.cancelled() or flight.exception()
                self._settle(attempts, _Outcome() if is_lost else flight.result())

    def _settle(self, attempts: _Attempts, outcome: _Outcome) -> None:
        task, error = attempts.task, outcome.error
        self._watch.record(outcome.verdicts or {})
        if outcome.result is not None:
            self._watch.has_delivered = True
            self._unanswered[task.bundle] -= 1
            task.accept(pickle.loads(outcome.result))
            self._wake(set(self._parked) if task.function == "train" else {task.bundle})
        elif isinstance(error, KilledWorker):
            was_alone = attempts.deaths > 0
            attempts.deaths += error.allowed_failures + 1
            if was_alone and (len(task.bundle.keys) > 1 or attempts.deaths >= _MOST_DEATHS):
                self._give_up(task.bundle, f"{attempts.deaths} workers died while running it")
            else:
                self._again.appendleft(attempts)
        elif error is None or self._met_refused_worker(attempts, error):
            attempts.losses += 1
            if attempts.losses >= _MOST_LOSSES:
                raise ClusterError(f"the cluster cancelled or lost one task {attempts.losses} times")
            self._again.append(attempts)
        else:
            attempts.errors += 1
            if attempts.errors >= _MOST_ERRORS:
                self._give_up(task.bundle, f"{type(error).__name__}: {error}")
            else:
                self._again.append(attempts)

    def _met_refused_worker(self, attempts: _Attempts, error: BaseException) -> bool:
        refused = self._watch.refused.keys()
        could_have = bool(refused) if attempts.workers is None else not refused.isdisjoint(attempts.workers)
        return could_have or isinstance(error, DifferentCodeError)

    def _wake(self, bundles: set[Bundle]) -> None:
        self._ready.extendleft(bundles & self._parked)
        self._parked -= bundles

    def _give_up(self, bundle: Bundle, reason: str) -> None:
        self._wake(set(self._parked))  # they may wait for a policy that this bundle was to train
        self._ready = collections.deque(other for other in self._ready if other is not bundle)
        self._again = collections.deque(other for other in self._again if other.task.bundle is not bundle)
        for flight in [flight for flight, other in self._flying.items() if other.task.bundle is bundle]:
            del self._flying[flight]
            flight.cancel()
        self._tasks.pop(bundle, None)
        self._ready.extend(self._work.give_up(bundle, reason))
