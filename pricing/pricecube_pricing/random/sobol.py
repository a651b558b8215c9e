"""Scrambled Sobol points as normals.

Path p is point p // SCRAMBLES of scramble p % SCRAMBLES, so any prefix of the paths is balanced
across the scrambles. Scrambling is Owen's nested kind, done by a hash in which each digit
changes only the digits after it (Laine and Karras, 2011), with keys from Philox.
"""

import functools
import importlib.util
from pathlib import Path

import numpy as np

from pricecube_pricing.random.philox import LOW_32, Purpose, Stream, random_words
from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.functions import normal_quantile
from pricecube_pricing.simd.vector import (
    WIDTH,
    Vector,
    as_floats,
    as_words,
    load,
    reverse_bits,
    store,
    words,
)

SCRAMBLES = 64
BITS = 32
MAX_DIMENSIONS = 128


@functools.cache
def direction_numbers() -> Integers:
    """[dimension, bit], Joe and Kuo's from SciPy's table, each with its first digit in the lowest bit."""
    scipy = importlib.util.find_spec("scipy")  # importing scipy.stats would take most of a second
    assert scipy is not None and scipy.origin is not None  # noqa: PT018
    with np.load(Path(scipy.origin).parent / "stats" / "_sobol_direction_numbers.npz") as table:
        polynomials, initial = table["poly"][:MAX_DIMENSIONS], table["vinit"][:MAX_DIMENSIONS]
    rows = [[1] * BITS]
    for polynomial, first in zip(polynomials[1:].tolist(), initial[1:].tolist(), strict=True):
        degree = polynomial.bit_length() - 1
        row = first[:degree]
        while len(row) < BITS:
            number = row[-degree]
            for lag in range(1, degree + 1):
                if polynomial >> (degree - lag) & 1:
                    number ^= row[-lag] << lag
            row.append(number)
        rows.append(row)
    return np.array([[int(f"{m:0{bit + 1}b}"[::-1], 2) for bit, m in enumerate(row)] for row in rows])


def fill_sobol(draws: Array, stream: Stream, first_path: int, steps: int, block_bits: int) -> None:
    """Fill draws[factor, :steps, path], giving the first dimensions to every factor's step 0.

    The sequence starts afresh, newly scrambled, after each 2^block_bits points.
    """
    address = stream._replace(purpose=Purpose.SCRAMBLING).address
    _fill_sobol(draws, direction_numbers(), address, first_path // SCRAMBLES, steps * len(draws), block_bits)


@inline
def _mix(digits: Vector, addend: Vector, multiplier: Vector) -> Vector:
    digits = ((digits + addend) & LOW_32) * ((multiplier | 1) & LOW_32)
    digits ^= (digits & LOW_32) * 0x9C3A6E52
    return digits ^ (digits & LOW_32) * 0x5B1D8F36


@kernel
def _fill_sobol(
    draws: Array,
    directions: Integers,
    address: tuple[int, int, int],
    first_point: int,
    dimensions: int,
    block_bits: int,
) -> None:
    factors, points = draws.shape[0], draws.shape[2] // SCRAMBLES
    for dimension in range(dimensions):
        factor, step = dimension % factors, dimension // factors
        for scramble in range(0, SCRAMBLES, WIDTH):
            a = b = c = d = words(0)
            digits = previous = 0
            for point in range(points):
                block, index = divmod(first_point + point, 1 << block_bits)
                if point == 0 or index == 0:
                    key_index = block * SCRAMBLES + scramble
                    a, b, c, d = random_words(address, key_index, 0, dimension)
                changed, previous, bit = index ^ previous, index, 0
                while changed >> bit:
                    digits ^= directions[dimension, bit] * (changed >> bit & 1)
                    bit += 1
                uniform = reverse_bits(_mix(_mix(words(digits), a, b), c, d)) >> 32
                store(draws, (factor, step, point * SCRAMBLES + scramble), as_floats(uniform))
        for lane in range(0, draws.shape[2], WIDTH):
            store(draws, (factor, step, lane), normal_quantile(as_words(load(draws, (factor, step, lane)))))
