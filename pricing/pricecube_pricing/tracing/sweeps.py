"""What a reverse kernel is given, as it goes back over the steps of a block of paths."""

from typing import NamedTuple

from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.vector import WIDTH, load, store


class Sweep(NamedTuple):
    """It differentiates the sum of seeds x state, over the dates from `first_seeded` on."""

    adjoints: Array  # [component, path]: of the state, on the step that it has come back to
    states: Array  # [component, step, path]: before each step, and after the last
    draws: Array
    seeds: Array  # [row, date, path]
    seeded: Integers  # the component of each row
    first_seeded: int
    substeps: int
    runs: Integers  # for each step, the row of `totals` from which its coefficients' adjoints add up
    totals: Array  # [row, path]; first, for each step and table, the adjoint of its reading and the place


@inline
def seed(adjoints: Array, seeds: Array, seeded: Integers, date: int) -> None:
    """`date` counts from the first that is seeded."""
    for row in range(len(seeded) if date >= 0 else 0):
        for lane in range(0, adjoints.shape[1], WIDTH):
            here = (seeded[row], lane)
            store(adjoints, here, load(adjoints, here) + load(seeds, (row, date, lane)))


@kernel
def seed_once(adjoints: Array, seeds: Array, seeded: Integers, date: int) -> None:
    seed(adjoints, seeds, seeded, date)
