"""Keeps track of a cluster's scheduler and workers, and speaks up when either is missing."""

import math
import pickle
import time
from concurrent.futures import Future

from pricecube.cluster.base import Cluster, in_background, scheduler_address
from pricecube.cluster.errors import ClusterError, notify
from pricecube.cluster.remote_call import code_fingerprint, packed_fingerprint_query
from pricecube.store.location import redacted
from pricecube_pricing.checks import shown
from pricecube_pricing.errors import InputError
from pricecube_pricing.specification import warn

SCHEDULER_SECONDS = 20.0  # workers do not outlive their scheduler, so there is little to wait for
_POLL_SECONDS = 0.25
_SILENCE_SECONDS = 5.0
_REMINDER_SECONDS = 60.0


class Watch:
    def __init__(self, cluster: Cluster, patience: float) -> None:
        self._cluster, self._client, self._patience = cluster, cluster.client, patience
        self._address = redacted(scheduler_address(cluster.client))
        self.workers: dict[str, int] = {}  # the threads of each that may have tasks, by address
        self.refused: dict[str, str] = {}  # why, by address
        self._accepted: set[str] = set()
        self.has_delivered = False
        self._poll: Future[dict[str, int]] | None = None
        self._next_poll = 0.0
        self._trouble, self._trouble_since, self._next_notice = "", 0.0, math.inf
        self._polled_at = time.monotonic()

    @property
    def is_connected(self) -> bool:
        stream = self._client.scheduler_comm
        return self._client.status == "running" and stream is not None and not stream.closed()

    async def _threads(self) -> dict[str, int]:
        return dict(await self._client.nthreads())

    async def examine_workers(self) -> dict[str, str]:
        """Why each worker that was not examined yet is refused, or "" if it is not."""
        threads = await self._threads()
        if not (new := list(threads.keys() - self._accepted - self.refused.keys())):
            return {}
        answers = await self._client.run(
            pickle.loads, packed_fingerprint_query(), workers=new, on_error="return"
        )
        known = (await self._client.scheduler.identity())["workers"]  # type: ignore[union-attr]
        verdicts = {}
        for address in answers.keys() & known.keys():
            answer, name = answers[address], shown(known[address]["name"])
            worker = f"worker {name}" + ("" if name == address else f" at {address}")
            if answer == code_fingerprint():
                verdicts[address] = ""
            elif isinstance(answer, str):
                verdicts[address] = (
                    f"{worker} has different pricing code ({answer}, not {code_fingerprint()})"
                )
            elif not isinstance(answer, OSError):  # that is the network, and says nothing of the code
                verdicts[address] = f"{worker} cannot import pricecube ({answer})"
        return verdicts

    def record(self, verdicts: dict[str, str]) -> None:
        self._accepted.update(address for address, why in verdicts.items() if not why)
        new = {address: why for address, why in verdicts.items() if why and address not in self.refused}
        if not new:
            return
        self.refused |= new
        self.workers = {address: self.workers[address] for address in self.workers.keys() - new.keys()}
        reasons = "; ".join(sorted(new.values())[:5]) + ("; and others" if len(new) > 5 else "")
        fix = "install the client's version of pricecube there"
        if not (self._accepted or self.has_delivered):
            raise InputError(f"refused: {reasons}; {fix}")
        warn([f"refused: {reasons}. The other workers go on; {fix}"])

    def update(self) -> None:
        """Never blocks. Raises when the wait is over."""
        now = time.monotonic()
        if self._poll and self._poll.done():
            if not (self._poll.cancelled() or self._poll.exception()):
                threads, self._polled_at = self._poll.result(), now
                self.workers = {
                    address: threads[address] for address in threads if address not in self.refused
                }
            self._poll = None
        if not self.is_connected:
            patience = 0.0 if self._client.status == "closed" else min(self._patience, SCHEDULER_SECONDS)
            self._endure(f"lost the scheduler at {self._address}", "check that it runs", patience)
            return
        if self._poll is None and now >= self._next_poll:
            self._poll, self._next_poll = in_background(self._client, self._threads()), now + _POLL_SECONDS
        if now - self._polled_at > _SILENCE_SECONDS:
            self._endure(
                f"the scheduler at {self._address} does not answer", "check that it runs", self._patience
            )
        elif not self.workers:
            self._endure(f"no workers are connected to {self._address}", self._cluster.advice, self._patience)
        else:
            self._trouble = ""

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
