"""What each worker holds, and which should have the next task.

A copy keeps its place until it is answered, even if another has beaten it. So a frozen or slow worker fills
up, and gets nothing more.
"""

import collections
import dataclasses
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future

from pricecube.cluster.base import Cluster, in_background
from pricecube.cluster.inquiries import ask_memory
from pricecube.cluster.memory import Pools
from pricecube.cluster.watch import Worker
from pricecube.dispatch.flights import Attempts, Flight

_SMALL_BYTES = 2**26  # a fit that takes less needs no more than any other task
_FITS_SHARE = 0.8  # of the free memory
_DASK_SHARE = 0.7  # of a worker's own limit, near which Dask pauses or kills it


@dataclasses.dataclass(eq=False)
class Member:
    address: str
    worker: Worker
    flights: list[Flight] = dataclasses.field(default_factory=list)  # in the order in which they run
    answered_at: float = 0.0
    is_behind: bool = False  # a task of its is late, or the last one was
    asking: Future[Pools] | None = None
    pools: list[str] | None = None

    @property
    def has_idle_thread(self) -> bool:
        return len(self.flights) < self.worker.threads

    @property
    def has_room(self) -> bool:
        """A second task for each thread hides the time that messages take."""
        if self.worker.is_silent or self.worker.is_paused or (self.flights and self.flights[0].is_alone):
            return False
        return len(self.flights) < self.worker.threads * (1 if self.is_behind else 2)

    def rank(self) -> tuple[float, bool, float]:
        return len(self.flights) / self.worker.threads, self.is_behind, -self.answered_at


def is_large(attempts: Attempts) -> bool:
    return attempts.task.memory > _SMALL_BYTES


class Crew:
    def __init__(self, cluster: Cluster, on_news: Callable[[], None]) -> None:
        self._cluster, self._on_news = cluster, on_news
        self.members: dict[str, Member] = {}
        self.with_room: dict[str, Member] = {}
        self._budgets: Pools = {}  # as found before any large fit ran there
        self._large: set[Flight] = set()

    def update(self, workers: Mapping[str, Worker]) -> list[Flight]:
        """Returns the flights of those who have left, for the caller to remove."""
        gone = [self.members.pop(address) for address in self.members.keys() - workers.keys()]
        for address, worker in workers.items():
            self.members.setdefault(address, Member(address, worker)).worker = worker
        self.with_room = {address: member for address, member in self.members.items() if member.has_room}
        return [flight for member in gone for flight in member.flights]

    def add(self, flight: Flight) -> None:
        self.members[flight.worker].flights.append(flight)
        if is_large(flight.attempts):
            self._large.add(flight)
        self._advance(self.members[flight.worker])

    def remove(self, flight: Flight) -> None:
        self._large.discard(flight)
        if member := self.members.get(flight.worker):
            member.flights.remove(flight)
            self._advance(member)

    def mark(self, address: str, is_behind: bool) -> None:
        self.members[address].is_behind = is_behind
        self._advance(self.members[address])

    def _advance(self, member: Member) -> None:
        for flight in member.flights[: member.worker.threads]:
            if not flight.is_running:
                flight.is_running, flight.since = True, time.monotonic()
        if member.has_room:
            self.with_room[member.address] = member
        else:
            self.with_room.pop(member.address, None)

    def choose(self, attempts: Attempts, must_be_idle: bool = False) -> str | None:
        """The worker for a task, or for another copy of it, if any can take it now."""
        holders = {flight.worker for flight in attempts.flights}
        able: Iterable[Member] = (
            member
            for member in self.with_room.values()
            if member.address not in holders
            and (member.has_idle_thread or not must_be_idle)
            and not (attempts.runs_alone and member.flights)
        )
        if is_large(attempts):
            able = self._with_memory(able, attempts)
        best = min(able, key=Member.rank, default=None)
        return best.address if best else None

    def _with_memory(self, members: Iterable[Member], attempts: Attempts) -> Iterator[Member]:
        """A fit that is too large for every worker is still tried, with no other beside it."""
        awake = [member for member in self.members.values() if not member.worker.is_silent]
        known = {member: pools for member in awake if (pools := self._pools(member)) is not None}
        needed, taken = attempts.task.memory, collections.Counter[str]()
        # A copy that has not started gives its place up to the new one.
        for flight in self._large - {own for own in attempts.flights if not own.is_running}:
            for pool in known.get(self.members[flight.worker], ()):
                taken[pool] += flight.attempts.task.memory
        is_too_large = all(any(self._budgets[pool] < needed for pool in pools) for pools in known.values())
        for member in members:
            if sum(flight in self._large for flight in member.flights) >= member.worker.threads:
                continue  # it would hold memory back while it waited for a thread
            if member in known and all(
                taken[pool] + needed <= self._budgets[pool] or (is_too_large and not taken[pool])
                for pool in known[member]
            ):
                yield member

    def _pools(self, member: Member) -> list[str] | None:
        """The limits that it is under, or None until it has said."""
        if member.asking is None:
            member.asking = in_background(
                self._cluster.client, ask_memory(self._cluster.client, member.address)
            )
            member.asking.add_done_callback(lambda _: self._on_news())
        if member.pools is None and member.asking.done():
            has_failed = member.asking.cancelled() or member.asking.exception()
            free = ({} if has_failed else member.asking.result()) | self._cluster.memory_pools(
                member.worker.name
            )
            budgets = {pool: int(_FITS_SHARE * size) for pool, size in free.items()}
            if member.worker.memory_limit:
                budgets[member.address] = int(_DASK_SHARE * member.worker.memory_limit)
            self._budgets, member.pools = budgets | self._budgets, list(budgets)
        return member.pools

    def close(self) -> None:
        for member in self.members.values():
            if member.asking:
                member.asking.cancel()
