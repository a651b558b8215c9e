"""A task, its copies on workers, and when it is overdue for another."""

import collections
import dataclasses
import statistics
from concurrent.futures import Future
from typing import NamedTuple

from pricecube.cluster.watch import SILENCE_SECONDS
from pricecube.dispatch.work import Task

_LEAST_SECONDS = 2.0  # that a task is given
_UNTRIED_SECONDS = 10.0  # likewise for the first of its kind, which may compile
_SLACK = 3.0  # times its expected length
_OVERHEAD_SECONDS = 0.05
_SAMPLES = 15
# Each copy is given so many times as long as the last, so a task that is long everywhere gets few.
_BACKOFF, _SILENT_BACKOFF = 8, 3
_DEATHS_BEFORE_ALONE = 2


class Outcome(NamedTuple):
    result: bytes | None = None
    error: BaseException | None = None  # the task's own; with neither, the task was lost
    refusals: dict[str, str] | None = None
    ended: float = 0.0


@dataclasses.dataclass(eq=False)
class Attempts:
    task: Task
    flights: list["Flight"] = dataclasses.field(default_factory=list)  # the oldest first
    errors: int = 0
    deaths: int = 0  # of workers that held it
    losses: int = 0  # cancelled, or refused

    @property
    def runs_alone(self) -> bool:
        """On its worker, so that a further death is its own doing."""
        return self.deaths >= _DEATHS_BEFORE_ALONE


@dataclasses.dataclass(eq=False)
class Flight:
    """One copy of a task, on one worker."""

    attempts: Attempts
    worker: str
    future: Future[Outcome]
    is_alone: bool
    since: float  # it was sent, or came to a thread
    is_running: bool = False


class Timing:
    """Learns how long each kind of task takes, against its estimate."""

    def __init__(self) -> None:
        self._ratios: dict[str, collections.deque[float]] = {}
        self._typical: dict[str, float] = {}

    def note(self, task: Task, seconds: float) -> None:
        ratios = self._ratios.setdefault(task.function, collections.deque(maxlen=_SAMPLES))
        ratios.append(seconds / (task.seconds + _OVERHEAD_SECONDS))
        self._typical[task.function] = statistics.median_low(ratios)

    def allowance(self, flight: Flight) -> float:
        """The seconds after which it is late."""
        task = flight.attempts.task
        if not flight.is_running:
            return _LEAST_SECONDS
        if (typical := self._typical.get(task.function)) is None:
            return max(_UNTRIED_SECONDS, _SLACK * task.seconds)
        return max(_LEAST_SECONDS, _SLACK * typical * (task.seconds + _OVERHEAD_SECONDS))

    def is_overdue(self, flights: list[Flight], now: float, are_silent: bool) -> bool:
        """A task that holds the GIL silences each worker that it is given to, so silence backs off too."""
        latest, copies = flights[-1], sum(flight.is_running for flight in flights[:-1])
        if are_silent:
            return bool(now - latest.since >= SILENCE_SECONDS * (_SILENT_BACKOFF**copies - 1))
        return bool(now - latest.since > self.allowance(latest) * _BACKOFF ** (copies * latest.is_running))
