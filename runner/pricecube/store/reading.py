"""Opens a store for reading."""

import functools
import warnings

import xarray

from pricecube.store.authorship import is_users
from pricecube.store.cube import Stored, changed_by_user, has_users_values, read_cube
from pricecube.store.dataset import Tiled
from pricecube.store.files import Files
from pricecube.store.location import Location, files_at
from pricecube.store.manifest import JOURNAL, Manifest, required_manifest
from pricecube_pricing.errors import InputError, InputWarning

_QUICK_TO_DERIVE = 10_000  # cells


def matches(stored: Stored, manifest: Manifest) -> bool:
    return all(stored.cube.frame.attrs.get(name) == value for name, value in manifest.fields().items())


def is_current(stored: Stored, manifest: Manifest) -> bool:
    """Finished, and of the manifest's configuration."""
    return matches(stored, manifest) and stored.cube.is_finished()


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
    warnings.warn(changed_by_user(files), InputWarning, stacklevel=2)
    return cube


def _derived(files: Files, manifest: Manifest, stored: Stored | None) -> Tiled:
    # Imported here, as a finished cube opens without the pricing code.
    from pricecube.store.contents import Contents, stored_grid

    contents = Contents(files, manifest, stored_grid(files, manifest))
    contents.warn_of_damage("`pricecube resume` computes that work again")
    contents.keep(stored)
    return contents.cube()


def read_lazily(files: Files) -> Stored | None:
    """The journal stands in for any chunk of a large cube that proves to be damaged."""
    if stored := read_cube(files, lazily=True):
        stored.derived = functools.cache(lambda: _derived(files, required_manifest(files), None))
    return stored


def open_tiled(path: Location, quickly: bool = False) -> Tiled | xarray.Dataset:
    """A cube that is unfinished or damaged is derived afresh from the checkpoints. A user's own is whole.

    That takes seconds for a large cube, so `quickly` settles for it as it was last written.
    """
    files = files_at(path)
    stored = read_lazily(files)
    if (saved := users_cube(files, stored)) is not None:
        return saved
    manifest = required_manifest(files)
    if stored and is_current(stored, manifest):
        return stored.cube
    if quickly and stored and stored.cube.tiling.cells > _QUICK_TO_DERIVE and matches(stored, manifest):
        warnings.warn(
            "this is the unfinished cube as last written; `pricecube status` has its progress", stacklevel=2
        )
        return stored.cube
    return _derived(files, manifest, read_cube(files) if stored and stored.cube.is_large else stored)
