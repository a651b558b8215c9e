"""Checkpoints: one record for each bundle of jobs, and one for each exercise policy. Each is valid alone."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pricecube.store import records
from pricecube.store.bundle import Bundle
from pricecube.store.files import Files
from pricecube.store.manifest import BUNDLES, POLICIES, SALVAGED
from pricecube.store.records import Arrays, Fields
from pricecube.store.salvage import Salvage
from pricecube.store.shelf import Shelf
from pricecube_pricing.engine.tasks import Training
from pricecube_pricing.job import Job

_RECORD_NAME = re.compile("[0-9a-f]{24}")
_BATCH_BYTES = 2**25  # of records that are read or written together
_MOST_AT_ONCE = 16

Content = TypeVar("Content")


def _policy(fields: Fields, arrays: Arrays) -> Training:
    return Training(arrays["values"], arrays["boundary"], float(fields["seconds"]), str(fields["error"]))


class Journal:
    """The progress of `jobs`, each in at most one of `bundles`. Only the methods that save write.

    Work of older numerics than its job's is `retired`. Any that is found among the rest is retired at
    `counts`: those of `paths` that the stored cube has.
    """

    def __init__(
        self,
        files: Files,
        numerics_version: int,
        jobs: Mapping[str, Job],
        paths: Sequence[int] = (),
        counts: Sequence[int] = (),
    ) -> None:
        self._files, self._numerics_version, self._jobs = files, numerics_version, jobs
        self.newest_numerics = numerics_version
        self.damaged: list[str] = []
        self.policies = self._load(POLICIES, _policy)
        self.salvaged = list(self._load(SALVAGED, Salvage.from_record).values())
        self.bundles: list[Bundle] = []
        self.retired: list[Bundle] = []  # the oldest first
        self.unsaved: set[Bundle] = set()
        self._unsaved_cells: list[Salvage] = []
        self._shelf = Shelf(files, paths)
        stored = self._load(BUNDLES, self._shelved)
        self._obsolete = set(self.damaged)
        # A kill while a bundle is divided leaves two records of one job. The one further on counts.
        claimed: set[tuple[str, int | None]] = set()
        for bundle in sorted(
            stored.values(),
            key=lambda bundle: (not bundle.retired_at, -bundle.paths_merged, len(bundle.keys), bundle.name),
        ):
            self._take(bundle, claimed, counts)
        self.retired.sort(key=lambda bundle: bundle.numerics)

    def _shelved(self, fields: Fields, arrays: Arrays) -> Bundle:
        bundle = Bundle.from_record(fields, arrays)
        self._shelf.put(bundle, f"{BUNDLES}/{fields['name']}", bundle.numerics)
        return bundle

    def _take(self, bundle: Bundle, claimed: set[tuple[str, int | None]], counts: Sequence[int]) -> None:
        """A job is claimed once for the work that goes on, and once for each retired numerics."""
        going_on: list[int] = []
        ended: list[int] = []
        for job, key in enumerate(bundle.keys):
            if key in self._jobs:
                is_ended = bundle.retired_at or bundle.numerics < self._jobs[key].numerics
                if (claim := (key, bundle.numerics if is_ended else None)) not in claimed:
                    claimed.add(claim)
                    (ended if is_ended else going_on).append(job)
        if bundle.retired_at:
            if ended:
                self.retired.append(bundle if len(ended) == len(bundle.keys) else bundle.part(ended))
            return
        self.bundles.append(bundle)
        if len(going_on) < len(bundle.keys):
            self.replace(bundle, [bundle.part(going_on)] if going_on else [])
            if not all(key in self._jobs for key in bundle.keys):  # a later extension may want the others
                self._obsolete.discard(f"{BUNDLES}/{bundle.name}")
        if ended:
            self.retired.append(part := bundle.part(ended))
            part.retired_at = list(counts)
            self.unsaved.add(part)

    def _read(self, paths: list[str]) -> Iterator[tuple[str, bytes]]:
        """Several at a time, as a bucket is slow to answer, but fewer the larger they prove."""
        count = largest = 1
        while paths:
            batch, paths = self._files.read_all(paths[:count]), paths[count:]
            largest = max(largest, *map(len, batch.values()), 1)
            count = max(1, min(2 * count, _MOST_AT_ONCE, _BATCH_BYTES // largest))
            while batch:
                yield batch.popitem()

    def _load(self, folder: str, build: Callable[[Fields, Arrays], Content]) -> dict[str, Content]:
        loaded = {}
        names = filter(_RECORD_NAME.fullmatch, self._files.names(folder))
        for path, data in self._read([f"{folder}/{name}" for name in names]):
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

    def answers(self, retired: Bundle, paths: Sequence[int]) -> NDArray[np.bool_]:
        """[job, count of paths]: the cells that retired work answers for."""
        if (ledger := retired.ledger) is None:
            return np.zeros((len(retired.keys), len(paths)), dtype=bool)
        # A user's code may have failed for a passing reason.
        is_ours = np.array([not self._jobs[key].runs_user_code for key in retired.keys])
        failed = (ledger.ends[:, None] <= paths) & (ledger.failed & is_ours)[:, None]
        return np.asarray((ledger.finished(paths) | failed) & np.isin(paths, retired.retired_at))

    def settled(self, paths: Sequence[int]) -> dict[str, NDArray[np.bool_]]:
        """For each job that has any: the counts that retired work or salvaged cells answer for."""
        settled: dict[str, NDArray[np.bool_]] = {}
        for keys, answers in (
            *((bundle.keys, self.answers(bundle, paths)) for bundle in self.retired),
            *((salvage.keys, salvage.answers(paths)) for salvage in self.salvaged),
        ):
            for key, counts in zip(keys, answers, strict=True):
                settled[key] = settled.get(key, False) | counts
        return settled

    def adopt(self, cells: Salvage) -> None:
        """Cells that cannot be computed again. The next checkpoint saves them."""
        self.salvaged.append(cells)
        self._unsaved_cells.append(cells)

    def _encode(self, name: str, fields: Fields, arrays: Arrays) -> bytes:
        return records.encode({"numerics_version": self._numerics_version, "name": name, **fields}, arrays)

    def replace(self, bundle: Bundle, parts: list[Bundle]) -> None:
        self.bundles.remove(bundle)
        self.bundles += parts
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
            if (size := size + len(batch[path])) >= _BATCH_BYTES:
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
