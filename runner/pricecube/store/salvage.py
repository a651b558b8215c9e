"""Finished cells that are known only by their values in a stored cube, as their checkpoints are lost."""

import hashlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube.grid.grid import Grid
from pricecube.store.layers import Variable, unstacked
from pricecube.store.records import Arrays, Fields
from pricecube_pricing.engine.cells import Status, blank

if TYPE_CHECKING:
    import xarray

Variables = dict[str, Variable]

_FINAL = (Status.DONE, Status.NOT_APPLICABLE)


class Salvage(NamedTuple):
    keys: list[str]
    jobs: NDArray[np.int64]  # of each cell, as a place in `keys`
    counts: NDArray[np.int64]  # of each cell
    values: dict[str, NDArray[Any]]  # [cell, any dimension of the variable's own]

    @classmethod
    def of(cls, stored: "xarray.Dataset", grid: Grid) -> "Salvage":
        """`stored` is the cube of `grid`."""
        order = [*(name for name in grid.coordinates if name != "paths"), "paths"]
        tables: dict[str, NDArray[Any]] = {}
        for name, variable in stored.data_vars.items():
            table = variable.transpose(*order, ...).values.reshape(len(grid.jobs), len(grid.paths), -1)
            labels = [label for own in variable.dims if own not in order for label in stored[own].values]
            tables |= unstacked(str(name), table, labels)
        jobs, columns = np.nonzero(np.isin(tables["status"][..., 0], _FINAL))
        values = {name: table[jobs, columns] for name, table in tables.items()}
        return cls([job.key for job in grid.jobs], jobs, np.array(grid.paths)[columns], values)

    def only(self, cells: NDArray[np.bool_]) -> "Salvage":
        used, jobs = np.unique(self.jobs[cells], return_inverse=True)
        values = {name: own[cells] for name, own in self.values.items()}
        return Salvage([self.keys[job] for job in used], jobs, self.counts[cells], values)

    def within(self, grid: Grid) -> tuple["Salvage", tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """The cells that `grid` has, with their rows and columns among its variables."""
        row_of = {key: row for row, key in enumerate(grid.distinct_jobs)}
        rows = np.array([row_of.get(key, -1) for key in self.keys], dtype=np.intp)[self.jobs]
        inside = (rows >= 0) & np.isin(self.counts, grid.paths)
        places = rows[inside], np.searchsorted(grid.paths, self.counts[inside])
        return self if inside.all() else self.only(inside), places

    def answers(self, paths: Sequence[int]) -> NDArray[np.bool_]:
        """[job, count of paths]: the cells that are here."""
        answers, inside = np.zeros((len(self.keys), len(paths)), dtype=bool), np.isin(self.counts, paths)
        answers[self.jobs[inside], np.searchsorted(paths, self.counts[inside])] = True
        return answers

    def fill(self, variables: Variables, grid: Grid, overrule: bool = False) -> None:
        """Put the cells where `variables` has no finished ones, or with `overrule` in place of those too."""
        own, (rows, columns) = self.within(grid)
        lost = overrule | ~np.isin(variables["status"].values[rows, columns], _FINAL)
        tables: dict[str, NDArray[Any]] = {}
        for name, (values, dimension) in variables.items():
            tables |= unstacked(name, np.atleast_3d(values), dimension.labels if dimension else ())
        for name, table in tables.items():
            kept = own.values.get(name)
            # A policy can be lost while the moments that it gave are kept.
            cells = np.ones_like(lost) if name == "exercise_boundary" else lost
            table[rows[lost], columns[lost]] = blank(name, ())
            if kept is not None:  # an extension can add assets or exercise dates
                table[rows[cells], columns[cells], : kept.shape[1]] = kept[cells]

    @property
    def name(self) -> str:
        cells = "".join(self.keys).encode() + self.jobs.tobytes() + self.counts.tobytes()
        return hashlib.blake2b(cells, digest_size=12).hexdigest()

    def to_record(self) -> tuple[Fields, Arrays]:
        texts = {name: own.tolist() for name, own in self.values.items() if own.dtype == object}
        numbers = {name: own for name, own in self.values.items() if name not in texts}
        arrays = {"jobs": self.jobs, "counts": self.counts, **numbers}
        return {"keys": self.keys, "texts": texts}, {name: own.astype(float) for name, own in arrays.items()}

    @classmethod
    def from_record(cls, fields: Fields, arrays: Arrays) -> "Salvage":
        keys = [str(key) for key in fields["keys"]]
        jobs = np.arange(len(keys))[arrays.pop("jobs").astype(np.int64)]
        counts = arrays.pop("counts").astype(np.int64).reshape(jobs.shape)
        texts = {name: np.array(own, dtype=object) for name, own in fields["texts"].items()}
        values = {name: own.reshape(len(jobs), -1) for name, own in (arrays | texts).items()}
        return cls(keys, jobs, counts, values)
