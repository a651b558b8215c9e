"""Derives the cube from a grid and its journal, a tile at a time."""

import datetime
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from pricecube.grid.grid import Grid
from pricecube.grid.keys import QUOTE
from pricecube.grid.places import Indices
from pricecube.store.bundle import Bundle
from pricecube.store.dataset import DATES, Tiled, Values, arranged
from pricecube.store.journal import Journal
from pricecube.store.layers import Dimension, level_variables, own_dimensions, stacked, with_errors
from pricecube.store.manifest import Manifest
from pricecube.store.salvage import Salvage, Variables
from pricecube.store.tiles import Tile, Tiling
from pricecube_pricing.engine.cells import Cells, Status, blank, cell_values, pending_cells
from pricecube_pricing.job import Job

STATUS_FLAGS = {
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}
_BOUNDARY = "exercise_boundary"

Requested = dict[str, Dimension | None]  # each variable, with any dimension of its own


def _bundle_cells(bundle: Bundle, paths: Sequence[int]) -> Cells:
    ledger = bundle.ledger
    cells = cell_values(ledger, paths) if ledger else pending_cells((len(bundle.keys), len(paths)))
    if bundle.abandoned:
        lost = cells["status"] <= Status.PARTIAL
        for name in cells.keys() - {"exact", "method", "note"}:
            cells[name][lost] = blank(name, ())
        cells["status"][lost], cells["reason"][lost] = Status.FAILED, bundle.abandoned
    return cells


def _has_begun(bundle: Bundle) -> bool:
    return bool(bundle.standing or bundle.abandoned)


def _table(journal: Journal, places: Indices) -> Cells:
    """Arrays [job, count of paths] for the jobs at some first places, which ascend."""
    shape = (len(places), len(journal.paths))
    table = pending_cells(shape)

    def lay(bundle: Bundle, only_answers: bool = False) -> None:
        rows = np.searchsorted(places, bundle.places).clip(max=len(places) - 1)
        if not (_has_begun(bundle) and (inside := places[rows] == bundle.places).any()):
            return
        rows, cells = rows[inside], _bundle_cells(bundle, journal.paths)
        where = journal.answers(bundle)[inside] if only_answers else None
        table.update({name: blank(name, shape) for name in cells if name not in table})
        for name, values in table.items():
            new = cells[name][inside] if name in cells else blank(name, ())
            values[rows] = new if where is None else np.where(where, new, values[rows])

    # Until a run retires it, outdated work shows its unfinished cells too.
    for bundle in (*(own for own in journal.retired if own in journal.unsaved), *journal.bundles_at(places)):
        lay(bundle)
    for bundle in reversed(journal.retired):
        lay(bundle, only_answers=True)
    refusals = journal.jobs.refusals
    for row in np.flatnonzero(np.isin(places, list(refusals))).tolist():
        table["status"][row], table["reason"][row] = Status.FAILED, refusals[int(places[row])]
    return table


def _is_exercised(job: Job) -> bool:
    return bool(job.policy_key) and len(job.model.asset_spots) == 1


def requested(journal: Journal) -> Requested:
    """The variables that were asked for, computed yet or not."""
    jobs = journal.jobs.shaping
    has_tolerance = any(job.settings.has_tolerance for job in jobs)
    names = [name for name in pending_cells((0,)) if name != "hit_cap" or has_tolerance]
    names += with_errors(*jobs[0].settings.greeks)
    names += ["upper_bound", "upper_bound_stderr"] * any(job.settings.exercise.upper_bound for job in jobs)
    names += level_variables(jobs)
    standings = (bundle.standing for bundle in (*journal.bundles, *journal.retired))
    own = own_dimensions(jobs, {name for standing in standings if standing for name in standing.names})
    variables = {name: own.get(name) for name in [*names, *own]}
    if dates := [len(job.option.dates(job.model)) for job in jobs if _is_exercised(job)]:
        variables[_BOUNDARY] = Dimension("exercise_date", range(1 + max(dates)))
    return variables


def as_coordinate(labels: list[Any]) -> NDArray[Any]:
    if isinstance(labels[0], datetime.date):
        return np.array(labels, dtype=DATES)
    return np.array(labels, dtype=object if isinstance(labels[0], str) else None)


def _frame(manifest: Manifest, grid: Grid, variables: Requested) -> xarray.Dataset:
    labels = grid.coordinates
    coordinates: dict[str, Any] = {name: as_coordinate(values) for name, values in labels.items()}
    for axis in grid.axes:
        for position, (key, name) in enumerate(zip(axis.keys, axis.names, strict=True)):
            attributes = {"key": key} | ({"along": axis.names[0]} if axis.source else {})
            coordinates[name] = (axis.names[0], as_coordinate(axis.labels(position)), attributes)
    if QUOTE not in coordinates and grid.settings[QUOTE] is not None:
        coordinates[QUOTE] = grid.settings[QUOTE]
    data = {}
    for name, own in variables.items():
        sizes = grid.sizes | ({own.name: len(own.labels)} if own else {})
        blanks = np.broadcast_to(blank(name, ()), tuple(sizes.values()))
        data[name] = xarray.Variable(
            tuple(sizes), blanks, STATUS_FLAGS if name == "status" else {}, fastpath=True
        )
        if own and own.name not in coordinates:
            coordinates[own.name] = as_coordinate(list(own.labels))
    return arranged(xarray.Dataset(data, coordinates), manifest.fields(), as_frame=True)


def irreplaceable(salvage: Salvage, journal: Journal, numerics: int) -> Salvage | None:
    """The cells that the journal does not give, of the jobs whose samples have changed since `numerics`."""
    places, rows = np.unique(salvage.places, return_inverse=True)
    if not (is_changed := journal.jobs.places.numerics(places) > numerics).any():
        return None
    table, settled = _table(journal, places), journal.settled()
    unsettled = np.ones(table["price"].shape, dtype=bool)
    for row, place in enumerate(places.tolist()):
        unsettled[row] = is_changed[row] & ~settled.get(place, np.False_)
    cells = rows, np.searchsorted(journal.paths, salvage.counts)
    is_same = table["status"][cells] == salvage.values["status"][:, 0]
    is_same &= np.isclose(table["price"][cells], salvage.values["price"][:, 0], 1e-12, 0, equal_nan=True)
    lost = unsettled[cells] & ~is_same
    return salvage.only(lost) if lost.any() else None


class Assembly:
    """`kept` are cells that stand wherever the journal lacks them."""

    def __init__(self, manifest: Manifest, grid: Grid, journal: Journal, kept: Sequence[Salvage]) -> None:
        self._journal, self._kept, self.variables = journal, kept, requested(journal)
        self._tiling = Tiling.of(grid.sizes)
        self.cube = Tiled(_frame(manifest, grid, self.variables), self._tiling, self._values)
        self._sources: dict[Tile, list[Bundle]] = {}
        self._blanks: dict[tuple[int, ...], Values] = {}

    def sources(self, tile: Tile) -> list[Bundle]:
        """The bundles that go on with its jobs, or did when it was last derived."""
        return self._sources[tile]

    def _is_blank(self, bundles: Iterable[Bundle]) -> bool:
        journal = self._journal
        others = (self._kept, journal.salvaged, journal.retired, journal.policies, journal.jobs.refusals)
        return not (any(others) or any(map(_has_begun, bundles)))

    def _values(self, tile: Tile) -> Values:
        journal, shape = self._journal, self._tiling.shape(tile)
        firsts = journal.jobs.first[self._tiling.places(tile)]
        self._sources[tile] = journal.bundles_at(firsts)
        if not self._is_blank(self._sources[tile]):
            return self._derived(firsts)
        if shape not in self._blanks:
            self._blanks[shape] = {
                name: np.broadcast_to(blank(name, ()), (*shape, *([len(own.labels)] if own else [])))
                for name, own in self.variables.items()
            }
        return self._blanks[shape]

    def _derived(self, firsts: Indices) -> Values:
        journal, (places, rows) = self._journal, np.unique(firsts, return_inverse=True)
        table = _table(journal, places)
        variables = {name: stacked(table, name, own) for name, own in self.variables.items()}
        for cells in journal.salvaged:
            cells.fill(variables, places, journal.paths, overrule=True)
        if _BOUNDARY in variables:
            self._fill_boundaries(variables, places)
        for cells in self._kept:
            cells.fill(variables, places, journal.paths)
        rows, paths = rows.reshape(firsts.shape), list(self._tiling.sizes).index("paths")
        return {name: np.moveaxis(own.values[rows], rows.ndim, paths) for name, own in variables.items()}

    def _fill_boundaries(self, variables: Variables, places: Indices) -> None:
        journal = self._journal
        working = journal.jobs.with_work(places)
        jobs, rows = journal.jobs.places.jobs(working), np.searchsorted(places, working)
        for start, job in zip(jobs.starts, jobs.heads, strict=False):
            keys = (job.policy_key, job.first_policy_key) if job.policy_key else ()
            if policy := next(filter(None, map(journal.policies.get, keys)), None):
                variables[_BOUNDARY].values[rows[start], :, : policy.boundary.size] = policy.boundary
