"""The progress of a bundle of jobs: which paths are merged, and which chunks are still needed."""

import bisect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from pricecube_pricing.engine.layout import Layout
from pricecube_pricing.engine.simulation import Pieces, span_start
from pricecube_pricing.engine.tasks import Chunk, Setup
from pricecube_pricing.estimators.intervals import Intervals, intervals
from pricecube_pricing.simd.arrays import Array

FIRST_RUNG = 4096
_OVERFLOW = "a payoff overflowed or was not a number; check that the inputs are decimals and years"


class Ledger:
    """Pieces may arrive in any order, but merge only in the order of their paths.

    A total is kept for each wanted count of paths, for the start of the span that holds it, from which
    a later run can go further, and for the furthest whole span.
    """

    def __init__(self, setups: Sequence[Setup], span: int) -> None:
        self.setups, self.span = list(setups), span
        self.layout = Layout([setup.runs for setup in setups])
        self.totals: dict[int, Array] = {}  # by end: the moments of all the paths before it
        self.waiting: dict[int, Array] = {}  # pieces that came before their turn
        self._waiting_from: dict[int, set[int]] = {}  # their ends, by the start of their span
        self.errors: dict[int, str] = {}
        # The count at which each job met its tolerance or failed; 0 if it needs no paths at all.
        self.ends = np.array([math.inf if setup.runs else 0.0 for setup in setups])
        self.failed = np.array([setup.failed for setup in setups])
        self._tolerances = np.array([(setup.tolerance, setup.relative_tolerance) for setup in setups]).T
        self._rungs: list[int] = []
        self._marks: list[int] = []
        self._kept: set[int] = set()

    def restore(self, totals: dict[int, Array], pieces: Mapping[int, Array]) -> None:
        self.totals = totals
        self._hold(pieces)

    def part(self, jobs: Sequence[int]) -> "Ledger":
        """A ledger of some of the jobs, in ascending order. No job's bits depend on the others."""
        jobs, layout = list(jobs), self.layout
        part = Ledger([self.setups[job] for job in jobs], self.span)
        part.ends, part.failed = self.ends[jobs], self.failed[jobs]
        part.errors = {place: self.errors[job] for place, job in enumerate(jobs) if job in self.errors}
        sizes = np.diff([*layout.table[:, 0], layout.size - 2 * layout.jobs])
        owners = np.concatenate([np.repeat(layout.owners, sizes), np.tile(np.arange(layout.jobs), 2)])
        slots = np.isin(owners, jobs)
        totals, pieces = ({end: held[end][slots] for end in held} for held in (self.totals, self.waiting))
        part.restore(totals, pieces)
        return part

    def want(self, paths: Sequence[int]) -> None:
        """With a tolerance, the rungs of a fixed ladder are wanted too: only there may a job stop."""
        doublings = (max(paths) // FIRST_RUNG).bit_length() if self._tolerances.any() else 0
        self._rungs = [FIRST_RUNG << doubling for doubling in range(doublings)]
        self._marks = sorted({*paths, *self._rungs})
        self._kept = {*self._marks, *(span_start(mark, self.span) for mark in self._marks)}
        self._drop_needless_pieces()

    def _missing(self) -> list[int]:
        last = self.ends.max()
        return [mark for mark in self._marks if mark < last and mark not in self.totals]

    @property
    def is_complete(self) -> bool:
        return not self._missing()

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
        span, first = self.span, 0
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
                yield Chunk(start, tuple(end for end in ends if start < end <= absent[-1]), active)
            first = span_start(stop, span) + span

    def _hold(self, pieces: Mapping[int, Array]) -> None:
        self.waiting.update(pieces)
        for end in pieces:
            self._waiting_from.setdefault(span_start(end, self.span), set()).add(end)

    def add(self, pieces: Pieces) -> None:
        self.errors = pieces.errors | self.errors
        self._hold(pieces.moments)
        for start in sorted(span_start(end, self.span) for end in pieces.moments):
            self._merge_from(start)
        self._drop_needless_pieces()

    def _drop_needless_pieces(self) -> None:
        if self.waiting and self.is_complete:
            self.waiting, self._waiting_from = {}, {}

    def _merge_from(self, start: int) -> None:
        """Span after span, for as long as their pieces are here."""
        while start in self._waiting_from and (start == 0 or start in self.totals):
            before = self.totals[start] if start else np.zeros(self.layout.size)
            for end in sorted(self._waiting_from.pop(start)):
                piece, is_whole = self.waiting.pop(end), end == start + self.span
                if is_whole and start not in self._kept:
                    self.totals.pop(start, None)
                if end not in self.totals:
                    total = self.totals[end] = before.copy()
                    self.layout.add(total, piece)
                    if end in self._kept or end not in self._waiting_from:  # a NaN stays, so it can wait
                        self._end_jobs(end)
            start += self.span

    def _end_jobs(self, end: int) -> None:
        for job in self.layout.broken_jobs(self.totals[end]):
            if end < self.ends[job]:
                self.ends[job], self.failed[job] = end, True
                self.errors.setdefault(job, _OVERFLOW)
        if end in self._rungs:
            met = self.meets_tolerance(self.prices(end)) & (self.ends > end)
            self.ends[met], self.failed[met] = end, False

    def prices(self, end: int) -> Intervals:
        """Each job's price from its first `end` paths."""
        rows = np.flatnonzero(np.diff(self.layout.owners, prepend=-1))
        result = Intervals(*np.full((3, len(self.setups)), np.nan), np.zeros(len(self.setups), dtype=bool))  # type: ignore[call-arg]
        for whole, part in zip(result, intervals(self.totals[end], self.layout.table[rows]), strict=True):
            whole[self.layout.owners[rows]] = part
        certain = np.array([setup.is_certain for setup in self.setups])
        result.standard_error[certain] = result.half_width[certain] = 0.0
        finite = np.array([setup.has_finite_variance for setup in self.setups])
        return result._replace(reliable=(result.reliable & finite) | certain)

    def meets_tolerance(self, prices: Intervals) -> np.ndarray:
        absolute, relative = self._tolerances
        with np.errstate(invalid="ignore"):  # a job that overflowed
            close = prices.half_width <= np.maximum(absolute, relative * np.abs(prices.mean))
        return np.asarray(close & prices.reliable & (absolute + relative > 0))
