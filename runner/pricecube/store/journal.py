"""Checkpoints: one record for each bundle of jobs, and one for each exercise policy. Each is valid alone."""

import re
from collections.abc import Callable, Container
from typing import TypeVar

from pricecube.store import records
from pricecube.store.bundle import Bundle
from pricecube.store.files import Files
from pricecube.store.manifest import BUNDLES, POLICIES
from pricecube.store.records import Arrays, Fields
from pricecube_pricing.engine.tasks import Training

_RECORD_NAME = re.compile("[0-9a-f]{24}")

Content = TypeVar("Content")


def _policy(fields: Fields, arrays: Arrays) -> Training:
    return Training(arrays["values"], arrays["boundary"], float(fields["seconds"]), str(fields["error"]))


class Journal:
    """The progress of `jobs`, each in at most one bundle. Only `checkpoint` and `save_policy` write."""

    def __init__(self, files: Files, numerics_version: int, jobs: Container[str]) -> None:
        self._files, self._numerics_version = files, numerics_version
        self.damaged: list[str] = []
        self.policies = self._load(POLICIES, _policy)
        self.bundles: list[Bundle] = []
        self.unsaved: set[Bundle] = set()
        stored = self._load(BUNDLES, Bundle.from_record)
        self._obsolete = set(self.damaged)
        # A kill while a bundle is divided leaves two records of one job. The one further on counts.
        claimed: set[str] = set()
        for bundle in sorted(stored.values(), key=lambda bundle: (-bundle.paths_merged, len(bundle.keys))):
            own = [job for job, key in enumerate(bundle.keys) if key in jobs and key not in claimed]
            claimed.update(bundle.keys)
            self.bundles.append(bundle)
            if len(own) < len(bundle.keys):
                self.replace(bundle, [bundle.part(own)] if own else [])
                if not all(key in jobs for key in bundle.keys):  # a later extension may want the others
                    self._obsolete.discard(f"{BUNDLES}/{bundle.name}")

    def _load(self, folder: str, build: Callable[[Fields, Arrays], Content]) -> dict[str, Content]:
        names = filter(_RECORD_NAME.fullmatch, self._files.names(folder))
        loaded = {}
        for path, data in self._files.read_all(f"{folder}/{name}" for name in names).items():
            name, (fields, arrays) = path.rpartition("/")[2], records.decode(data) or ({}, {})
            try:
                if (fields["numerics_version"], fields["name"]) == (self._numerics_version, name):
                    loaded[name] = build(fields, arrays)
                    continue
            except records.MALFORMED:
                pass
            self.damaged.append(path)
        return loaded

    def _encode(self, name: str, fields: Fields, arrays: Arrays) -> bytes:
        return records.encode({"numerics_version": self._numerics_version, "name": name, **fields}, arrays)

    def replace(self, bundle: Bundle, parts: list[Bundle]) -> None:
        self.bundles.remove(bundle)
        self.bundles += parts
        self.unsaved.discard(bundle)
        self.unsaved.update(parts)
        self._obsolete.add(f"{BUNDLES}/{bundle.name}")

    def checkpoint(self) -> None:
        """Save the bundles that changed, and only then remove the records that they supersede."""
        changed = {
            f"{BUNDLES}/{bundle.name}": self._encode(bundle.name, *bundle.to_record())
            for bundle in self.unsaved
        }
        self._files.write(changed, durable=True)
        self._files.remove(self._obsolete - changed.keys())
        self.unsaved, self._obsolete = set(), set()

    def save_policy(self, key: str, policy: Training) -> None:
        self.policies[key], path = policy, f"{POLICIES}/{key}"
        fields = {"seconds": policy.seconds, "error": policy.error}
        arrays = {"values": policy.values, "boundary": policy.boundary}
        self._files.write({path: self._encode(key, fields, arrays)}, durable=True)
        self._obsolete.discard(path)
