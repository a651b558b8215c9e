"""Keeps the stored cube up with the journal during a run, deriving only the tiles whose work has moved."""

from collections.abc import Callable

from pricecube.store.assembly import Assembly, requested
from pricecube.store.bundle import Bundle
from pricecube.store.files import Files
from pricecube.store.journal import Journal
from pricecube.store.tiles import Tile
from pricecube.store.writer import Writer


class Publisher:
    def __init__(self, files: Files, journal: Journal, assemble: Callable[[], Assembly]) -> None:
        self._files, self._journal, self._assemble = files, journal, assemble
        self._written: tuple[Assembly, Writer] | None = None
        self._behind: set[Tile] = set()
        self._policies = 0

    def publish(self, only_finished: bool = False) -> None:
        """A tile finishes once, so to write `only_finished` ones wastes nothing."""
        journal = self._journal
        changed, journal.changed = journal.changed, set()
        if self._written is None or self._written[0].variables != requested(journal):
            assembly, self._written = self._assemble(), None
            (writer := Writer(self._files, assembly.cube)).write()
            self._written, self._behind, self._policies = (assembly, writer), set(), len(journal.policies)
            return
        assembly, writer = self._written
        has_new_policy, self._policies = len(journal.policies) > self._policies, len(journal.policies)
        tiles = assembly.cube.tiling.tiles()
        self._behind.update(
            own for own in tiles if has_new_policy or not changed.isdisjoint(assembly.sources(own))
        )

        def has_ended(bundle: Bundle) -> bool:
            """One that was divided never completes. Deriving its tile again finds the parts."""
            return bundle.is_complete or bool(bundle.abandoned) or bundle not in journal.bundles

        due = [
            tile
            for tile in sorted(self._behind)
            if not only_finished or all(map(has_ended, assembly.sources(tile)))
        ]
        if due or not only_finished:
            writer.write(due)
            self._behind.difference_update(due)
