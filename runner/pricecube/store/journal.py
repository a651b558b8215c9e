"""Checkpoints: one record for each bundle of jobs, and one for each exercise policy. Each is valid alone."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pricecube.grid.places import Indices
from pricecube.grid.table import JobTable
from pricecube.store import records
from pricecube.store.bundle import Bundle
from pricecube.store.files import BATCH_BYTES, Files
from pricecube.store.manifest import BUNDLES, POLICIES, SALVAGED
from pricecube.store.records import Arrays, Fields
from pricecube.store.salvage import Salvage
from pricecube.store.shelf import Shelf
from pricecube_pricing.engine.tasks import Training
from pricecube_pricing.job import NUMERICS_VERSION

_RECORD_NAME = re.compile("[0-9a-f]{24}")

Content = TypeVar("Content")


def _policy(fields: Fields, arrays: Arrays) -> Training:
    return Training(arrays["values"], arrays["boundary"], float(fields["seconds"]), str(fields["error"]))


class Journal:
    """The progress of `jobs`, each in at most one of `bundles`. Only the methods that save write.

    Work of older numerics than its job's is `retired`. Any that is found among the rest is retired at
    `counts`: those of `paths` that the stored cube has.
    """

    def __init__(
        self, files: Files, numerics_version: int, jobs: JobTable, paths: Sequence[int], counts: Sequence[int]
    ) -> None:
        self._files, self._numerics_version, self.jobs, self.paths = files, numerics_version, jobs, paths
        self.newest_numerics = numerics_version
        self.damaged: list[str] = []
        self.policies = self._load(POLICIES, _policy)
        self.salvaged = [
            own.within(jobs, paths) for own in self._load(SALVAGED, Salvage.from_record).values()
        ]
        self.bundles: dict[Bundle, int] = {}  # with a number each
        self.retired: list[Bundle] = []  # the oldest first
        self.unsaved: set[Bundle] = set()
        self.changed: set[Bundle] = set()  # since the cube last took them
        self.owners = np.full(len(jobs.places), -1, np.int32)  # the number of the bundle at each first place
        self._numbered: list[Bundle] = []
        self._unsaved_cells: list[Salvage] = []
        self._shelf = Shelf(files, paths)
        stored = self._load(BUNDLES, self._shelved)
        self._obsolete = set(self.damaged)
        # A kill while a bundle is divided leaves two records of one job. The one further on counts.
        claimed: dict[int, NDArray[np.bool_]] = {}
        for bundle in sorted(
            stored.values(),
            key=lambda bundle: (not bundle.retired_at, -bundle.paths_merged, len(bundle.keys), bundle.name),
        ):
            self._take(bundle, claimed, counts)
        self.retired.sort(key=lambda bundle: bundle.numerics)

    def _shelved(self, fields: Fields, arrays: Arrays) -> Bundle:
        bundle = Bundle.from_record(fields, arrays)
        bundle.places = self.jobs.locate(bundle.keys)
        self._shelf.put(bundle, f"{BUNDLES}/{fields['name']}", bundle.numerics)
        return bundle

    def _take(self, bundle: Bundle, claimed: dict[int, NDArray[np.bool_]], counts: Sequence[int]) -> None:
        """A job is claimed once for the work that goes on, and once for each retired numerics."""
        places, is_known = bundle.places, bundle.places >= 0
        is_ended = is_known & bool(bundle.retired_at)
        if bundle.numerics < NUMERICS_VERSION and not bundle.retired_at:
            is_ended[is_known] = self.jobs.places.numerics(places[is_known]) > bundle.numerics
        going_on = np.flatnonzero(is_known & ~is_ended & (self.owners[places] < 0))
        if (ended := np.flatnonzero(is_ended)).size:
            if bundle.numerics not in claimed:
                claimed[bundle.numerics] = np.zeros(len(self.owners), bool)
            ended = ended[~claimed[bundle.numerics][places[ended]]]
            claimed[bundle.numerics][places[ended]] = True
        if bundle.retired_at:
            if ended.size:
                self.retired.append(bundle.part(ended))
            return
        if len(going_on) == len(places):
            self.add(bundle)
        else:
            self.replace(bundle, [bundle.part(going_on)] if going_on.size else [])
            if not is_known.all():  # a later extension may want the others
                self._obsolete.discard(f"{BUNDLES}/{bundle.name}")
        if ended.size:
            self.retired.append(part := bundle.part(ended))
            part.retired_at = list(counts)
            self.unsaved.add(part)

    def add(self, bundle: Bundle) -> None:
        self.owners[bundle.places] = self.bundles[bundle] = len(self._numbered)
        self._numbered.append(bundle)
        bundle.want(self.paths)

    def bundles_at(self, places: Indices) -> list[Bundle]:
        """Those that go on with the jobs at some first places."""
        return [self._numbered[number] for number in np.unique(self.owners[places]).tolist() if number >= 0]

    def change(self, bundle: Bundle) -> None:
        """To be called before its ledger is altered."""
        bundle.hold()
        self.unsaved.add(bundle)
        self.changed.add(bundle)

    def _load(self, folder: str, build: Callable[[Fields, Arrays], Content]) -> dict[str, Content]:
        loaded = {}
        names = filter(_RECORD_NAME.fullmatch, self._files.names(folder))
        for path, data in self._files.read_each([f"{folder}/{name}" for name in names]):
            name = path.rpartition("/")[2]
            fields, arrays = records.decode(data, copy=folder != BUNDLES) or ({}, {})
            try:
                self.newest_numerics = max(self.newest_numerics, fields["numerics_version"])
                if fields["name"] == name:
                    loaded[name] = build(fields, arrays)
                    continue
            except records.MALFORMED:
                pass
            finally:
                del data, arrays  # before the next is read
            self.damaged.append(path)
        return loaded

    def answers(self, retired: Bundle) -> NDArray[np.bool_]:
        """[job, count of paths]: the cells that retired work answers for."""
        paths = self.paths
        if (ledger := retired.ledger) is None:
            return np.zeros((len(retired.keys), len(paths)), dtype=bool)
        # A user's code may have failed for a passing reason.
        is_ours = np.array([not job.runs_user_code for job in self.jobs.places.jobs(retired.places)])
        failed = (ledger.ends[:, None] <= paths) & (ledger.failed & is_ours)[:, None]
        return np.asarray((ledger.finished(paths) | failed) & np.isin(paths, retired.retired_at))

    def settled(self) -> dict[int, NDArray[np.bool_]]:
        """By place, for each job that has any: the counts that retired work or salvaged cells answer for."""
        settled: dict[int, NDArray[np.bool_]] = {}
        for places, answers in (
            *((bundle.places, self.answers(bundle)) for bundle in self.retired),
            *(salvage.answers(self.paths) for salvage in self.salvaged),
        ):
            for place, counts in zip(places.tolist(), answers, strict=True):
                settled[place] = settled.get(place, False) | counts
        return settled

    def adopt(self, cells: Salvage) -> None:
        """Cells that cannot be computed again. The next checkpoint saves them."""
        self.salvaged.append(cells)
        self._unsaved_cells.append(cells)

    def _encode(self, name: str, fields: Fields, arrays: Arrays) -> bytes:
        return records.encode({"numerics_version": self._numerics_version, "name": name, **fields}, arrays)

    def replace(self, bundle: Bundle, parts: list[Bundle]) -> None:
        if self.bundles.pop(bundle, None) is not None:
            self.owners[bundle.places] = -1
            self.changed.add(bundle)
        for part in parts:
            self.add(part)
        self.unsaved.discard(bundle)
        self.unsaved.update(parts)
        self._obsolete.add(f"{BUNDLES}/{bundle.name}")

    def _save(self, batch: dict[str, bytes], bundles: dict[str, Bundle]) -> None:
        self._files.write(batch, durable=True)
        for path in filter(bundles.__contains__, batch):
            bundle = bundles[path]
            self._shelf.put(bundle, path, bundle.numerics if bundle.retired_at else self._numerics_version)

    def checkpoint(self) -> None:
        """Save the bundles that changed, and only then remove the records that they supersede."""
        batch = {
            f"{SALVAGED}/{own.name}": self._encode(own.name, *own.to_record()) for own in self._unsaved_cells
        }
        changed = {f"{BUNDLES}/{bundle.name}": bundle for bundle in self.unsaved}
        superseded, size = self._obsolete - changed.keys() - batch.keys(), 0
        for path, bundle in changed.items():
            batch[path] = self._encode(bundle.name, *bundle.to_record())
            if (size := size + len(batch[path])) >= BATCH_BYTES:
                self._save(batch, changed)
                batch, size = {}, 0
        self._save(batch, changed)
        self._files.remove(superseded)
        self.unsaved, self._unsaved_cells, self._obsolete = set(), [], set()

    def save_policy(self, key: str, policy: Training) -> None:
        self.policies[key], path = policy, f"{POLICIES}/{key}"
        fields = {"seconds": policy.seconds, "error": policy.error}
        arrays = {"values": policy.values, "boundary": policy.boundary}
        self._files.write({path: self._encode(key, fields, arrays)}, durable=True)
        self._obsolete.discard(path)
