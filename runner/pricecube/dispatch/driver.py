"""Gives tasks to the workers of a Dask client, a few to each, and merges their results as they come.

Tasks are pure, so one that is overdue is given to another worker too, and the first answer counts. One that
fails is tried again, alone if it lost its workers. If it fails still, its bundle is divided, until the job at
fault is found and is the only one to fail.
"""

import collections
import functools
import itertools
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future

from distributed import KilledWorker

from pricecube.cluster.base import Cluster, in_background
from pricecube.cluster.errors import ORDERLY_STOPS, ClusterError
from pricecube.cluster.inquiries import Examiner
from pricecube.cluster.remote_call import DifferentCodeError, packed_task
from pricecube.cluster.watch import Watch
from pricecube.dispatch.crew import Crew, is_large
from pricecube.dispatch.flights import Attempts, Flight, Outcome, Timing
from pricecube.dispatch.work import Task, Work, chunk_seconds
from pricecube.store.bundle import Bundle

_TICK_SECONDS = 0.1
_REVIEW_SECONDS = 0.5
_CHECKPOINT_SECONDS = 1.0
_CHECKPOINT_SHARE = 0.05  # of the time
_MOST_ERRORS = 3
_MOST_DEATHS = 8  # so many that pre-emption is not taken for a job's fault
_MOST_LOSSES = 50


class Driver:
    def __init__(self, cluster: Cluster, work: Work, patience: float) -> None:
        self._client, self._work = cluster.client, work
        self._landed: queue.SimpleQueue[Future[Outcome] | None] = queue.SimpleQueue()
        wake = functools.partial(self._landed.put, None)
        self._watch, self._crew = Watch(cluster, patience, wake), Crew(cluster, wake)
        self._examiner, self._timing, self._workers = Examiner(cluster.client), Timing(), self._watch.workers
        self._ready = collections.deque(work.unfinished)  # bundles that may have a task to give
        self._parked: set[Bundle] = set()  # those that wait for a result
        self._tasks: dict[Bundle, Iterator[Task | None]] = {}
        self._open: dict[Attempts, None] = {}  # the tasks given and not answered, the oldest first
        self._unanswered: collections.Counter[Bundle] = collections.Counter()
        # Those that wait for a worker. Large fits wait apart, so that other tasks can pass them.
        self._waiting: collections.deque[Attempts] = collections.deque()
        self._waiting_fits: collections.deque[Attempts] = collections.deque()
        self._flying: dict[Future[Outcome], Flight] = {}
        # Dask would take equal keys for one task, even across runs.
        self._keys = (f"{run}{number:x}" for run in [uuid.uuid4().hex[:16]] for number in itertools.count())

    def run(self, tick: Callable[[], None]) -> None:
        """`tick` is called several times a second, and may raise to stop the run."""
        next_checkpoint = next_tick = next_review = 0.0
        try:
            while self._ready or self._parked or self._open:
                self._look_around()
                if self._watch.is_connected:
                    if time.monotonic() >= next_review:
                        next_review = time.monotonic() + _REVIEW_SECONDS
                        self._copy_overdue()
                    self._fill()
                if time.monotonic() >= next_checkpoint:
                    next_checkpoint = self._checkpoint()
                if time.monotonic() >= next_tick:
                    tick()
                    next_tick = time.monotonic() + _TICK_SECONDS
                self._collect()
        except ORDERLY_STOPS:
            self._work.checkpoint()
            raise
        finally:
            for future in self._flying:
                future.cancel()
            self._crew.close()
            self._client.loop.add_callback(self._examiner.close)  # type: ignore[union-attr]
        self._work.checkpoint()

    def _checkpoint(self) -> float:
        """Returns when the next is due. A large cluster's are costly, and have long chunks to lose anyway."""
        started = time.monotonic()
        self._work.checkpoint()
        ended, chunk = time.monotonic(), chunk_seconds(self._work.threads, self._work.total_seconds)
        return ended + max(_CHECKPOINT_SECONDS, min((ended - started) / _CHECKPOINT_SHARE, chunk))

    def _look_around(self) -> None:
        self._watch.update()
        if self._watch.workers is self._workers:
            return
        self._workers = self._watch.workers
        self._work.threads = sum(worker.threads for worker in self._workers.values()) or self._work.threads
        for flight in self._crew.update(self._workers):
            if flight.future in self._flying:
                self._withdraw(flight)
                self._settle(flight, Outcome(), has_died=flight.worker not in self._watch.refused)

    def _copy_overdue(self) -> None:
        """A silent worker's tasks go ahead of new ones. Those that are only late go to idle threads."""
        now, members = time.monotonic(), self._crew.members
        for flight in self._flying.values():
            if now - flight.since > self._timing.allowance(flight):
                self._crew.mark(flight.worker, is_behind=True)
        for attempts in [attempts for attempts in self._open if attempts.flights]:
            are_silent = all(members[flight.worker].worker.is_silent for flight in attempts.flights)
            if not self._timing.is_overdue(attempts.flights, now, are_silent):
                continue
            if worker := self._crew.choose(attempts, must_be_idle=not are_silent):
                self._withdraw_unstarted(attempts)
                self._submit(attempts, worker)

    def _fill(self) -> None:
        self._place(self._waiting_fits)
        self._place(self._waiting)
        while self._ready and self._crew.with_room and not self._waiting:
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
                continue
            attempts = Attempts(task)
            self._open[attempts] = None
            self._unanswered[bundle] += 1
            (line := self._line(attempts)).append(attempts)
            if len(line) == 1:
                self._place(line)
        if self._parked and not (self._ready or self._open):
            raise RuntimeError("jobs wait for results that no task will give; please report this")

    def _line(self, attempts: Attempts) -> collections.deque[Attempts]:
        return self._waiting_fits if is_large(attempts) else self._waiting

    def _place(self, line: collections.deque[Attempts]) -> None:
        while line and self._crew.with_room:
            if line[0] in self._open:
                if (worker := self._crew.choose(line[0])) is None:
                    return
                self._submit(line[0], worker)
            line.popleft()

    def _submit(self, attempts: Attempts, worker: str) -> None:
        future = in_background(self._client, self._fly(attempts.task, worker))
        flight = Flight(attempts, worker, future, attempts.runs_alone, time.monotonic())
        attempts.flights.append(flight)
        self._flying[future] = flight
        self._crew.add(flight)
        # A future keeps its callbacks, so one that named the flight would hold the result in a cycle.
        future.add_done_callback(self._landed.put)

    def _withdraw(self, flight: Flight) -> None:
        flight.future.cancel()
        flight.attempts.flights.remove(flight)
        del self._flying[flight.future]
        self._crew.remove(flight)

    def _withdraw_unstarted(self, attempts: Attempts) -> None:
        for flight in [flight for flight in attempts.flights if not flight.is_running]:
            self._withdraw(flight)

    async def _fly(self, task: Task, worker: str) -> Outcome:
        key = f"pricecube_{task.function}-{next(self._keys)}"
        packed = packed_task(task.function, task.shared, task.own)
        future = self._client.submit(pickle.loads, packed, key=key, workers=[worker])
        try:
            if (error := await future.exception()) is None:
                # The client's own `gather` fetches in batches, each as slow as its slowest worker.
                reply = await self._client.scheduler.gather(keys=[key])  # type: ignore[union-attr]
                return Outcome(result=reply.get("data", {}).get(key), ended=time.monotonic())
        finally:
            future.release()
        if isinstance(error, KilledWorker):
            return Outcome(error=error)
        return Outcome(error=error, refusals=await self._examiner.refusals(self._workers, worker))

    def _collect(self) -> None:
        seconds = min(_TICK_SECONDS, self._watch.next_poll - time.monotonic())
        try:
            futures = [self._landed.get(timeout=max(seconds, 0.0) * bool(self._ready or self._open))]
        except queue.Empty:
            return
        futures += [self._landed.get() for _ in range(self._landed.qsize())]
        for future in futures:
            if future is not None and (flight := self._flying.get(future)):
                is_lost = future.cancelled() or future.exception()
                outcome = Outcome() if is_lost else future.result()
                self._withdraw(flight)
                if outcome.result is not None:
                    self._time(flight, outcome.ended)
                self._watch.record(outcome.refusals or {})
                self._settle(flight, outcome, has_died=isinstance(outcome.error, KilledWorker))

    def _time(self, flight: Flight, ended: float) -> None:
        self._crew.members[flight.worker].answered_at = ended
        self._crew.mark(flight.worker, is_behind=ended - flight.since > self._timing.allowance(flight))
        if ended > flight.since:  # or else it ended while this thread was busy
            self._timing.note(flight.attempts.task, ended - flight.since)

    def _settle(self, flight: Flight, outcome: Outcome, has_died: bool) -> None:
        attempts, task, error = flight.attempts, flight.attempts.task, outcome.error
        if attempts not in self._open:
            return
        if outcome.result is not None:
            self._watch.has_delivered = True
            self._close(attempts)
            task.accept(pickle.loads(outcome.result))
            self._wake(set(self._parked) if task.function == "train" else {task.bundle})
        elif has_died:
            attempts.deaths += error.allowed_failures + 1 if isinstance(error, KilledWorker) else 1
            if flight.is_alone and (len(task.bundle.keys) > 1 or attempts.deaths >= _MOST_DEATHS):
                self._give_up(task.bundle, f"{attempts.deaths} workers died while running it")
        elif error is None or flight.worker in self._watch.refused or isinstance(error, DifferentCodeError):
            attempts.losses += 1
            if attempts.losses >= _MOST_LOSSES:
                raise ClusterError(f"the cluster cancelled or lost one task {attempts.losses} times")
        else:
            attempts.errors += 1
            if attempts.errors >= _MOST_ERRORS:
                self._give_up(task.bundle, f"{type(error).__name__}: {error}")
        if attempts in self._open and not attempts.flights:
            self._line(attempts).appendleft(attempts)

    def _close(self, attempts: Attempts) -> None:
        del self._open[attempts]
        self._unanswered[attempts.task.bundle] -= 1
        self._withdraw_unstarted(attempts)

    def _wake(self, bundles: set[Bundle]) -> None:
        self._ready.extendleft(bundles & self._parked)
        self._parked -= bundles

    def _give_up(self, bundle: Bundle, reason: str) -> None:
        self._wake(set(self._parked))  # they may wait for a policy that this bundle was to train
        self._ready = collections.deque(other for other in self._ready if other is not bundle)
        for attempts in [attempts for attempts in self._open if attempts.task.bundle is bundle]:
            self._close(attempts)
        self._tasks.pop(bundle, None)
        self._ready.extend(self._work.give_up(bundle, reason))
