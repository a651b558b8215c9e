"""Opens a store for reading."""

import warnings

import xarray

from pricecube.store.authorship import is_users
from pricecube.store.cube import Stored, has_users_values, read_cube
from pricecube.store.dataset import is_finished
from pricecube.store.files import Files
from pricecube.store.location import Location, files_at
from pricecube.store.manifest import JOURNAL, Manifest, required_manifest
from pricecube_pricing.errors import InputError, InputWarning

_QUICK_TO_DERIVE = 10_000  # cells


def _matches(stored: Stored, manifest: Manifest) -> bool:
    return all(stored.cube.attrs.get(name) == value for name, value in manifest.fields().items())


def is_current(stored: Stored, manifest: Manifest) -> bool:
    """Finished, and of the manifest's configuration."""
    return _matches(stored, manifest) and is_finished(stored.cube)


def users_cube(files: Files, stored: Stored | None) -> xarray.Dataset | None:
    """The cube as its user saved it, or None if it is ours."""
    if not (is_users(files) or (stored is None and has_users_values(files))):
        return None
    from pricecube.store.saved import read_saved

    if JOURNAL not in files.names():
        return read_saved(files)
    try:
        cube = read_saved(files)
    except InputError as error:
        warnings.warn(f"{error}; this is the cube of its checkpoints", InputWarning, stacklevel=2)
        return None
    changed = f"{files.location}: another program has written to this cube, and these are the values it left"
    warnings.warn(changed, InputWarning, stacklevel=2)
    return cube


def open_cube(path: Location, quickly: bool = False) -> xarray.Dataset:
    """The cube in memory. One that is unfinished or damaged is derived afresh from the checkpoints.

    That takes seconds for a large cube, so `quickly` settles for it as it was last written.
    """
    files = files_at(path)
    stored = read_cube(files)
    if (saved := users_cube(files, stored)) is not None:
        return saved
    manifest = required_manifest(files)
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
