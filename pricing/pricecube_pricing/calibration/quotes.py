"""Option quotes as a fit takes them: one expiry's bids and asks, with its forward and discount."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.simd.arrays import Array


class Slice(NamedTuple):
    """One expiry's out-of-the-money quotes, by ascending strike, as European premiums in money of today."""

    time: float
    forward: float
    discount: float
    strikes: Array
    is_call: NDArray[np.bool_]
    bids: Array
    asks: Array

    @property
    def log_strikes(self) -> Array:
        return np.log(self.strikes / self.forward)

    def are_inside(self, prices: Array) -> NDArray[np.bool_]:
        """Whether each lies within its spread."""
        return (self.bids <= prices) & (prices <= self.asks)


def evenly(count: int, most: int) -> NDArray[np.int64]:
    """The indices of at most so many, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
