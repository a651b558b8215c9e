"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), and how a draw's address becomes its counter."""

import enum
from typing import NamedTuple

from pricecube_pricing.simd.compiler import inline
from pricecube_pricing.simd.vector import (
    Vector,
    counting_words,
    has_wide_registers,
    high_half,
    joined,
    low_half,
    words,
)

LOW_32 = 0xFFFFFFFF


class Purpose(enum.IntEnum):
    """Each purpose has its own numbers, so that nothing fitted on one is priced on the same paths."""

    PRICING = 0
    PILOT = 1
    TRAINING = 2
    IMPORTANCE = 3
    SCRAMBLING = 4
    DUAL_OUTER = 5
    DUAL_INNER = 6
    DISPERSION = 7
    TILTING = 8
    PROBING = 9


class Stream(NamedTuple):
    seed: int
    replicate: int = 0
    purpose: Purpose = Purpose.PRICING

    @property
    def address(self) -> tuple[int, int, int]:
        """Plain integers, which kernels accept quickly."""
        return self.seed, self.replicate, int(self.purpose)


@inline
def philox(c0: Vector, c1: Vector, c2: Vector, c3: Vector, key: int) -> tuple[Vector, Vector, Vector, Vector]:
    """Four random words from four counter words. Words are 32 bits, held in 64-bit lanes."""
    k0, k1 = key & LOW_32, (key >> 32) & LOW_32
    for _ in range(10):
        first, second = (c0 & LOW_32) * 0xD2511F53, (c2 & LOW_32) * 0xCD9E8D57
        # The upper halves carry rubbish from round to round: the multiplications ignore it.
        c0, c1, c2, c3 = (second >> 32) ^ c1 ^ k0, second, (first >> 32) ^ c3 ^ k1, first
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return c0 & LOW_32, c1 & LOW_32, c2 & LOW_32, c3 & LOW_32


@inline
def random_words(
    address: tuple[int, int, int], first_index: int, factor: int, step: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """The counter holds a 52-bit index, 4 bits of purpose, 8 of factor, 32 of step and 32 of replicate.

    The lanes count up from `first_index`, a multiple of WIDTH. So they share its upper bits.
    """
    seed, replicate, purpose = address
    index, upper = counting_words(first_index), words(first_index >> 32 | purpose << 20 | factor << 24)
    if has_wide_registers():
        return philox(index, upper, words(step), words(replicate), seed)
    low = philox(low_half(index), low_half(upper), low_half(step), low_half(replicate), seed)
    high = philox(high_half(index), high_half(upper), low_half(step), low_half(replicate), seed)
    return joined(low[0], high[0]), joined(low[1], high[1]), joined(low[2], high[2]), joined(low[3], high[3])
