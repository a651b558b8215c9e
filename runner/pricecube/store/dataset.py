"""The one form in which a cube reaches users, whether it was read from Zarr or derived from the journal."""

import functools
import operator
import uuid
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import NDArray

from pricecube.store.tiles import Tile, Tiling

SAVED = "saved_by_user"  # in the encoding of a cube that no journal vouches for
STORE = "store"  # in the encoding: where the cube lies, whatever the working folder becomes
DATES = "datetime64[s]"  # whose items are datetimes, where those of nanoseconds are integers
MOST_IN_MEMORY = 2_000_000  # cells; a larger cube is read as it is needed
_LEADING = ("price", "stderr", "ci_low", "ci_high", "exact")

Values = Mapping[str, NDArray[Any]]  # of one tile, by variable


class Tiled(NamedTuple):
    """A cube whose values come a tile at a time."""

    frame: xarray.Dataset  # its variables have their shapes and types, but no values to be used
    tiling: Tiling
    values: Callable[[Tile], Values]

    @classmethod
    def of(cls, cube: xarray.Dataset) -> "Tiled":
        tiling = Tiling.of({str(name): size for name, size in cube["price"].sizes.items()})

        def values(tile: Tile) -> Values:
            return {str(name): own.values[tiling.region(tile)] for name, own in cube.data_vars.items()}

        return cls(cube, tiling, values)

    @property
    def is_large(self) -> bool:
        return self.tiling.cells > MOST_IN_MEMORY

    def dataset(self) -> xarray.Dataset:
        """Of NumPy arrays, or of Dask's if it is large."""
        return self.lazy() if self.is_large else self._loaded()

    def _loaded(self) -> xarray.Dataset:
        data = {str(name): np.empty(own.shape, own.dtype) for name, own in self.frame.data_vars.items()}
        for tile in self.tiling.tiles():
            values = self.values(tile)
            for name, whole in data.items():
                whole[self.tiling.region(tile)] = values[name]
        return self.frame.copy(data=data)

    def lazy(self) -> xarray.Dataset:
        import dask.array

        token, tiles, data = uuid.uuid4().hex, list(self.tiling.tiles()), {}
        sources = {(f"tile-{token}", *tile): (functools.partial(self.values, tile),) for tile in tiles}
        for name, own in self.frame.data_vars.items():
            extra = own.shape[len(self.tiling.sizes) :]
            graph = {
                (f"{name}-{token}", *source[1:], *[0] * len(extra)): (operator.itemgetter(name), source)
                for source in sources
            }
            lengths = (*self.tiling.lengths.values(), *extra)
            data[name] = dask.array.Array(
                sources | graph, f"{name}-{token}", lengths, own.dtype, shape=own.shape
            )
        return self.frame.copy(data=data)

    def is_finished(self) -> bool:
        meanings = self.frame["status"].attrs["flag_meanings"].split()
        unfinished = [meanings.index(name) for name in ("pending", "partial")]
        statuses = (self.values(tile)["status"] for tile in self.tiling.tiles())
        return not any((own == status).any() for own in statuses for status in unfinished)


def _kind(variable: xarray.Variable) -> Any:
    return object if variable.dtype.kind in "OTU" else DATES if variable.dtype.kind == "M" else variable.dtype


def arranged(cube: xarray.Dataset, attributes: Mapping[str, Any], as_frame: bool = False) -> xarray.Dataset:
    """Variables in a fixed order, text as Python strings, and no trace of the store."""

    def plain(name: Any) -> tuple[Any, ...]:
        variable = cube.variables[name]
        if as_frame and name in cube.data_vars:
            values = np.broadcast_to(np.zeros((), _kind(variable)), variable.shape)
            return variable.dims, values, dict(variable.attrs), None, True
        return variable.dims, np.asarray(variable.values, _kind(variable), order="C"), dict(variable.attrs)

    data = dict.fromkeys([*_LEADING, *sorted(cube.data_vars, key=str)])
    coordinates = dict.fromkeys([*cube["price"].dims, *sorted(cube.coords, key=str)])
    return xarray.Dataset(
        {name: xarray.Variable(*plain(name)) for name in data},
        {name: plain(name) for name in coordinates},
        dict(attributes),
    )
