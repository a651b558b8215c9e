"""Independent standard normals, by Box-Muller on Philox words."""

import math

from pricecube_pricing.random.philox import Stream, random_words
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.coefficients import QUICK_COSINE, QUICK_SINE
from pricecube_pricing.simd.compiler import inline, lean_kernel
from pricecube_pricing.simd.functions import exponential_quantile
from pricecube_pricing.simd.vector import (
    WIDTH,
    Vector,
    as_floats,
    as_words,
    load,
    polynomial,
    sqrt,
    store,
)

# One counter serves one draw of four paths, a quarter of a tile apart. Blocks of paths are whole tiles.
TILE = 128
_QUARTER = TILE // 4
_ONE_AND_HALF_A_STEP = 0x3FF0000000200000  # 1 + 2^-31, whose first 30 bits after the point are free


def whole_tiles(paths: int) -> int:
    return math.ceil(paths / TILE) * TILE


def fill_normals(draws: Array, stream: Stream, first_path: int, first_step: int = 0, skip: int = 0) -> None:
    """Fill draws[factor, skip:, path]. `first_path` and the number of paths are multiples of TILE."""
    fill_normals_at(draws, stream.address, first_path, first_step, skip)


@inline
def _box_muller(exponential: Vector, angular: Vector) -> tuple[Vector, Vector]:
    """The angle is pi/4 + t pi/2 for |t| < 1/2, and two more bits pick its quadrant.

    The radius has 32 bits, so no draw exceeds 6.76; a true normal does once in 7e10 draws.
    """
    radius = sqrt(exponential)
    t = as_floats((angular >> 2 << 22) | _ONE_AND_HALF_A_STEP) - 1.5
    square = t * t
    sine, cosine = t * polynomial(square, QUICK_SINE), polynomial(square, QUICK_COSINE)
    return (
        as_floats(as_words(radius * (cosine + sine)) ^ (angular << 63)),
        as_floats(as_words(radius * (cosine - sine)) ^ ((angular >> 1) << 63)),
    )


@lean_kernel
def fill_normals_at(
    draws: Array, address: tuple[int, int, int], first_path: int, first_step: int, skip: int
) -> None:
    factors, steps, lanes = draws.shape
    for factor in range(factors):
        for step in range(skip, steps):
            # The words wait in the row itself. One long loop overfills the CPU's queues and is slower.
            for tile in range(0, lanes, TILE):
                for offset in range(0, _QUARTER, WIDTH):
                    index = (first_path + tile) // 4 + offset
                    a, b, c, d = random_words(address, index, factor, first_step + step)
                    lane = tile + offset
                    store(draws, (factor, step, lane), as_floats(a))
                    store(draws, (factor, step, lane + _QUARTER), as_floats(b))
                    store(draws, (factor, step, lane + 2 * _QUARTER), as_floats(c))
                    store(draws, (factor, step, lane + 3 * _QUARTER), as_floats(d))
            for pair in range(0, lanes, 2 * _QUARTER):
                for lane in range(pair, pair + _QUARTER, WIDTH):
                    here = (factor, step, lane)
                    store(draws, here, exponential_quantile(as_words(load(draws, here))))
            for pair in range(0, lanes, 2 * _QUARTER):
                for lane in range(pair, pair + _QUARTER, WIDTH):
                    here, there = (factor, step, lane), (factor, step, lane + _QUARTER)
                    first, second = _box_muller(load(draws, here), as_words(load(draws, there)))
                    store(draws, here, first)
                    store(draws, there, second)
