"""Finished cells that are known only by their values in a stored cube, as their checkpoints are lost."""

import hashlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube.grid.places import Indices
from pricecube.grid.table import JobTable, Keys, keys_in
from pricecube.store.layers import Variable, unstacked
from pricecube.store.records import Arrays, Fields
from pricecube_pricing.engine.cells import Status, blank

if TYPE_CHECKING:
    from pricecube.store.dataset import Tiled
    from pricecube.store.tiles import Tile

Variables = dict[str, Variable]

_FINAL = (Status.DONE, Status.NOT_APPLICABLE)


class Salvage(NamedTuple):
    """Each array has a row for each cell."""

    keys: Keys
    counts: NDArray[np.int64]
    values: dict[str, NDArray[Any]]  # [cell, any dimension of the variable's own]
    places: Indices  # of the jobs, once they are `within` a grid

    @classmethod
    def of(
        cls, stored: "Tiled", tile: "Tile", jobs: JobTable, is_wanted: Callable[[Indices], NDArray[np.bool_]]
    ) -> "Salvage | None":
        """`stored` is the cube of `jobs`. `is_wanted` gives [job, count of paths] for their places."""
        places, frame, values = stored.tiling.places(tile).ravel(), stored.frame, stored.values(tile)
        counts, axis = frame["paths"].values, list(stored.tiling.sizes).index("paths")

        def table(name: str) -> NDArray[Any]:
            own = np.moveaxis(values[name], axis, len(stored.tiling.sizes) - 1)
            return own.reshape(len(places), len(counts), -1)

        rows, columns = np.nonzero(np.isin(table("status")[..., 0], _FINAL) & is_wanted(places))
        if not rows.size:
            return None
        tables: dict[str, NDArray[Any]] = {}
        for name, variable in frame.data_vars.items():
            labels = [
                label
                for own in variable.dims
                if own not in stored.tiling.sizes
                for label in frame[own].values
            ]
            tables |= unstacked(str(name), table(str(name))[rows, columns], labels)
        return cls(jobs.key_at[places[rows]], counts[columns], tables, places[rows])

    def only(self, cells: NDArray[np.bool_]) -> "Salvage":
        values = {name: own[cells] for name, own in self.values.items()}
        return Salvage(self.keys[cells], self.counts[cells], values, self.places[cells])

    def within(self, jobs: JobTable, paths: Sequence[int]) -> "Salvage":
        """The cells that a grid has."""
        located = self._replace(places=jobs.locate(self.keys))
        inside = (located.places >= 0) & np.isin(self.counts, paths)
        return located if inside.all() else located.only(inside)

    def answers(self, paths: Sequence[int]) -> tuple[Indices, NDArray[np.bool_]]:
        """Its jobs' places, and [job, count of paths]: the cells that are here."""
        places, jobs = np.unique(self.places, return_inverse=True)
        answers = np.zeros((len(places), len(paths)), dtype=bool)
        answers[jobs, np.searchsorted(paths, self.counts)] = True
        return places, answers

    def fill(
        self, variables: Variables, places: Indices, paths: Sequence[int], overrule: bool = False
    ) -> None:
        """Put the cells where `variables` has no finished ones, or with `overrule` in place of those too.

        Its rows are the jobs at `places`, which ascend.
        """
        if not (inside := np.isin(self.places, places)).any():
            return
        own = self.only(inside)
        rows, columns = np.searchsorted(places, own.places), np.searchsorted(paths, own.counts)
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
        return hashlib.blake2b(self.keys.tobytes() + self.counts.tobytes(), digest_size=12).hexdigest()

    def to_record(self) -> tuple[Fields, Arrays]:
        keys, jobs = np.unique(self.keys, return_inverse=True)
        texts = {name: own.tolist() for name, own in self.values.items() if own.dtype == object}
        numbers = {name: own for name, own in self.values.items() if name not in texts}
        arrays = {"jobs": jobs, "counts": self.counts, **numbers}
        fields = {"keys": keys.tobytes().hex(), "texts": texts}
        return fields, {name: own.astype(float) for name, own in arrays.items()}

    @classmethod
    def from_record(cls, fields: Fields, arrays: Arrays) -> "Salvage":
        keys = keys_in(fields["keys"])[arrays.pop("jobs").astype(np.int64)]
        counts = arrays.pop("counts").astype(np.int64).reshape(keys.shape)
        texts = {name: np.array(own, dtype=object) for name, own in fields["texts"].items()}
        values = {name: own.reshape(len(keys), -1) for name, own in (arrays | texts).items()}
        return cls(keys, counts, values, np.full(len(keys), -1))
