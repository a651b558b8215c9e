"""All that a store holds for one grid: its journal, and the cube that follows from it."""

import contextlib
from typing import TYPE_CHECKING

from pricecube.grid.grid import Grid
from pricecube.store.authorship import is_users, refusal
from pricecube.store.files import Files, StoreError
from pricecube.store.journal import Journal
from pricecube.store.manifest import PACE, Manifest
from pricecube.store.records import MALFORMED
from pricecube.store.salvage import Salvage
from pricecube_pricing.errors import InputError
from pricecube_pricing.specification import warn

# Those modules import xarray and Zarr, which a run leaves until its workers have started.
if TYPE_CHECKING:
    import xarray

    from pricecube.store.cube import Stored


def stored_grid(files: Files, manifest: Manifest) -> Grid:
    try:
        grid = Grid.from_json(manifest.configuration)
        grid.job_at({})
    except MALFORMED as error:
        raise InputError(f"{files.location}: its stored configuration cannot be read ({error})") from None
    return grid


class Contents:
    def __init__(self, files: Files, manifest: Manifest, grid: Grid, found: Manifest | None = None) -> None:
        """`found` is the store's manifest, if `manifest` is about to replace it."""
        self._files, self._manifest, self._grid = files, manifest, grid
        counts = Grid.from_json(found.configuration).paths if found else grid.paths
        self.journal = Journal(files, manifest.numerics_version, grid.distinct_jobs, grid.paths, counts)
        self._salvage: Salvage | None = None

    def warn_of_damage(self, outcome: str) -> None:
        if count := len(self.journal.damaged):
            warn([f"{self._files.location}: {count} damaged checkpoint{'s' * (count > 1)}; {outcome}"])

    def keep(self, stored: "Stored | None") -> None:
        """Let the finished cells of the stored cube stand wherever the journal lacks them.

        Those that this pricecube would not compute to the same values join the journal.
        """
        from pricecube.store.assembly import irreplaceable

        if stored is None:
            return
        with contextlib.suppress(*MALFORMED):
            configuration = stored.cube.attrs["configuration"]
            is_same = configuration == self._manifest.configuration
            earlier = self._grid if is_same else Grid.from_json(configuration)
            # No checksum covers the root's attributes, and a changed digit would name other jobs.
            if is_same or f'"{earlier.fingerprint}"' in self._manifest.fingerprints:
                self._salvage = Salvage.of(stored.cube, earlier)
        oldest = self._manifest.oldest_numerics
        if self._salvage and (cells := irreplaceable(self._salvage, self._grid, self.journal, oldest)):
            self.journal.adopt(cells)

    def cube(self) -> "xarray.Dataset":
        from pricecube.store.assembly import assemble

        return assemble(self._manifest, self._grid, self.journal, self._salvage)

    def publish(self) -> "xarray.Dataset":
        from pricecube.store.cube import has_users_values, write_cube

        cube = self.cube()
        if is_users(self._files) or has_users_values(self._files):
            raise StoreError(refusal(self._files))
        write_cube(self._files, cube)
        return cube

    def finish(self) -> "xarray.Dataset":
        """Publish for the last time in this run."""
        from pricecube.store.cube import remove_former_chunks

        cube = self.publish()
        remove_former_chunks(self._files)
        self._files.remove([PACE])
        return cube
