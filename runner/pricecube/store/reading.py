"""Opens a store for reading."""

import warnings

import xarray

from pricecube.store.cube import Stored, read_cube
from pricecube.store.dataset import is_finished
from pricecube.store.location import Location, files_at
from pricecube.store.manifest import Manifest, required_manifest

_QUICK_TO_DERIVE = 10_000  # cells


def _matches(stored: Stored, manifest: Manifest) -> bool:
    return all(stored.cube.attrs.get(name) == value for name, value in manifest.fields().items())


def is_current(stored: Stored, manifest: Manifest) -> bool:
    """Finished, and of the manifest's configuration."""
    return _matches(stored, manifest) and is_finished(stored.cube)


def open_cube(path: Location, quickly: bool = False) -> xarray.Dataset:
    """The cube in memory. One that is unfinished or damaged is derived afresh from the checkpoints.

    That takes seconds for a large cube, so `quickly` settles for it as it was last written.
    """
    files = files_at(path)
    manifest, stored = required_manifest(files), read_cube(files)
    if stored and is_current(stored, manifest):
        return stored.cube
    if quickly and stored and stored.cube.status.size > _QUICK_TO_DERIVE and _matches(stored, manifest):
        warnings.warn(
            "this is the unfinished cube as last written; `pricecube status` has its progress", stacklevel=2
        )
        return stored.cube
    # Imported here, as a finished cube opens without the pricing code.
    from pricecube.store.contents import Contents, stored_grid

    contents = Contents(files, manifest, stored_grid(files, manifest))
    contents.warn_of_damage("`pricecube resume` computes that work again")
    contents.keep(stored)
    return contents.cube()
