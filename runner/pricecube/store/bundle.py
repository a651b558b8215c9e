"""A bundle of jobs, and its record in the journal."""

import copy
import hashlib
import math
from collections.abc import Iterable, Sequence

import numpy as np

from pricecube.store.records import Arrays, Fields
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.tasks import Setup
from pricecube_pricing.job import NUMERICS_VERSION
from pricecube_pricing.simd.arrays import Array


def _joined(rows: Iterable[Array]) -> Array:
    """For many short rows, this is over twice as fast as concatenating."""
    return np.frombuffer(b"".join(rows))  # type: ignore[arg-type]


class Bundle:
    """Jobs that run their paths together."""

    def __init__(self, keys: list[str], span: int, ledger: Ledger | None = None, abandoned: str = "") -> None:
        self.keys, self.span = keys, span
        self.abandoned = abandoned  # why the cluster could not run it; a later run tries again
        self.numerics = NUMERICS_VERSION  # of the record that it came from
        self.setup_numerics = NUMERICS_VERSION  # under which its setups were made
        self.retired_at: list[int] = []  # the counts of paths that the cube had, if it is retired
        self._most_paths = math.inf
        self.ledger = ledger

    @property
    def ledger(self) -> Ledger | None:
        """None until the jobs are set up."""
        return self._ledger

    @ledger.setter
    def ledger(self, ledger: Ledger | None) -> None:
        self._ledger = ledger
        self.stop_at(self._most_paths)

    def stop_at(self, paths: float) -> None:
        """For this run, as retired work answers for the higher counts."""
        self._most_paths = paths
        if self._ledger:
            self._ledger.most_paths = paths

    @property
    def name(self) -> str:
        """Retired work has a name of its own, as the same jobs may start afresh."""
        era = f"retired {self.numerics}" if self.retired_at else ""
        return hashlib.blake2b("".join([*self.keys, era]).encode(), digest_size=12).hexdigest()

    @property
    def paths_merged(self) -> int:
        return max(self.ledger.totals, default=0) if self.ledger else -1

    def part(self, jobs: Sequence[int]) -> "Bundle":
        """Some of the jobs, with all their progress. A part that has them all shares the ledger."""
        part = copy.copy(self)
        part.keys = [self.keys[job] for job in jobs]
        if self.ledger and part.keys != self.keys:
            part.ledger = self.ledger.part(jobs)
        return part

    def to_record(self) -> tuple[Fields, Arrays]:
        fields: Fields = {"keys": self.keys, "span": self.span, "abandoned": self.abandoned}
        if self.retired_at:
            fields |= {"numerics_version": self.numerics, "retired_at": self.retired_at}
        if (ledger := self.ledger) is None:
            return fields, {}
        moments = {"totals": ledger.totals, "pieces": ledger.waiting}
        fields |= {
            "setups": ledger.setups,
            "setup_numerics": self.setup_numerics,
            "ends": [None if end == math.inf else int(end) for end in ledger.ends.tolist()],
            "failed": np.flatnonzero(ledger.failed).tolist(),
            "errors": list(ledger.errors.items()),
            **{name: list(by_end) for name, by_end in moments.items()},
        }
        return fields, {name: _joined(by_end.values()) for name, by_end in moments.items()}

    @classmethod
    def from_record(cls, fields: Fields, arrays: Arrays) -> "Bundle":
        """Sizes are checked here, as the kernels that read moments check none."""
        bundle = cls(
            [str(key) for key in fields["keys"]], int(fields["span"]), None, str(fields["abandoned"])
        )
        if bundle.span < 1:
            raise ValueError("a span holds no paths")
        bundle.numerics = int(fields.get("numerics_version", NUMERICS_VERSION))
        bundle.retired_at = [int(count) for count in fields.get("retired_at", ())]
        if "setups" not in fields:
            return bundle
        bundle.setup_numerics = int(fields.get("setup_numerics", bundle.numerics))
        setups = [Setup.from_json(setup) for setup in fields["setups"]]
        if len(setups) != len(bundle.keys) or any(
            own.width < 1 for setup in setups for own in setup.quantities
        ):
            raise ValueError("the setups do not fit the jobs")
        ledger = bundle.ledger = Ledger(setups, bundle.span)
        ledger.ends[:] = [math.inf if end is None else end for end in fields["ends"]]
        ledger.failed[fields["failed"]] = True
        ledger.errors = {range(len(setups))[job]: str(error) for job, error in fields["errors"]}
        ledger.totals, ledger.waiting = (
            dict(zip(map(int, fields[name]), arrays[name].reshape(-1, ledger.layout.size), strict=True))
            for name in ("totals", "pieces")
        )
        return bundle
