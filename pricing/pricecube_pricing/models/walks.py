"""Draws, steps and folds in one kernel, so that no path is kept and little leaves the first cache.

It calls the machine code that makes and summarises whole paths, and so gives the same bits.
"""

from collections.abc import Sequence

import numpy as np

from pricecube_pricing.models.dynamics import pay_dividends
from pricecube_pricing.models.folds import LAST, Fold, fold_in
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.own.steps import OwnStep
from pricecube_pricing.random.normals import TILE, fill_normals_at
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.addresses import call_at
from pricecube_pricing.simd.arrays import Array, Integers, Scratch, aligned
from pricecube_pricing.simd.compiler import lean_kernel
from pricecube_pricing.simd.vector import WIDTH, store

_DROP = -1  # among the kinds of fold
_LANES = 16 * TILE
_NO_STREAM = Stream(0).address


class Walk:
    """Each of the dynamics goes on from the one before it. Its folds are kept for a batch of paths.

    A kernel follows a list of events: (the step before which it comes, kind, component, row of results).
    """

    def __init__(self, wanted: Sequence[tuple[TracedDynamics, Sequence[Fold]]], batch: int) -> None:
        longest = self._longest = wanted[-1][0]
        assert longest.lone_kernel
        self._kernel = (longest.lone_kernel.address, *longest.lone_kernel.inputs)
        self._factors, self._starts = longest.lone_kernel.factors, list[float]()
        self._events: list[Integers] = []
        self._rows = [[self._plan(dynamics, fold) for fold in folds] for dynamics, folds in wanted]
        self._checked = [self._plan_check(dynamics) for dynamics, _ in wanted]
        self._dynamics = [dynamics for dynamics, _ in wanted]
        # A drop takes the place of its date's steps, and follows the folds of the date before.
        for number, date in enumerate(longest.drops):
            steps = longest.substeps
            self._events.append(np.array([[(date - 1) * steps, _DROP, number, date * steps]]))
        events = np.concatenate(self._events)
        self._program = (
            events[np.argsort(events[:, 0], kind="stable")],
            np.array([*longest.start[:, 0], *self._starts]),
            np.array(list(longest.drops.values()) or np.empty((0, 0))),
            longest.has_logs,
        )
        self._results = aligned(len(self._starts), batch + 8)

    def _row(self, steps: Integers, kind: int, component: int, start: float = 0.0) -> int:
        events = np.empty((len(steps), 4), np.int64)
        events[:], events[:, 0] = (0, kind, component, len(self._starts)), steps
        self._events.append(events)
        self._starts.append(start)
        return len(self._starts) - 1

    def _plan(self, dynamics: TracedDynamics, fold: Fold) -> tuple[int, int | Array]:
        """The fold's row; and that of its discounts, or the discounts if all paths share them."""
        dates = dynamics.seen_dates
        row = self._row(dates[fold.dates] * dynamics.substeps, fold.kind, 0, fold.start)
        paid = dates[fold.paid]
        if dynamics.discount_component is None:
            return row, dynamics.known_discounts[paid]
        return row, self._row(np.array([paid * dynamics.substeps]), LAST, dynamics.discount_component)

    def _plan_check(self, dynamics: TracedDynamics) -> slice:
        """The rows that hold the final state of a user's model."""
        first, end = len(self._starts), np.array([len(dynamics.intervals) * dynamics.substeps])
        for component in range(len(dynamics.start) * isinstance(dynamics.step, OwnStep)):
            self._row(end, LAST, component)
        return slice(first, len(self._starts))

    def take(self, draws: Array, start: int, scratch: Scratch) -> None:
        """The batch's paths from `start`, on these normals."""
        self._run(draws, _NO_STREAM, -1, start, draws.shape[2], scratch)

    def draw(self, stream: Stream, first_path: int, lanes: int, scratch: Scratch) -> None:
        """The whole batch, on the stream's own normals."""
        draws = scratch.get("step draws", self._factors, 1, _LANES)
        self._run(draws, stream.address, first_path, 0, lanes, scratch)

    def _run(
        self,
        draws: Array,
        stream: tuple[int, int, int],
        first_path: int,
        start: int,
        lanes: int,
        scratch: Scratch,
    ) -> None:
        room = scratch.get("walked state", len(self._longest.start), _LANES)
        # Before and after a step are the same memory.
        state = np.ndarray((len(room), 2, _LANES), buffer=room, strides=(room.strides[0], 0, room.itemsize))
        _walk(self._results, start, lanes, state, draws, stream, first_path, *self._program, *self._kernel)

    def folded(self, number: int, lanes: int) -> list[tuple[Array, Array]]:
        """For each fold of one of the dynamics: its values, and their discounts. Raises UserCodeError."""
        results = self._results[:, :lanes]
        self._dynamics[number].check(results[self._checked[number], None])
        return [
            (results[row], results[paid] if isinstance(paid, int) else paid)
            for row, paid in self._rows[number]
        ]


@lean_kernel
def _walk(
    results: Array,
    start: int,
    lanes: int,
    room: Array,
    draws: Array,
    stream: tuple[int, int, int],
    first_path: int,
    events: Integers,
    starts: Array,
    amounts: Array,
    has_logs: bool,
    address: int,
    numbers: Array,
    table: Array,
    sizes: Integers,
) -> None:
    """With a first path, `draws` is room for one step's normals. With -1, it holds those of all the steps."""
    components, _, width = room.shape
    for lane in range(0, lanes, width):
        count, step = min(width, lanes - lane), 0
        state, out = room[:, :, :count], results[:, start + lane : start + lane + count]
        for row in range(len(starts)):
            values = state[row, 0] if row < components else out[row - components]
            for place in range(0, count, WIDTH):
                store(values, place, starts[row])
        for event in range(len(events)):
            while step < events[event, 0]:
                if first_path < 0:
                    normals, steps = draws[:, step:, lane:], events[event, 0] - step
                else:
                    normals, steps = draws[:, :, :count], 1
                    fill_normals_at(normals, stream, first_path + lane, step, 0)
                call_at(address, (state, state, normals, numbers[step:], table, sizes, steps, 0))
                step += steps
            kind, source, target = events[event, 1], events[event, 2], events[event, 3]
            if kind == _DROP:
                pay_dividends(state, 1, amounts[source], has_logs)
                step = target
            else:
                fold_in(out[target], state[source, :1], kind)
