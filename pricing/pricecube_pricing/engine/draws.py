"""The first stage: a block of normals, and the mirrored or shifted versions of it."""

import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.estimators.custom import OwnTransform
from pricecube_pricing.estimators.legs import Leg
from pricecube_pricing.estimators.method import Method
from pricecube_pricing.estimators.mixture import Mixture
from pricecube_pricing.models.base import step_lengths
from pricecube_pricing.random.bridge import Bridge
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.random.sobol import BITS, MAX_DIMENSIONS, direction_numbers, fill_sobol
from pricecube_pricing.simd.arrays import Array, Scratch

# With the paths made from them, these fit in a core's own cache. The eighth over is so that a few cash
# dividends do not halve the block of a daily contract.
_BLOCK_DRAWS = 2**16 + 2**13
_STRATA_BITS = 8


def block_lanes(draws: int) -> int:
    return 1 << int(math.log2(max(_BLOCK_DRAWS / draws, TILE)))


class Source(NamedTuple):
    """Jobs with equal sources draw their normals once."""

    stream: Stream
    factors: int
    steps: int
    sobol_steps: int = 0  # the leading steps of the bridge; Philox fills the rest
    block_bits: int = 0
    step_lengths: tuple[float, ...] = ()  # before any halving

    @classmethod
    def of(cls, stream: Stream, shape: tuple[int, int], method: Method, leg: Leg) -> "Source":
        factors, steps = shape
        if not method.is_scrambled:
            return cls(stream, factors, steps)
        whole = steps >> leg.timeline.halvings
        parts = step_lengths(leg.model, leg.timeline).reshape(whole, -1) if whole > 1 else np.ones((1, 1))
        lengths = tuple(parts.sum(axis=1).tolist())
        if method.stratified:
            return cls(stream, factors, steps, 1, _STRATA_BITS, lengths)
        return cls(stream, factors, steps, min(steps, MAX_DIMENSIONS // factors), BITS, lengths)


class Normals:
    def __init__(self, source: Source) -> None:
        self.source = source
        if source.sobol_steps:
            direction_numbers()  # read now, so that no cell is charged for it
        self._bridge = Bridge(np.array(source.step_lengths)) if source.sobol_steps else None

    @property
    def is_plain(self) -> bool:
        """Whether a block is just the stream's own normals."""
        return type(self) is Normals and not self.source.sobol_steps

    def block(self, first_path: int, lanes: int, scratch: Scratch) -> Array:
        stream, factors, steps, sobol_steps, block_bits, _ = self.source
        draws = scratch.get("draws", factors, steps, lanes)
        fill_normals(draws, stream, first_path, skip=sobol_steps)
        if self._bridge is None:
            return draws
        fill_sobol(draws, stream, first_path, sobol_steps, block_bits)
        if (whole := len(self.source.step_lengths)) == steps:
            return self._bridge.to_steps(draws, scratch)
        leading = scratch.get("whole steps", factors, whole, lanes)
        leading[:] = draws[:, :whole]
        draws[:, :whole] = self._bridge.to_steps(leading, scratch)
        return draws


class Transform(NamedTuple):
    """How one set of paths takes a block of normals."""

    sign: float = 1.0
    mixture: Mixture | None = None
    law: int = 0  # of the mixture
    own: OwnTransform | None = None  # the user's, which comes last
