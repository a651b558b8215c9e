"""How the tables that steps look up move in each direction, and what that does to a path.

A path reads two nodes of each table a step, so its slopes are gathered from those alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricecube_pricing.simd.arrays import Array, aligned
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store


class TableSlopes(NamedTuple):
    """Of several directions side by side, over the steps in which any of them moves."""

    directions: list[int]
    first: int
    slopes: Array  # [step, table, node, direction]

    @staticmethod
    def of(direction: int, slopes: Array) -> "list[TableSlopes]":
        """From slopes[step, table, node]; nothing if they are all zero."""
        steps = np.flatnonzero(slopes.any(axis=(1, 2)))
        return (
            [TableSlopes([direction], steps[0], slopes[steps[0] : steps[-1] + 1, ..., None].copy())]
            if len(steps)
            else []
        )

    @property
    def stop(self) -> int:
        return self.first + len(self.slopes)

    def add_to(self, out: Array, readings: Array) -> None:
        """out[direction, path], from readings[step, table, (adjoint, place), path]."""
        sums = np.zeros((out.shape[1], WIDTH))
        _gather(sums, readings[self.first : self.stop], self.slopes)
        out[self.directions] += sums.T[: len(self.directions)]


def side_by_side(singles: Sequence[TableSlopes]) -> list[TableSlopes]:
    """In groups one vector wide."""
    groups, ordered = [], sorted(singles, key=lambda own: (own.stop, own.first))
    for start in range(0, len(ordered), WIDTH):
        members = ordered[start : start + WIDTH]
        first, stop = min(own.first for own in members), max(own.stop for own in members)
        slopes = aligned(stop - first, *members[0].slopes.shape[1:3], WIDTH)
        slopes.fill(0.0)
        for lane, own in enumerate(members):
            slopes[own.first - first : own.stop - first, ..., lane] = own.slopes[..., 0]
        groups.append(TableSlopes([own.directions[0] for own in members], first, slopes))
    return groups


@kernel
def _gather(sums: Array, readings: Array, slopes: Array) -> None:
    last = slopes.shape[2] - 1
    for step in range(len(slopes)):
        for table in range(slopes.shape[1]):
            for path in range(len(sums)):
                adjoint, place = readings[step, table, 0, path], readings[step, table, 1, path]
                place = min(place, last) if place > 0 else 0.0
                node = min(int(place), last - 1)
                upper = adjoint * (place - node)
                gain = (adjoint - upper) * load(slopes, (step, table, node, 0))
                gain += upper * load(slopes, (step, table, node + 1, 0))
                store(sums, (path, 0), load(sums, (path, 0)) + gain)
