"""Keeps a bounded number of tasks in flight on a Dask client, and merges their results as they come."""

import collections
import itertools
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator

from distributed import Client, Future

from pricecube.cluster.remote_call import DifferentCodeError, call, code_fingerprint
from pricecube.cluster.work import Task, Work
from pricecube.store.journal import Bundle
from pricecube_pricing.errors import InputError

_TICK_SECONDS = 0.1
_CHECKPOINT_SECONDS = 1.0
_TRIES = 3


class Driver:
    def __init__(self, client: Client, work: Work) -> None:
        self._client, self._work = client, work
        self._unopened = collections.deque(work.unfinished)
        self._open: dict[Bundle, Iterator[Task | None]] = {}
        self._flying: dict[Future[bytes], tuple[Task, int]] = {}
        self._flying_by_bundle: collections.Counter[Bundle] = collections.Counter()
        self._landed: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()
        # Dask would take equal keys for one task, even across runs.
        self._keys = (f"{run}{number:x}" for run in [uuid.uuid4().hex[:16]] for number in itertools.count())

    def run(self, tick: Callable[[], None]) -> None:
        """`tick` is called several times a second, and may raise to stop the run."""
        next_checkpoint = next_tick = 0.0
        try:
            while self._unopened or self._open or self._flying:
                if (now := time.monotonic()) >= next_checkpoint:
                    self._work.checkpoint()
                    self._work.threads = max(1, sum(self._client.nthreads().values()))
                    next_checkpoint = now + _CHECKPOINT_SECONDS
                self._fill()
                if now >= next_tick:
                    tick()
                    next_tick = now + _TICK_SECONDS
                self._collect()
        finally:
            self._work.checkpoint()
            for future in self._flying:
                future.release()

    def _has_room(self) -> bool:
        return len(self._flying) < 2 * self._work.threads + 1

    def _fill(self) -> None:
        for bundle in list(self._open):
            self._draw_from(bundle)
        while self._unopened and self._has_room():
            bundle = self._unopened.popleft()
            self._open[bundle] = self._work.tasks(bundle, lambda waiting: self._flying_by_bundle[waiting] > 0)
            self._draw_from(bundle)

    def _draw_from(self, bundle: Bundle) -> None:
        try:
            while self._has_room() and (task := next(self._open[bundle])) is not None:
                self._submit(task, tries=1)
        except StopIteration:
            del self._open[bundle]

    def _submit(self, task: Task, tries: int) -> None:
        key = f"pricecube_{task.function}-{next(self._keys)}"
        future = self._client.submit(call, code_fingerprint(), task.function, task.shared, task.own, key=key)
        self._flying[future] = task, tries
        self._flying_by_bundle[task.bundle] += 1
        future.add_done_callback(self._landed.put)

    def _collect(self) -> None:
        if not self._flying:
            return
        try:
            future = self._landed.get(timeout=_TICK_SECONDS)
        except queue.Empty:
            return
        task, tries = self._flying.pop(future)
        self._flying_by_bundle[task.bundle] -= 1
        try:
            result = future.result()
        except DifferentCodeError as error:
            raise InputError(str(error)) from None
        except Exception as error:
            if tries < _TRIES:
                self._submit(task, tries + 1)
            else:
                self._work.abandon(task.bundle, f"{type(error).__name__}: {error}")
                self._open.pop(task.bundle, None)
        else:
            task.accept(pickle.loads(result))
        finally:
            future.release()
