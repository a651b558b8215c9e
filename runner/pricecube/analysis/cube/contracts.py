"""The option and model behind a cell, rebuilt from the configuration that the cube stores.

A merged cube carries one configuration at most. A cell that lies outside it is given the contract that its
labels suggest only if that contract gives the cell's own numbers.
"""

import contextlib
import dataclasses
import functools
import json
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, cast

import numpy as np
import xarray as xr

from pricecube.analysis.cube.axes import dimensions, point_text
from pricecube.analysis.cube.cells import DONE
from pricecube.grid import times
from pricecube.store.dataset import SAVED
from pricecube.store.records import MALFORMED
from pricecube_pricing.errors import InputError

# These bring in the pricing code, which takes a while to load and most tables do without.
if TYPE_CHECKING:
    from pricecube.grid.grid import Grid, Terms
    from pricecube_pricing.job import Job

Found = TypeVar("Found")

_SAMPLING = ("estimator", "paths", "replicate")
_MOST_DRAWS = 2e9  # to price a cell again: some seconds


class _UnknownTerms(dict[str, Any]):
    def __missing__(self, _: str) -> float:
        return math.nan


class _Unknown:
    """Stands for a job, its option and its model. Tables can list it, and any other use is refused."""

    name, asset_spots = "unknown", ()

    def __init__(self, reason: str) -> None:
        self._reason, self.option, self.model = reason, self, self

    def to_mapping(self) -> dict[str, Any]:
        return _UnknownTerms({"terms not recorded": "some cells came from a cube of another configuration"})

    def __getattr__(self, _: str) -> NoReturn:
        raise InputError(self._reason)


def _value(key: str, label: Any) -> Any:
    """Lists and nulls are labelled by their JSON, and times and curves as they are typed."""
    from pricecube.grid.grammar import parse_value

    if isinstance(label, str) and (times.takes_time(key) or times.takes_curve(key)):
        return times.as_checked(key, parse_value(key, label, {}).only(key))
    with contextlib.suppress(TypeError, ValueError):
        label = json.loads(label)
    return tuple(_value("", item) for item in label) if isinstance(label, list) else label


class Contracts:
    def __init__(self, cube: xr.Dataset) -> None:
        from pricecube.grid.grid import Grid

        self._cube, self._grid = cube, None
        with contextlib.suppress(*MALFORMED):
            self._grid = Grid.from_json(cube.attrs["configuration"])
        # The grid's own first labels may have been selected away.
        self._first = {name: cube[name].values.tolist()[0] for name in dimensions(cube)}
        self._fixed = {str(name): own.item() for name, own in cube.coords.items() if own.ndim == 0}
        self._found: dict[tuple[Any, ...], tuple[Job, Terms] | None] = {}

    def job_at(self, cell: xr.Dataset | Mapping[str, Any]) -> "Job":
        """An axis on which `cell` has no single label is taken at its first."""
        return cast("Job", self._at(cell)[0])

    def terms_at(self, cell: xr.Dataset | Mapping[str, Any]) -> "Terms":
        """With the times as they were written, and the clock that reads them."""
        return cast("Terms", self._at(cell)[1])

    def _at(self, cell: xr.Dataset | Mapping[str, Any]) -> tuple[Any, Any]:
        if isinstance(cell, xr.Dataset):
            cell = {name: cell[name].item() for name in self._first if name in cell and cell[name].size == 1}
        if self._grid is None:
            lost = "this dataset has lost its `configuration` attribute: use the cube that it came from"
            return _Unknown(lost), _Unknown(lost)
        point = self._first | dict(cell)
        if (place := tuple(point.values())) not in self._found:
            self._found[place] = self._contract(self._grid, point)
        if found := self._found[place]:
            return found
        where = point_text({name: label for name, label in point.items() if name not in _SAMPLING})
        reason = (
            f"{where}: this cube's configuration does not record that contract; use the cube it came from"
        )
        return _Unknown(reason), _Unknown(reason)

    def specification(self, group: str, cell: Mapping[str, Any]) -> Any:
        """A cell's option, model or own estimator. None for an estimator that is ours, or not recorded."""
        if group != "estimator":
            return getattr(self.terms_at(cell), group)
        if self._grid is None or (self._first | dict(cell)).get(group) not in self._grid.own_estimator:
            return None
        return None if isinstance(job := self.job_at(cell), _Unknown) else job.own

    def clock_at(self, cell: Mapping[str, Any]) -> dict[str, Any]:
        """The keys that turn times into years; none if the cell has no `today`, or is not recorded."""
        terms = self.terms_at(cell)
        return (
            {} if isinstance(terms, _Unknown) or not terms.settings.today else terms.settings.clock._asdict()
        )

    @property
    def has_own_model(self) -> bool:
        """Whether to draw some cell's paths would run a user's code."""
        models = self._grid.model if self._grid else {}
        chosen = self._cube["model"].values.ravel().tolist() if "model" in self._cube.coords else models
        return any(models[label]["name"] == "custom" for label in chosen if label in models)

    @functools.cached_property
    def _known(self) -> dict[str, set[Any]]:
        return {name: {*labels} for name, labels in self._grid.coordinates.items()} if self._grid else {}

    @property
    def models(self) -> list[Any]:
        """The classes of those in the configuration."""
        from pricecube.grid.keys import kind_of

        return [kind_of("model", own) for own in self._grid.model.values()] if self._grid else []

    def _can_skip(self, dimension: str, matters: Callable[[str], bool]) -> bool:
        grid, labels = self._grid, self._cube[dimension].values.tolist()
        if dimension in _SAMPLING:
            return True
        if not grid or grid.has_references or not self._known.get(dimension, set()).issuperset(labels):
            return False
        keys = next((axis.keys for axis in grid.axes if axis.names[0] == dimension), [dimension])
        return not (self._cube.encoding.get(SAVED) or any(map(matters, keys)))

    def each(
        self, wanted: xr.DataArray, matters: Callable[[str], bool], read: Callable[["Job"], Found]
    ) -> tuple[list[Found], xr.Variable]:
        """What `read` finds in the jobs of the wanted cells, and each cell's place among those, or -1.

        One job serves all the cells that differ only in keys which do not matter.
        """
        skipped = [name for name in self._first if self._can_skip(name, matters)]
        kept = [name for name in self._first if name not in skipped]
        shape = [wanted.sizes[name] for name in (*kept, *skipped)]
        table = wanted.transpose(*kept, *skipped).values.reshape(math.prod(shape[: len(kept)]), -1)
        rows, places = np.flatnonzero(table.any(axis=1)), np.full(len(table), -1)
        places[rows] = np.arange(len(rows))
        positions = np.unravel_index(rows * table.shape[1] + table.argmax(axis=1)[rows], shape or [1])
        labels = {
            name: self._cube[name].values[own].tolist()
            for name, own in zip((*kept, *skipped), positions, strict=False)
        }
        points = ({name: own[row] for name, own in labels.items()} for row in range(len(rows)))
        found = [read(self.job_at(point)) for point in points]
        return found, xr.Variable(kept, places.reshape(shape[: len(kept)]))

    def _is_recorded(self, grid: "Grid", labels: dict[str, Any]) -> bool:
        """Cells that differ only in their sampling share a contract, so one of those is enough."""
        known = self._known
        if not self._first.keys() <= {*known, *(name for axis in grid.axes for name in axis.names)}:
            return False
        return all(
            name not in self._cube.coords or not own.isdisjoint(self._cube[name].values.flat)
            if name in _SAMPLING
            else labels.get(name, next(iter(own)) if len(own) == 1 else None) in own
            for name, own in known.items()
        )

    def _contract(self, grid: "Grid", point: dict[str, Any]) -> "tuple[Job, Terms] | None":
        labels = self._fixed | point
        is_recorded = self._is_recorded(grid, labels)
        if labels.get("estimator") not in grid.estimator:
            labels["estimator"] = next(iter(grid.estimator))
        if is_recorded and not self._cube.encoding.get(SAVED):
            return grid.job_at(labels), grid.terms_at(labels)
        terms = {name: point[name] for name in self._first if name not in _SAMPLING}
        cells = self._cube.isel(
            {name: self._cube[name].values.tolist().index(label) for name, label in terms.items()}
        )
        labels = {str(name): own.item() for name, own in cells.coords.items() if own.ndim == 0} | labels
        with contextlib.suppress(*MALFORMED):
            if not is_recorded:
                grid = _suggested(grid, labels, self._cube)
                labels = {name: labels[name] for name in _SAMPLING if name in labels}
            job = grid.job_at(labels)
            agrees = _has_exact(job, cells)
            if agrees is None:
                agrees = is_recorded or _has_price(job, cells)
            return (job, grid.terms_at(labels)) if agrees else None
        return None


def _suggested(grid: "Grid", labels: dict[str, Any], cube: xr.Dataset) -> "Grid":
    """The grid of one cell, if it differs from the configuration in its labels alone."""
    from pricecube.grid.axes import Axis
    from pricecube.grid.keys import assign, complete

    members = {}
    for group in ("option", "model"):
        recorded = getattr(grid, group)
        label = labels.get(group, next(iter(recorded)))
        members[group] = dict(recorded.get(label) or complete(group, {"name": label}))
        for key, value in grid.assigned.items() if label not in recorded else ():
            if key.startswith(f"{group}."):
                assign(members[group], key, value)
    keys = {name: name for name in grid.settings}
    keys |= {name: f"{group}.{name}" for group, member in members.items() for name in member}
    keys |= {name: key for axis in grid.axes for name, key in zip(axis.names, axis.keys, strict=True)}
    keys |= {str(name): own.attrs["key"] for name, own in cube.coords.items() if "key" in own.attrs}
    if any(len(axis.rows) > 1 and {*axis.keys}.isdisjoint(map(keys.get, labels)) for axis in grid.axes):
        raise LookupError("a swept key has lost its label")
    moved = [
        Axis([keys[name]], [name], [(_value(keys[name], labels[name]),)]) for name in labels if name in keys
    ]
    return dataclasses.replace(
        grid, option={"": members["option"]}, model={"": members["model"]}, axes=[*grid.axes, *moved]
    )


def _has_exact(job: "Job", cells: xr.Dataset) -> bool | None:
    """None if the cells have no closed form."""
    if job.model.name == "custom":
        return None
    stored = cells["exact"].values[np.isfinite(cells["exact"].values)] if "exact" in cells else np.empty(0)
    return bool(np.isclose(stored, job.option.exact(job.model), 1e-6, 0).all()) if stored.size else None


def _has_price(job: "Job", cells: xr.Dataset) -> bool:
    """A cell is a pure function of its job, so the cheapest is priced again. A user's code is not run."""
    from pricecube_pricing.engine.estimate import estimate
    from pricecube_pricing.estimators.method import AUTO

    is_ours = ~cells["method"].astype(str).str.startswith("custom")
    counts = cells["paths"].where((cells["status"] == DONE) & (cells["price"] != 0) & is_ours, math.inf)
    job = dataclasses.replace(job, own=None)
    if job.runs_user_code or float(counts.min()) * job.draws > _MOST_DRAWS:
        return False
    cell = cells.isel(
        dict(zip(counts.dims, np.unravel_index(counts.values.argmin(), counts.shape), strict=True))
    )
    is_auto = cell["estimator"].item() == AUTO
    own = dataclasses.replace(
        job,
        estimator=AUTO if is_auto else cell["method"].item(),
        replicate=int(cell["replicate"]) if "replicate" in cell.coords else 0,
    )
    with contextlib.suppress(RuntimeError):
        return math.isclose(estimate(own, int(cell["paths"])).price, cell["price"].item(), rel_tol=1e-9)
    return False
