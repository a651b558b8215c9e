"""Opens a store for reading."""

import os

import xarray

from pricecube.store.cube import is_finished, read_cube
from pricecube.store.files import Files
from pricecube.store.manifest import Manifest, required_manifest
from pricecube_pricing.specification import warn


def current_cube(files: Files, manifest: Manifest) -> xarray.Dataset | None:
    """The stored cube, if it is whole and finished, and matches the manifest."""
    cube = read_cube(files)
    if cube is None or any(cube.attrs.get(name) != value for name, value in manifest._asdict().items()):
        return None
    return cube if is_finished(cube) else None


def open_cube(path: str | os.PathLike[str]) -> xarray.Dataset:
    """The cube in memory. One that is unfinished or damaged is derived afresh from the checkpoints."""
    files = Files(path)
    manifest = required_manifest(files)
    cube = current_cube(files, manifest)
    if cube is not None:
        return cube
    # Imported here, as a finished cube opens without the pricing code.
    from pricecube.grid.grid import Grid
    from pricecube.store.assembly import assemble
    from pricecube.store.journal import Journal

    journal = Journal(files, manifest.numerics_version)
    if journal.damaged:
        warn([f"{len(journal.damaged)} damaged checkpoints are left out; `pricecube resume` recomputes them"])
    return assemble(manifest, Grid.from_json(manifest.configuration), journal)
