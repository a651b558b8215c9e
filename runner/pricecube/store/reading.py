"""Opens a store for reading."""

import xarray

from pricecube.store.cube import Stored, read_cube
from pricecube.store.dataset import is_finished
from pricecube.store.location import Location, files_at
from pricecube.store.manifest import Manifest, required_manifest


def is_current(stored: Stored, manifest: Manifest) -> bool:
    """Finished, and of the manifest's configuration."""
    attributes = stored.cube.attrs
    matches = all(attributes.get(name) == value for name, value in manifest._asdict().items())
    return matches and is_finished(stored.cube)


def open_cube(path: Location) -> xarray.Dataset:
    """The cube in memory. One that is unfinished or damaged is derived afresh from the checkpoints."""
    files = files_at(path)
    manifest, stored = required_manifest(files), read_cube(files)
    if stored and is_current(stored, manifest):
        return stored.cube
    # Imported here, as a finished cube opens without the pricing code.
    from pricecube.store.contents import Contents, stored_grid

    contents = Contents(files, manifest, stored_grid(files, manifest))
    contents.warn_of_damage("`pricecube resume` computes that work again")
    contents.keep(stored)
    return contents.cube()
