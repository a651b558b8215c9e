"""The progress of a bundle of jobs: which paths are merged, and which chunks are still needed."""

import bisect
import math
from collections.abc import Callable, Iterator, MutableMapping, Sequence

import numpy as np

from pricecube_pricing.engine.estimates import estimates
from pricecube_pricing.engine.levels import FIRST_RUNG, Allocation, Levels
from pricecube_pricing.engine.simulation import Spans, span_start
from pricecube_pricing.engine.tasks import Chunk, Setup, Setups
from pricecube_pricing.estimators.intervals import Intervals
from pricecube_pricing.moments import merge
from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import kernel

_OVERFLOW = "a payoff overflowed or was not a number; check that the inputs are decimals and years"


@kernel
def _merge_rows(total: Array, spans: Array, table: Integers, timings: int) -> None:
    """`Layout.add` of each span in turn."""
    for row in range(len(spans)):
        merge(total, spans[row], table)
        for slot in range(total.size - timings, total.size):
            total[slot] += spans[row, slot]


class Ledger:
    """Spans may arrive in any order, but merge only in the order of their paths.

    A total is kept for each wanted count of paths, for the start of the span that holds it, from which
    a later run can go further, and for the furthest whole span.
    """

    def __init__(self, setups: Sequence[Setup], span: int) -> None:
        self.setups, self.span = Setups.of(setups), span
        self.layout, each = self.setups.layout(), self.setups.each
        self.totals: MutableMapping[int, Array] = {}  # by end: the moments of all the paths before it
        self.waiting: dict[int, Array] = {}  # spans that came before their turn
        self.errors: dict[int, str] = {}
        # The count at which each job met its tolerance or failed; 0 if it needs no paths at all.
        self.ends = each(lambda setup: math.inf if setup.quantities else 0.0)
        self.failed = each(lambda setup: setup.failed)
        self._tolerances = each(lambda setup: (setup.tolerance, setup.relative_tolerance)).T
        self.multilevel = self.setups.where(lambda setup: setup.levels > 1)
        self.most_paths = math.inf  # wanted counts above this are answered by other work
        self._rungs: list[int] = []
        self._marks: list[int] = []
        self._kept: set[int] = set()

    def part(self, jobs: Sequence[int]) -> "Ledger":
        """A ledger of some of the jobs, in ascending order. No job's bits depend on the others."""
        jobs, layout = list(jobs), self.layout
        part = Ledger(self.setups.part(jobs), self.span)
        part.ends, part.failed = self.ends[jobs], self.failed[jobs]
        part.errors = {place: self.errors[job] for place, job in enumerate(jobs) if job in self.errors}
        sizes = np.diff([*layout.table[:, 0], layout.size - 2 * layout.jobs])
        owners = np.concatenate([np.repeat(layout.owners, sizes), np.tile(np.arange(layout.jobs), 2)])
        slots = np.isin(owners, jobs)
        part.totals, part.waiting = (
            {end: held[end][slots] for end in held} for held in (self.totals, self.waiting)
        )
        return part

    def take_over(self, other: "Ledger") -> None:
        """Starts from the samples of jobs that differ only in their tolerance. Call `want` first."""
        for end in sorted(end for end in other.totals if end <= other.ends.min() and not other.failed.any()):
            self.totals[end] = other.totals[end].copy()
            self._end_jobs(end)

    def want(self, paths: Sequence[int]) -> None:
        """With a tolerance, the rungs of a fixed ladder are wanted too: only there may a job stop."""
        doublings = (max(paths) // FIRST_RUNG).bit_length() if self._tolerances.any() else 0
        self._rungs = [FIRST_RUNG << doubling for doubling in range(doublings)]
        self._marks = sorted({*paths, *self._rungs})
        self._kept = {*self._marks, *(span_start(mark, self.span) for mark in self._marks)}
        self._merge_waiting()

    def _missing(self) -> list[int]:
        last = min(self.ends.max(), self.most_paths + 1)
        return [mark for mark in self._marks if mark < last and mark not in self.totals]

    @property
    def is_complete(self) -> bool:
        return not self._missing()

    def finished(self, paths: Sequence[int]) -> np.ndarray:
        """[job, count of paths]: whether the cell is done or does not apply. A failed one is neither."""
        ends = self.ends[:, None]
        return np.where(ends <= paths, ~self.failed[:, None], np.isin(paths, list(self.totals)))

    def _anchors(self) -> list[int]:
        return sorted([0, *(end for end in self.totals if end % self.span == 0)])

    def paths_left(self) -> int:
        anchors, left, reached = self._anchors(), 0, 0
        for mark in self._missing():
            left += mark - max(reached, anchors[bisect.bisect_left(anchors, mark) - 1])
            reached = mark
        return left

    def seconds_a_path(self) -> float | None:
        """As measured so far, for all the jobs together."""
        end = max(self.totals, default=0)
        return float(self.layout.seconds(self.totals[end])[0].sum()) / end if end else None

    def chunks(self, spans: int | Callable[[], int]) -> Iterator[Chunk | None]:
        """The missing work in chunks of up to `spans` spans. None means: wait for those already given."""
        for horizon in (*self._rungs, self._marks[-1]):
            yield from self._chunks_to(horizon, spans if callable(spans) else lambda: spans)
            while any(mark <= horizon for mark in self._missing()):
                yield None

    def _chunks_to(self, horizon: int, spans: Callable[[], int]) -> Iterator[Chunk]:
        span, first, allocations = self.span, 0, None
        while marks := [mark for mark in self._missing() if first < mark <= horizon]:
            anchors = self._anchors()
            place = bisect.bisect_left(anchors, marks[0])
            first = max(first, anchors[place - 1])
            next_anchor = anchors[place] if place < len(anchors) else math.inf
            stop = min(first + spans() * span, max(mark for mark in marks if mark <= next_anchor))
            ends = sorted({*range(first + span, stop, span), *(mark for mark in marks if mark < stop), stop})
            absent = [end for end in ends if end not in self.waiting]
            if absent:
                start = span_start(absent[0], span)
                active = tuple(np.flatnonzero(self.ends > absent[0]).tolist())
                allocations = allocations or self._allocations(horizon, active)
                ends = [end for end in ends if start < end <= absent[-1]]
                yield Chunk(start, tuple(ends), active, tuple(own for own in allocations if own[0] in active))
            first = span_start(stop, span) + span

    def _allocations(self, horizon: int, active: Sequence[int]) -> list[tuple[int, Allocation]]:
        rung = max((rung for rung in self._rungs if rung < horizon), default=0)
        return [
            (
                job,
                self.levels(job, rung).allocation(rung, self.setups[job].factors * self.setups[job].steps)
                if rung
                else Allocation.first(self.setups[job].first_levels),
            )
            for job in self.multilevel
            if job in active
        ]

    def levels(self, job: int, end: int) -> Levels:
        """Those of a multilevel job's price."""
        row = int(np.searchsorted(self.layout.owners, job))
        return Levels(self.totals[end], self.layout.by_level(row, self.setups[job].levels))

    def add(self, spans: Spans) -> None:
        self.errors = spans.errors | self.errors
        self.waiting.update(spans.moments)
        self._merge_waiting()

    def _merge_waiting(self) -> None:
        for start in self._anchors() if self.waiting else ():
            self._merge_from(start)
        if self.waiting and self.is_complete:
            self.waiting.clear()

    def _merge_from(self, start: int) -> None:
        """Span after span, for as long as they are here."""
        while start == 0 or start in self.totals:
            end = start + self.span
            if start in self._kept:
                for mark in self._marks[
                    bisect.bisect(self._marks, start) : bisect.bisect_left(self._marks, end)
                ]:
                    self._merge_span(start, mark)
            if not self._merge_span(start, end):
                return
            start = self._merge_stretch(end)

    def _merge_stretch(self, start: int) -> int:
        """Whole spans whose totals nobody wants, in one call: a large cluster sends thousands a second."""
        end, spans = start, []
        while end not in self._kept and end + self.span in self.waiting:
            if end + self.span in self._kept or end + self.span in self.totals:
                break
            end += self.span
            spans.append(self.waiting.pop(end))
        if spans:
            total = self.totals[end] = self.totals.pop(start)
            rows = np.frombuffer(b"".join(spans)).reshape(len(spans), -1).copy()  # type: ignore[arg-type]
            _merge_rows(total, rows, self.layout.table, 2 * self.layout.jobs)
            self._end_jobs(end)
        return end

    def _merge_span(self, start: int, end: int) -> bool:
        if (moments := self.waiting.pop(end, None)) is None:
            return False
        if start == 0:
            total = np.zeros(self.layout.size)
        else:
            total = self.totals[start].copy() if start in self._kept else self.totals.pop(start)
        if end not in self.totals:
            self.layout.add(total, moments)
            self.totals[end] = total
            self._end_jobs(end)
        return True

    def _end_jobs(self, end: int) -> None:
        for job in self.layout.broken_jobs(self.totals[end]):
            if end < self.ends[job]:
                self.ends[job], self.failed[job] = end, True
                self.errors.setdefault(job, _OVERFLOW)
        if end in self._rungs:
            met = self.meets_tolerance(self.prices(end))
            met[self.multilevel] |= np.array(
                [self.levels(job, end).is_hopeless for job in self.multilevel], bool
            )
            met &= self.ends > end
            self.ends[met], self.failed[met] = end, False

    def prices(self, end: int) -> Intervals:
        return self.estimates(end, "price")

    def estimates(self, end: int, name: str) -> Intervals:
        """Each job's quantity of this name from its first `end` paths, or NaN if it has none."""
        return estimates(self.totals[end], self.layout, self.setups, name)

    def meets_tolerance(self, prices: Intervals) -> np.ndarray:
        absolute, relative = self._tolerances
        with np.errstate(invalid="ignore"):  # a job that overflowed
            close = prices.half_width <= np.maximum(absolute, relative * np.abs(prices.mean))
        return np.asarray(close & prices.reliable & (absolute + relative > 0))
