"""All that a store holds for one grid: its journal, and the cube that follows from it."""

import functools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pricecube.grid.grid import Grid
from pricecube.grid.places import Indices
from pricecube.store.files import Files, StoreError
from pricecube.store.journal import Journal
from pricecube.store.manifest import PACE, Manifest
from pricecube.store.records import MALFORMED
from pricecube.store.salvage import Salvage
from pricecube_pricing.errors import InputError
from pricecube_pricing.job import NUMERICS_VERSION
from pricecube_pricing.specification import warn

# Those modules import xarray and Zarr, which a run leaves until its workers have started.
if TYPE_CHECKING:
    from pricecube.store.cube import Stored
    from pricecube.store.dataset import Tiled
    from pricecube.store.publisher import Publisher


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
        self._kept: list[Salvage] = []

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
        try:
            self._kept = self._salvaged(stored.cube)
        except StoreError:
            raise
        except MALFORMED:
            return
        if (oldest := self._manifest.oldest_numerics) < NUMERICS_VERSION:
            for cells in filter(None, [irreplaceable(own, self.journal, oldest) for own in self._kept]):
                self.journal.adopt(cells)

    def _salvaged(self, stored: "Tiled") -> list[Salvage]:
        journal, configuration = self.journal, stored.frame.attrs["configuration"]
        is_same = configuration == self._manifest.configuration
        earlier = self._grid if is_same else Grid.from_json(configuration)
        # No checksum covers the root's attributes, and a changed digit would name other jobs.
        if not (is_same or f'"{earlier.fingerprint}"' in self._manifest.fingerprints):
            return []
        jobs, columns = earlier.distinct_jobs, np.searchsorted(journal.paths, earlier.paths)
        lacking = np.ones((max(journal.bundles.values(), default=-1) + 2, len(columns)), bool)
        # A policy can be lost alone, and a cell of older numerics is not the one that its job gives now.
        is_plain = (
            "exercise_boundary" not in stored.frame and self._manifest.oldest_numerics >= NUMERICS_VERSION
        )
        for bundle, number in journal.bundles.items():
            if bundle.standing and is_plain:
                lacking[number] = bundle.standing.is_open[columns] | bundle.standing.has_failures

        def is_lacking(places: Indices) -> NDArray[np.bool_]:
            ours = jobs.first[places] if is_same else journal.jobs.locate(jobs.key_at[places])
            return np.asarray(lacking[journal.owners[ours]])

        found = (Salvage.of(stored, tile, jobs, is_lacking) for tile in stored.tiling.tiles())
        return [own.within(journal.jobs, journal.paths) for own in found if own]

    def cube(self) -> "Tiled":
        from pricecube.store.assembly import Assembly

        return Assembly(self._manifest, self._grid, self.journal, self._kept).cube

    @functools.cached_property
    def _publisher(self) -> "Publisher":
        from pricecube.store.assembly import Assembly
        from pricecube.store.publisher import Publisher

        assemble = functools.partial(Assembly, self._manifest, self._grid, self.journal, self._kept)
        return Publisher(self._files, self.journal, assemble)

    def publish(self, only_finished: bool = False) -> None:
        self._publisher.publish(only_finished)

    def finish(self) -> None:
        """Publish for the last time in this run."""
        from pricecube.store.writer import remove_former_chunks

        self.publish()
        remove_former_chunks(self._files)
        self._files.remove([PACE])
