"""Where each job's moments lie in the one flat array that a set of jobs shares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricecube_pricing.moments import merge, moments_size
from pricecube_pricing.simd.arrays import Array, Integers

DUAL_GAP = "dual_gap"


class Quantity(NamedTuple):
    """The moments of one estimated quantity."""

    name: str
    width: int
    scrambled: bool
    grouped: bool = False


Places = list[tuple[int, Quantity]]  # where each starts


class Layout:
    """Each job's quantities in turn, then each job's share of the CPU seconds, then its seconds alone."""

    def __init__(self, kinds: Sequence[Sequence[Quantity]], kind_of: Integers | None = None) -> None:
        """Without `kind_of`, each job is a kind of its own."""
        kind_of = np.arange(len(kinds)) if kind_of is None else kind_of
        self.jobs, self._kinds, self._kind_of = len(kind_of), kinds, kind_of
        quantities = [quantity for own in kinds for quantity in own]
        counts = np.array([len(own) for own in kinds], np.int64)
        self.owners = np.repeat(np.arange(self.jobs), counts[kind_of])
        self.first_rows = np.cumsum(counts[kind_of]) - counts[kind_of]  # of each job, in the table
        shifts = (np.cumsum(counts) - counts)[kind_of] - self.first_rows
        rows = np.arange(len(self.owners)) + shifts[self.owners]
        self.names: list[str] = np.array([own.name for own in quantities], object)[rows].tolist()
        shapes = [(moments_size(*own[1:]), *own[1:]) for own in quantities]
        self.table = np.array(shapes, np.int64).reshape(-1, 4)[rows]
        self.size = int(self.table[:, 0].sum()) + 2 * self.jobs
        self.table[:, 0] = np.cumsum(self.table[:, 0]) - self.table[:, 0]

    def places(self, job: int) -> Places:
        quantities, first = self._kinds[self._kind_of[job]], self.first_rows[job]
        return list(zip(self.table[first : first + len(quantities), 0].tolist(), quantities, strict=True))

    def by_level(self, row: int, levels: int) -> Integers:
        """The table's rows for a quantity of a multilevel job, and for its corrections."""
        each = len(self._kinds[self._kind_of[self.owners[row]]]) // levels
        return self.table[row + each * np.arange(levels)]

    def seconds(self, moments: Array) -> Array:
        """A view: [shared or alone, job]."""
        return moments[self.size - 2 * self.jobs :].reshape(2, self.jobs)

    def add(self, into: Array, other: Array) -> None:
        merge(into, other, self.table)
        into[self.size - 2 * self.jobs :] += other[self.size - 2 * self.jobs :]

    def broken_jobs(self, moments: Array) -> list[int]:
        """Those with a NaN or an infinity."""
        slots = np.flatnonzero(~np.isfinite(moments))
        if not slots.size:
            return []
        return sorted(set(self.owners[np.searchsorted(self.table[:, 0], slots, side="right") - 1].tolist()))
