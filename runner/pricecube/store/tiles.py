"""How a cube is cut into tiles. A tile is planned and derived as one, and is one chunk of each variable."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_CELLS = 2**17
# Jobs along these share their paths and their set-up, so tiles are this many times as long there.
_STRETCH = {"strike": 8, "spot": 8}

Tile = tuple[int, ...]  # its number along each dimension


class Tiling(NamedTuple):
    sizes: dict[str, int]  # of the dimensions that every variable has
    lengths: dict[str, int]  # of a whole tile

    @classmethod
    def of(cls, sizes: Mapping[str, int]) -> "Tiling":
        """A job's counts of paths stay together."""
        lengths = dict(sizes)
        while math.prod(lengths.values()) > _MOST_CELLS and (
            long := [name for name in lengths if name != "paths" and lengths[name] > 1]
        ):
            name = max(long, key=lambda name: lengths[name] / _STRETCH.get(name, 1))
            lengths[name] = -(-lengths[name] // 2)
        return cls(dict(sizes), lengths)

    @property
    def cells(self) -> int:
        return math.prod(self.sizes.values())

    def tiles(self) -> Iterator[Tile]:
        counts = (-(-size // self.lengths[name]) for name, size in self.sizes.items())
        return itertools.product(*map(range, counts))

    def region(self, tile: Tile) -> tuple[slice, ...]:
        return tuple(
            slice(number * length, min((number + 1) * length, size))
            for number, length, size in zip(tile, self.lengths.values(), self.sizes.values(), strict=True)
        )

    def shape(self, tile: Tile) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.region(tile))

    def places(self, tile: Tile) -> NDArray[np.intp]:
        """Of its jobs in the grid, with every dimension but `paths`."""
        places = np.zeros((), np.intp)
        for (name, size), part in zip(self.sizes.items(), self.region(tile), strict=True):
            if name != "paths":
                places = places[..., None] * size + np.arange(part.start, part.stop)
        return places
