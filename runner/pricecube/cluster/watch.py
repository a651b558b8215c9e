"""Keeps track of a cluster's scheduler and workers, and speaks up when either is missing."""

import math
import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from pricecube.cluster.base import Cluster, in_background, scheduler_address
from pricecube.cluster.errors import ClusterError, notify
from pricecube.store.location import redacted
from pricecube_pricing.errors import InputError
from pricecube_pricing.specification import warn

SCHEDULER_SECONDS = 20.0  # workers do not outlive their scheduler, so there is little to wait for
SILENCE_SECONDS = 5.0
_POLL_SECONDS = (0.02, 0.25)  # at first, and at most
_WORKERS_A_SECOND = 300  # that polls ask about
_REMINDER_SECONDS = 60.0


class Worker(NamedTuple):
    name: str
    threads: int
    memory_limit: int  # Dask's own, or 0
    is_paused: bool
    is_silent: bool


class Pulses:
    """Finds the workers whose heartbeat has stopped.

    It never compares two machines' clocks, and a pause of the scheduler or of this process is no silence.
    """

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, float]] = {}  # each one's heartbeat, and the silence since
        self._taken_at = time.monotonic()

    def silent(self, heartbeats: dict[str, float]) -> set[str]:
        now = time.monotonic()
        limit = SILENCE_SECONDS + len(heartbeats) / 100  # the more workers, the less often Dask has them beat
        step, self._taken_at = min(now - self._taken_at, limit / 3), now
        self._last = {
            address: (beat, last[1] + step if (last := self._last.get(address)) and last[0] == beat else 0.0)
            for address, beat in heartbeats.items()
        }
        return {address for address, (_, silence) in self._last.items() if silence > limit}


class Watch:
    """`on_news` is called, from any thread, when `update` has something to learn."""

    def __init__(self, cluster: Cluster, patience: float, on_news: Callable[[], None]) -> None:
        self._cluster, self._client, self._patience = cluster, cluster.client, patience
        self._on_news, self._address = on_news, redacted(scheduler_address(cluster.client))
        self.workers: dict[str, Worker] = {}  # by address, without those refused
        self.refused: dict[str, str] = {}  # why, by address
        self.has_delivered = False
        self._pulses = Pulses()
        self._poll: Future[dict[str, Any]] | None = None
        self._demand: Any = None
        self._trouble, self._trouble_since, self._next_notice = "", 0.0, math.inf
        self._started = self._polled_at = self.next_poll = time.monotonic()

    @property
    def is_connected(self) -> bool:
        stream = self._client.scheduler_comm
        return self._client.status == "running" and stream is not None and not stream.closed()

    async def _census(self) -> dict[str, Any]:
        workers = dict((await self._client.scheduler.identity())["workers"])  # type: ignore[union-attr]
        if workers:
            self._demand = None
        elif self._demand is None:  # an adaptive cluster starts its first worker only for a task that waits
            self._demand = self._client.submit(pickle.loads, pickle.dumps(None), pure=False)
        return workers

    def record(self, refusals: dict[str, str]) -> None:
        if not (new := {address: why for address, why in refusals.items() if address not in self.refused}):
            return
        self.refused |= new
        self.workers = {address: own for address, own in self.workers.items() if address not in new}
        reasons = "; ".join(sorted(new.values())[:5]) + ("; and others" if len(new) > 5 else "")
        fix = "install the client's version of pricecube there"
        if not (self.workers or self.has_delivered):
            raise InputError(f"refused: {reasons}; {fix}")
        warn([f"refused: {reasons}. The other workers go on; {fix}"])

    def update(self) -> None:
        """Never blocks. Raises when the wait is over."""
        now = time.monotonic()
        if self._poll and self._poll.done():
            if not (self._poll.cancelled() or self._poll.exception()):
                self._learn(self._poll.result())
                self._polled_at = now
            self._poll = None
        if now >= self.next_poll:
            pause = min(max((now - self._started) / 20, _POLL_SECONDS[0]), _POLL_SECONDS[1])
            self.next_poll = now + pause + len(self.workers) / _WORKERS_A_SECOND
            if self._poll is None and self.is_connected:
                self._poll = in_background(self._client, self._census())
                self._poll.add_done_callback(lambda _: self._on_news())
        if not self.is_connected:
            patience = 0.0 if self._client.status == "closed" else min(self._patience, SCHEDULER_SECONDS)
            self._endure(f"lost the scheduler at {self._address}", "check that it runs", patience)
        elif now - self._polled_at > SILENCE_SECONDS + len(self.workers) / _WORKERS_A_SECOND:
            self._endure(
                f"the scheduler at {self._address} does not answer", "check that it runs", self._patience
            )
        elif not self.workers:
            self._endure(f"no workers are connected to {self._address}", self._cluster.advice, self._patience)
        elif all(worker.is_silent for worker in self.workers.values()):
            self._endure(f"no workers of {self._address} answer", self._cluster.advice, self._patience)
        else:
            self._trouble = ""

    def _learn(self, census: dict[str, Any]) -> None:
        silent = self._pulses.silent({address: own["last_seen"] for address, own in census.items()})
        workers = {
            address: Worker(
                str(own["name"]),
                own["nthreads"],
                own["memory_limit"] or 0,
                own["status"] != "running",
                address in silent,
            )
            for address, own in census.items()
            if address not in self.refused
        }
        if workers != self.workers:  # so that `is` tells of a change
            self.workers = workers

    def _endure(self, trouble: str, advice: str, patience: float) -> None:
        now = time.monotonic()
        if trouble != self._trouble:
            self._trouble, self._trouble_since, self._next_notice = (
                trouble,
                now,
                now + self._cluster.notice_seconds,
            )
        elif now - self._trouble_since >= patience:
            raise ClusterError(f"{trouble}, and gave up after {now - self._trouble_since:.0f} s; {advice}")
        elif now >= self._next_notice:
            self._next_notice = now + _REMINDER_SECONDS
            left = patience - (now - self._trouble_since)
            notify(f"{trouble}; {advice}. Waiting up to {left:,.0f} s more (cluster.wait)")
