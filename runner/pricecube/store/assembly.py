"""Derives the cube from a grid and its journal."""

import datetime
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from pricecube.grid.grid import Grid
from pricecube.grid.keys import QUOTE
from pricecube.store.bundle import Bundle
from pricecube.store.dataset import DATES, arranged
from pricecube.store.journal import Journal
from pricecube.store.layers import Dimension, Variable, own_dimensions, stacked, with_errors
from pricecube.store.manifest import Manifest
from pricecube.store.salvage import Salvage, Variables
from pricecube_pricing.engine.cells import Cells, Status, blank, cell_values, pending_cells

STATUS_FLAGS = {
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


def _bundle_cells(bundle: Bundle, paths: list[int]) -> Cells:
    ledger = bundle.ledger
    cells = cell_values(ledger, paths) if ledger else pending_cells((len(bundle.keys), len(paths)))
    if bundle.abandoned:
        lost = cells["status"] <= Status.PARTIAL
        for name in cells.keys() - {"exact", "method", "note"}:
            cells[name][lost] = blank(name, ())
        cells["status"][lost], cells["reason"][lost] = Status.FAILED, bundle.abandoned
    return cells


def _table(grid: Grid, journal: Journal) -> Cells:
    """Arrays [distinct job and then refusal, count of paths]."""
    rows = {key: row for row, key in enumerate(grid.distinct_jobs)}
    shape = (len(rows) + len(grid.refusals), len(grid.paths))
    table = pending_cells(shape)
    table["status"][len(rows) :] = Status.FAILED
    table["reason"][len(rows) :] = np.array(grid.refusals, dtype=object)[:, None]

    def lay(bundle: Bundle, where: NDArray[np.bool_] | bool = True) -> None:
        if not (bundle.ledger or bundle.abandoned):
            return
        own, cells = [rows[key] for key in bundle.keys], _bundle_cells(bundle, grid.paths)
        table.update({name: blank(name, shape) for name in cells if name not in table})
        for name, values in table.items():
            new = cells[name] if name in cells else blank(name, ())
            values[own] = new if where is True else np.where(where, new, values[own])

    # Until a run retires it, outdated work shows its unfinished cells too.
    for bundle in (*(bundle for bundle in journal.retired if bundle in journal.unsaved), *journal.bundles):
        lay(bundle)
    for bundle in reversed(journal.retired):
        lay(bundle, journal.answers(bundle, grid.paths))
    return table


def _requested(grid: Grid, table: Cells) -> Variables:
    """Each variable that was asked for, computed yet or not, with any dimension of its own."""
    jobs = grid.distinct_jobs.values()
    settings = {id(job.settings): job.settings for job in jobs}.values()
    shape = table["price"].shape
    names = [
        name for name in pending_cells((0,)) if name != "hit_cap" or any(s.has_tolerance for s in settings)
    ]
    names += with_errors(*next(iter(settings)).greeks)
    names += ["upper_bound", "upper_bound_stderr"] * any(s.exercise.upper_bound for s in settings)
    own = own_dimensions(jobs, table)
    variables = {name: stacked(table, name, own.get(name)) for name in dict.fromkeys([*names, *own])}
    exercised = [
        (row, job) for row, job in enumerate(jobs) if job.policy_key and len(job.model.asset_spots) == 1
    ]
    if exercised:
        dates = 1 + max(len(job.option.dates(job.model)) for _, job in exercised)
        variables["exercise_boundary"] = Variable(
            np.full((*shape, dates), np.nan), Dimension("exercise_date", range(dates))
        )
    return variables


def _labels(labels: list[Any]) -> NDArray[Any]:
    if isinstance(labels[0], datetime.date):
        return np.array(labels, dtype=DATES)
    return np.array(labels, dtype=object if isinstance(labels[0], str) else None)


def irreplaceable(salvage: Salvage, grid: Grid, journal: Journal, numerics: int) -> Salvage | None:
    """The cells that the journal does not give, of the jobs whose samples have changed since `numerics`."""
    is_changed = np.array([job.numerics > numerics for job in grid.distinct_jobs.values()])
    if not is_changed.any():
        return None
    salvage, places = salvage.within(grid)
    table, settled = _table(grid, journal), journal.settled(grid.paths)
    unsettled = np.ones(table["price"].shape, dtype=bool)
    for row, key in enumerate(grid.distinct_jobs):
        unsettled[row] = is_changed[row] & ~settled.get(key, np.False_)
    is_same = table["status"][places] == salvage.values["status"][:, 0]
    is_same &= np.isclose(table["price"][places], salvage.values["price"][:, 0], 1e-12, 0, equal_nan=True)
    lost = unsettled[places] & ~is_same
    return salvage.only(lost) if lost.any() else None


def assemble(
    manifest: Manifest, grid: Grid, journal: Journal, salvage: Salvage | None = None
) -> xarray.Dataset:
    rows = {key: row for row, key in enumerate([*grid.distinct_jobs, *grid.refusals])}
    variables = _requested(grid, _table(grid, journal))
    for cells in journal.salvaged:
        cells.fill(variables, grid, overrule=True)
    if "exercise_boundary" in variables:
        for row, job in enumerate(grid.distinct_jobs.values()):
            keys = (job.policy_key, job.first_policy_key) if job.policy_key else ()
            if policy := next(filter(None, map(journal.policies.get, keys)), None):
                variables["exercise_boundary"].values[row, :, : policy.boundary.size] = policy.boundary
    if salvage:
        salvage.fill(variables, grid)

    labels = grid.coordinates
    shape = [len(values) for name, values in labels.items() if name != "paths"]
    row_of_cell = np.array([rows[job.key] for job in grid.jobs]).reshape(shape)
    coordinates: dict[str, Any] = {name: _labels(values) for name, values in labels.items()}
    for axis in grid.axes:
        for position, (key, name) in enumerate(zip(axis.keys, axis.names, strict=True)):
            attributes = {"key": key} | ({"along": axis.names[0]} if axis.source else {})
            coordinates[name] = (axis.names[0], _labels(axis.labels(position)), attributes)
    if QUOTE not in coordinates and grid.settings[QUOTE] is not None:
        coordinates[QUOTE] = grid.settings[QUOTE]
    data = {}
    for name, (values, own) in variables.items():
        placed = np.moveaxis(values[row_of_cell], len(shape), list(labels).index("paths"))
        dimensions = (*labels, own.name) if own else tuple(labels)
        data[name] = (dimensions, placed, STATUS_FLAGS if name == "status" else {})
        if own and own.name not in coordinates:
            coordinates[own.name] = _labels(list(own.labels))
    return arranged(xarray.Dataset(data, coordinates), manifest.fields())
