"""The Brownian bridge, as a rotation of normals that puts most of a path's variance in the first few."""

import collections
import math

import numpy as np

from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store


class Bridge:
    """Draw 0 fixes the end of the path, and each later one splits an interval in two.

    An interval's normalised increment x and a fresh draw z give those of its parts, which hold
    shares c^2 and s^2 of its length:  c x + s z  and  s x - c z.
    """

    def __init__(self, step_lengths: Array) -> None:
        times = np.concatenate([[0.0], np.cumsum(step_lengths)]).tolist()
        intervals = collections.deque([(0, len(step_lengths))])
        splits, weights = [], []
        while intervals:
            start, stop = intervals.popleft()
            if stop - start > 1:
                middle = (start + stop) // 2
                length = times[stop] - times[start]
                share = (times[middle] - times[start]) / length if length else 0.5
                splits.append((start, middle))
                weights.append((math.sqrt(share), math.sqrt(1 - share)))
                intervals += [(start, middle), (middle, stop)]
        self._splits = np.array(splits, dtype=np.int64).reshape(-1, 2)
        self._weights = np.array(weights).reshape(-1, 2)

    def to_steps(self, draws: Array, scratch: Scratch) -> Array:
        """Normals [factor, step, path] in time order, from normals in order of importance."""
        if not len(self._splits):
            return draws
        out = scratch.get("bridged", *draws.shape)
        _rotate(out, draws, self._splits, self._weights)
        return out


@kernel
def _rotate(out: Array, draws: Array, splits: Integers, weights: Array) -> None:
    factors, _, lanes = draws.shape
    for factor in range(factors):
        for lane in range(0, lanes, WIDTH):
            store(out, (factor, 0, lane), load(draws, (factor, 0, lane)))
        for split in range(len(splits)):
            left, right, c, s = splits[split, 0], splits[split, 1], weights[split, 0], weights[split, 1]
            for lane in range(0, lanes, WIDTH):
                whole, fresh = load(out, (factor, left, lane)), load(draws, (factor, split + 1, lane))
                store(out, (factor, left, lane), c * whole + s * fresh)
                store(out, (factor, right, lane), s * whole - c * fresh)
