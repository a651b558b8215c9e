"""Keeps the finished cells of a stored cube whose checkpoints are lost, until they are computed again."""

from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from pricecube.grid.grid import Grid
from pricecube_pricing.engine.cells import Status

# By name: any dimension of its own, and an array [distinct job, count of paths, that dimension].
Variables = dict[str, tuple[tuple[str, ...], NDArray[Any]]]

_FINAL = (Status.DONE, Status.NOT_APPLICABLE)


class Salvage:
    """`stored` is the cube of `earlier`, and `grid` is that grid or an extension of it."""

    def __init__(self, stored: xarray.Dataset, earlier: Grid, grid: Grid) -> None:
        order = [*(name for name in earlier.coordinates if name != "paths"), "paths"]
        tables = {
            str(name): values.reshape(len(earlier.jobs), len(earlier.paths), *values.shape[len(order) :])
            for name, variable in stored.data_vars.items()
            for values in [variable.transpose(*order, ...).values]
        }
        row_of = {key: row for row, key in enumerate(grid.distinct_jobs)}
        column_of = {count: column for column, count in enumerate(grid.paths)}
        rows = np.array([row_of.get(job.key, -1) for job in earlier.jobs])
        columns = np.array([column_of.get(count, -1) for count in earlier.paths])
        jobs, counts = np.nonzero(np.isin(tables["status"], _FINAL) & (rows >= 0)[:, None] & (columns >= 0))
        self._rows, self._columns = rows[jobs], columns[counts]
        self._values = {name: table[jobs, counts] for name, table in tables.items()}

    def fill(self, variables: Variables) -> None:
        lost = ~np.isin(variables["status"][1][self._rows, self._columns], _FINAL)
        for name in variables.keys() & self._values.keys():
            table, kept = variables[name][1], self._values[name]
            # An extension can add assets or exercise dates.
            table, kept = np.atleast_3d(table), kept if kept.ndim == 2 else kept[:, None]
            # A policy can be lost while the moments that it gave are kept.
            cells = np.ones_like(lost) if name == "exercise_boundary" else lost
            table[self._rows[cells], self._columns[cells], : kept.shape[1]] = kept[cells]
