"""Checkpoints: one record for each bundle of jobs, and one for each exercise policy. Each is valid alone."""

import dataclasses
import hashlib
import math

import numpy as np

from pricecube.store import records
from pricecube.store.files import Files
from pricecube.store.manifest import JOURNAL
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.tasks import Policy, Setup
from pricecube_pricing.job import NUMERICS_VERSION

_BUNDLES, _POLICIES = f"{JOURNAL}/bundles", f"{JOURNAL}/policies"


@dataclasses.dataclass(eq=False)
class Bundle:
    """Jobs that run their paths together."""

    keys: list[str]
    span: int
    ledger: Ledger | None = None  # None until the jobs are set up
    abandoned: str = ""  # why the cluster could not run it; a later run tries again

    @property
    def name(self) -> str:
        return hashlib.blake2b("".join(self.keys).encode(), digest_size=12).hexdigest()


def _encode_bundle(bundle: Bundle) -> bytes:
    fields = {"numerics_version": NUMERICS_VERSION, "keys": bundle.keys, "span": bundle.span}
    fields["abandoned"] = bundle.abandoned
    if (ledger := bundle.ledger) is None:
        return records.encode(fields)
    fields |= {
        "setups": ledger.setups,
        "ends": [None if end == math.inf else int(end) for end in ledger.ends],
        "failed": np.flatnonzero(ledger.failed).tolist(),
        "errors": list(ledger.errors.items()),
    }
    totals = {f"total {end}": moments for end, moments in ledger.totals.items()}
    return records.encode(
        fields, totals | {f"piece {end}": moments for end, moments in ledger.waiting.items()}
    )


def _decode_bundle(fields: dict, arrays: records.Arrays) -> Bundle:  # type: ignore[type-arg]
    bundle = Bundle(fields["keys"], fields["span"], abandoned=fields["abandoned"])
    if "setups" in fields:
        ledger = bundle.ledger = Ledger([Setup.from_json(setup) for setup in fields["setups"]], bundle.span)
        ledger.ends[:] = [math.inf if end is None else end for end in fields["ends"]]
        ledger.failed[fields["failed"]] = True
        ledger.errors = dict(fields["errors"])
        for name, moments in arrays.items():
            kind, end = name.split()
            (ledger.totals if kind == "total" else ledger.waiting)[int(end)] = moments
    return bundle


class Journal:
    def __init__(self, files: Files, numerics_version: int) -> None:
        self._files, self._numerics_version = files, numerics_version
        self.damaged: list[str] = []
        self.policies: dict[str, Policy] = {}
        self.bundles: list[Bundle] = []
        for key, fields, arrays in self._load(_POLICIES):
            self.policies[key] = Policy(
                arrays["values"], arrays["boundary"], fields["seconds"], fields["error"]
            )
        # A damaged bundle's jobs are planned afresh, so two records can hold the same job.
        claimed: set[str] = set()
        for _, fields, arrays in self._load(_BUNDLES):
            if claimed.isdisjoint(fields["keys"]):
                claimed.update(fields["keys"])
                self.bundles.append(_decode_bundle(fields, arrays))

    def _load(self, folder: str) -> list[tuple[str, dict, records.Arrays]]:  # type: ignore[type-arg]
        loaded = []
        for name in self._files.names(folder):
            record = records.decode(self._files.read(f"{folder}/{name}"))
            if record is None or record[0].get("numerics_version") != self._numerics_version:
                self.damaged.append(f"{folder}/{name}")
            else:
                loaded.append((name, *record))
        return loaded

    def save_bundle(self, bundle: Bundle) -> None:
        self._files.write(f"{_BUNDLES}/{bundle.name}", _encode_bundle(bundle))

    def save_policy(self, key: str, policy: Policy) -> None:
        self.policies[key] = policy
        fields = {"numerics_version": NUMERICS_VERSION, "seconds": policy.seconds, "error": policy.error}
        arrays = {"values": policy.values, "boundary": policy.boundary}
        self._files.write(f"{_POLICIES}/{key}", records.encode(fields, arrays))
