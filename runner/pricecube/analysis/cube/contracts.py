"""The option and model behind a cell, rebuilt from the configuration that the cube stores."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from pricecube.analysis.cube.axes import dimensions
from pricecube_pricing.errors import InputError

if TYPE_CHECKING:
    from pricecube_pricing.job import Job


class Contracts:
    def __init__(self, cube: xr.Dataset) -> None:
        # The grid brings in the pricing code, which takes a while to load and most tables do without.
        from pricecube.grid.grid import Grid

        if "configuration" not in cube.attrs:
            raise InputError(
                "this dataset has lost its `configuration` attribute: use one from pricecube.open"
            )
        self._grid = Grid.from_json(cube.attrs["configuration"])
        # The grid's own first labels may have been selected away.
        self._first = {name: cube[name].values.tolist()[0] for name in dimensions(cube)}

    def job_at(self, cell: xr.Dataset | Mapping[str, Any]) -> "Job":
        """An axis on which `cell` has no single label is taken at its first."""
        if isinstance(cell, xr.Dataset):
            cell = {name: cell[name].item() for name in self._first if name in cell and cell[name].size == 1}
        return self._grid.job_at(self._first | dict(cell))
