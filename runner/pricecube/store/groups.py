"""Reads from a store's checkpoints how the errors of its cells move together. The cube does not hold that."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray
from numpy.typing import NDArray

from pricecube.store.assembly import as_coordinate
from pricecube.store.bundle import Bundle
from pricecube.store.contents import Contents, stored_grid
from pricecube.store.journal import Journal
from pricecube.store.location import Location, files_at
from pricecube.store.manifest import required_manifest
from pricecube_pricing.engine.cells import cell_values
from pricecube_pricing.engine.groups import cell_groups
from pricecube_pricing.simd.arrays import Array

Indices = NDArray[np.intp]


class Parts(NamedTuple):
    """One quantity of some cells, as a checkpoint has it. A cube with other values is of other work."""

    name: str  # such as `price`, `delta/0` or `sensitivity/rate`
    cells: Indices  # flat positions in the cube
    values: Array
    parts: Array  # [cell, part], as `cell_groups` gives them


def _positions(cube: xarray.Dataset, name: str, labels: list[Any], cells: Indices) -> Indices:
    """Where each cell lies along one of the store's dimensions, or -1."""
    if name not in cube.coords:
        return np.full(len(cells), 0 if len(labels) == 1 else -1)
    own = cube[name].variable
    found = pd.Index(as_coordinate(labels)).get_indexer(pd.Index(own.values.ravel())).reshape(own.shape)
    spread = xarray.Variable(own.dims, found).set_dims(dict(cube["price"].sizes))  # type: ignore[no-untyped-call]
    return np.asarray(spread.values.flat[cells])


def _rows(journal: Journal, places: Indices) -> Iterator[tuple[Bundle, Indices, Indices]]:
    """Each bundle, with which of the grid's places it has a job for, and the number of that job in it."""
    order = np.argsort(firsts := journal.jobs.first[places])
    firsts = firsts[order]
    for bundle in (*journal.retired, *journal.bundles_at(firsts)):
        starts, stops = (np.searchsorted(firsts, bundle.places, side) for side in ("left", "right"))
        if (jobs := np.repeat(np.arange(len(starts)), stops - starts)).size:
            yield bundle, order[starts[jobs] + np.arange(len(jobs)) - np.searchsorted(jobs, jobs)], jobs


def stored_parts(location: Location, cube: xarray.Dataset, cells: Indices) -> Iterator[Parts]:
    """Of these cells of `cube`, which is any selection from the store's. It holds one bundle at a time."""
    files = files_at(location)
    manifest = required_manifest(files)
    grid = stored_grid(files, manifest)
    labels = grid.coordinates
    positions = {name: _positions(cube, name, own, cells) for name, own in labels.items()}
    is_stored = np.all([own >= 0 for own in positions.values()], axis=0)
    cells, counts = cells[is_stored], positions.pop("paths")[is_stored]
    places = np.ravel_multi_index(
        [own[is_stored] for own in positions.values()], [len(labels[name]) for name in positions]
    )
    for bundle, entries, jobs in _rows(Contents(files, manifest, grid).journal, np.asarray(places)):
        if ledger := bundle.ledger:
            used, columns = np.unique(counts[entries], return_inverse=True)
            paths = [grid.paths[count] for count in used]
            values = cell_values(ledger, paths)
            for name, parts in cell_groups(ledger, paths).items():
                if name in values:
                    yield Parts(name, cells[entries], values[name][jobs, columns], parts[jobs, columns])
