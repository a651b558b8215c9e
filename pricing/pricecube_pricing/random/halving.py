"""Halves the steps of a Brownian path, and keeps the path.

A step's normal x and a fresh one z give (x + z) / sqrt(2) and (x - z) / sqrt(2) for its halves. They are
independent normals, so every level has its exact law, and their increments sum to the whole step's.
"""

import math

from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store

_ROOT_HALF = math.sqrt(0.5)


def halved(draws: Array, steps: int, halvings: int, scratch: Scratch) -> Array:
    """Normals [factor, step, path] in time order, from those of the whole steps, then of each halving."""
    out = scratch.get("halved", len(draws), steps, draws.shape[2])
    _halve(out, draws, steps >> halvings)
    return out


@kernel
def _halve(out: Array, draws: Array, whole_steps: int) -> None:
    factors, steps, lanes = out.shape
    for factor in range(factors):
        for step in range(whole_steps):
            for lane in range(0, lanes, WIDTH):
                store(out, (factor, step, lane), load(draws, (factor, step, lane)))
        count = whole_steps
        while count < steps:
            for step in range(count - 1, -1, -1):  # from the end, so that none is overwritten unread
                for lane in range(0, lanes, WIDTH):
                    whole, fresh = load(out, (factor, step, lane)), load(draws, (factor, count + step, lane))
                    store(out, (factor, 2 * step, lane), _ROOT_HALF * (whole + fresh))
                    store(out, (factor, 2 * step + 1, lane), _ROOT_HALF * (whole - fresh))
            count *= 2
