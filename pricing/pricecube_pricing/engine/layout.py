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

    def __init__(self, quantities: Sequence[Sequence[Quantity]]) -> None:
        self.jobs, self.quantities = len(quantities), quantities
        self.offsets: list[list[int]] = []
        self.names = [quantity.name for own in quantities for quantity in own]
        self.owners = np.array([job for job, own in enumerate(quantities) for _ in own], dtype=np.int64)
        rows, size = [], 0
        for own in quantities:
            self.offsets.append([])
            for quantity in own:
                self.offsets[-1].append(size)
                rows.append((size, *quantity[1:]))
                size += moments_size(*quantity[1:])
        self.table = np.array(rows, dtype=np.int64).reshape(-1, 4)
        self.size = size + 2 * self.jobs

    def places(self, job: int) -> Places:
        return list(zip(self.offsets[job], self.quantities[job], strict=True))

    def by_level(self, row: int, levels: int) -> Integers:
        """The table's rows for a quantity of a multilevel job, and for its corrections."""
        each = len(self.quantities[self.owners[row]]) // levels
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
