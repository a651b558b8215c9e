"""Where each job's moments lie in the one flat array that a set of jobs shares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricecube_pricing.moments import merge, moments_size
from pricecube_pricing.simd.arrays import Array

DUAL_GAP = "dual_gap"


class Run(NamedTuple):
    """The moments of one estimated quantity."""

    name: str
    width: int
    scrambled: bool


class Layout:
    """Each job's runs in turn, then each job's share of the CPU seconds, then its seconds if run alone."""

    def __init__(self, runs: Sequence[Sequence[Run]]) -> None:
        self.jobs = len(runs)
        self.offsets: list[list[int]] = []
        self.names = [run.name for own in runs for run in own]
        self.owners = np.array([job for job, own in enumerate(runs) for _ in own], dtype=np.int64)
        rows, size = [], 0
        for own in runs:
            self.offsets.append([])
            for run in own:
                self.offsets[-1].append(size)
                rows.append((size, run.width, run.scrambled))
                size += moments_size(run.width, run.scrambled)
        self.table = np.array(rows, dtype=np.int64).reshape(-1, 3)
        self.size = size + 2 * self.jobs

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
