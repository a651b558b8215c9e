"""Lets a large cube's tiles be read in other processes, as they are whenever a Dask client is in use."""

import functools
import uuid
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from pricecube.store.dataset import Tiled, Values
from pricecube.store.files import StoreError
from pricecube.store.location import redacted
from pricecube.store.reading import open_tiled
from pricecube.store.tiles import Tile


def _layout(cube: Tiled) -> object:
    return cube.frame.attrs.get("fingerprints"), cube.tiling, dict(cube.frame.sizes)


@functools.lru_cache(maxsize=2)
def _opened_again(location: str, token: str) -> Tiled | None:
    """The token keeps a worker from answering with a cube that it opened earlier."""
    cube = open_tiled(location)
    return cube if isinstance(cube, Tiled) else None


class _Source:
    """It travels as the cube's location, and opens that on first use."""

    def __init__(self, location: str, cube: Tiled) -> None:
        self._location, self._token, self._layout = location, uuid.uuid4().hex, _layout(cube)
        self._cube: Tiled | None = cube

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cube": None}

    def values(self, tile: Tile) -> Values:
        cube = self._cube or _opened_again(self._location, self._token)
        if cube is None or _layout(cube) != self._layout:
            raise StoreError(f"{redacted(self._location)}: has changed since it was opened; open it again")
        return cube.values(tile)


class _TileValues(Values):
    def __init__(self, source: _Source, tile: Tile) -> None:
        self._source, self._tile = source, tile

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._source, self._tile)

    @functools.cached_property
    def _values(self) -> Values:
        return self._source.values(self._tile)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def portable(cube: Tiled, location: str) -> Tiled:
    return cube._replace(values=functools.partial(_TileValues, _Source(location, cube)))
