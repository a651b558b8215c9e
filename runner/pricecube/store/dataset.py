"""The one form in which a cube reaches users, whether it was read from Zarr or derived from the journal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray

SAVED = "saved_by_user"  # in the encoding of a cube that no journal vouches for
DATES = "datetime64[s]"  # whose items are datetimes, where those of nanoseconds are integers
_LEADING = ("price", "stderr", "ci_low", "ci_high", "exact")


def arranged(cube: xarray.Dataset, attributes: Mapping[str, Any]) -> xarray.Dataset:
    """Variables in a fixed order, text as Python strings, and no trace of the store."""

    def plain(name: Any) -> tuple[Any, ...]:
        variable = cube.variables[name]
        kind = object if variable.dtype.kind in "OTU" else DATES if variable.dtype.kind == "M" else None
        values = np.asarray(variable.values, kind, order="C")
        return variable.dims, values, dict(variable.attrs)

    data = dict.fromkeys([*_LEADING, *sorted(cube.data_vars, key=str)])
    coordinates = dict.fromkeys([*cube["price"].dims, *sorted(cube.coords, key=str)])
    return xarray.Dataset(
        {name: plain(name) for name in data}, {name: plain(name) for name in coordinates}, dict(attributes)
    )


def is_finished(cube: xarray.Dataset) -> bool:
    unfinished = [cube.status.attrs["flag_meanings"].split().index(name) for name in ("pending", "partial")]
    return not np.isin(cube.status, unfinished).any()
