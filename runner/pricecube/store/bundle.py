"""A bundle of jobs, and its record in the journal."""

import copy
import hashlib
import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube.grid.places import Indices
from pricecube.grid.table import Keys, keys_in
from pricecube.store.records import Arrays, Fields
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.tasks import Setup, Setups
from pricecube_pricing.job import NUMERICS_VERSION
from pricecube_pricing.simd.arrays import Array


def _joined(rows: Iterable[Array]) -> Array:
    """For many short rows, this is over twice as fast as concatenating."""
    return np.frombuffer(b"".join(rows))  # type: ignore[arg-type]


class Standing(NamedTuple):
    """How far a ledger has come: all that planning needs to know of one that is on the shelf."""

    paths_merged: int
    paths_left: int
    seconds_a_path: float | None
    has_failures: bool
    size: int  # of a total
    names: frozenset[str]  # of its quantities
    is_open: NDArray[np.bool_]  # for each count of paths: whether a job that has not failed lacks it

    @classmethod
    def of(cls, ledger: Ledger, paths: Sequence[int]) -> "Standing":
        last = ledger.ends[~ledger.failed].max(initial=0)
        return cls(
            max(ledger.totals, default=0),
            ledger.paths_left(),
            ledger.seconds_a_path(),
            bool(ledger.failed.any()),
            ledger.layout.size,
            frozenset(ledger.layout.names),
            np.array([count < last and count not in ledger.totals for count in paths], dtype=bool),
        )


class _Shelved:
    """A ledger that is in memory only while something uses it."""

    def __init__(self, ledger: Ledger, load: Callable[[], Ledger]) -> None:
        self._used, self._load = weakref.ref(ledger), load

    def get(self, prepare: Callable[[Ledger], None]) -> Ledger:
        if (ledger := self._used()) is None:
            self._used = weakref.ref(ledger := self._load())
            prepare(ledger)
        return ledger


class Bundle:
    """Jobs that run their paths together."""

    def __init__(self, keys: Keys, span: int, ledger: Ledger | None = None, abandoned: str = "") -> None:
        self.keys, self.span = keys, span
        self.places: Indices = np.full(len(keys), -1, np.int32)  # of its jobs in the grid
        self.abandoned = abandoned  # why the cluster could not run it; a later run tries again
        self.numerics = NUMERICS_VERSION  # of the record that it came from
        self.setup_numerics = NUMERICS_VERSION  # under which its setups were made
        self.retired_at: list[int] = []  # the counts of paths that the cube had, if it is retired
        self._paths: Sequence[int] = ()
        self.most_paths = math.inf
        self.ledger = ledger

    @property
    def ledger(self) -> Ledger | None:
        """None until the jobs are set up. It may have to be read, and a change to it needs `hold` first."""
        return self._ledger.get(self._tell) if isinstance(self._ledger, _Shelved) else self._ledger

    @ledger.setter
    def ledger(self, ledger: Ledger | None) -> None:
        self._ledger: Ledger | _Shelved | None = ledger
        self._standing: Standing | None = None
        self._tell(ledger)

    def _tell(self, ledger: Ledger | None) -> None:
        if ledger and self._paths:
            ledger.most_paths = self.most_paths
            ledger.want(self._paths)

    def hold(self) -> None:
        self._ledger, self._standing = self.ledger, None

    def shelve(self, load: Callable[[], Ledger]) -> None:
        if (ledger := self.ledger) is not None:
            self._standing, self._ledger = self.standing, _Shelved(ledger, load)

    def want(self, paths: Sequence[int], most: float = math.inf) -> None:
        """For this run. Retired work answers for the counts above `most`."""
        if (wanted := (paths, most if most < paths[-1] else math.inf)) != (self._paths, self.most_paths):
            (self._paths, self.most_paths), self._standing = wanted, None
            self._tell(self.ledger)

    @property
    def standing(self) -> Standing | None:
        """None until the jobs are set up."""
        if self._standing is None and (ledger := self.ledger):
            self._standing = Standing.of(ledger, self._paths)
        return self._standing

    @property
    def is_complete(self) -> bool:
        return self.standing is not None and not self.standing.paths_left

    @property
    def name(self) -> str:
        """Retired work has a name of its own, as the same jobs may start afresh."""
        era = f"retired {self.numerics}" if self.retired_at else ""
        return hashlib.blake2b((self.keys.tobytes().hex() + era).encode(), digest_size=12).hexdigest()

    @property
    def paths_merged(self) -> int:
        return self.standing.paths_merged if self.standing else -1

    def part(self, jobs: Sequence[int] | Indices) -> "Bundle":
        """Some of the jobs, with all their progress. A part that has them all shares the ledger."""
        part, chosen = copy.copy(self), np.asarray(jobs).tolist()
        part.keys, part.places = self.keys[chosen], self.places[chosen]
        if len(chosen) < len(self.keys) and (ledger := self.ledger):
            part.ledger = ledger.part(chosen)
            if isinstance(whole := self._ledger, _Shelved):
                part.shelve(lambda: whole.get(self._tell).part(chosen))
        return part

    def to_record(self) -> tuple[Fields, Arrays]:
        fields: Fields = {"keys": self.keys.tobytes().hex(), "span": self.span, "abandoned": self.abandoned}
        if self.retired_at:
            fields |= {"numerics_version": self.numerics, "retired_at": self.retired_at}
        if (ledger := self.ledger) is None:
            return fields, {}
        moments = {"totals": ledger.totals, "pieces": ledger.waiting}
        fields |= {
            "setups": ledger.setups.kinds,
            "setup_numerics": self.setup_numerics,
            "failed": np.flatnonzero(ledger.failed).tolist(),
            "errors": list(ledger.errors.items()),
            **{name: list(by_end) for name, by_end in moments.items()},
        }
        arrays = {
            "kinds": ledger.setups.kind_of.astype(float),
            "exact": ledger.setups.exact,
            "ends": ledger.ends,
        }
        return fields, arrays | {name: _joined(by_end.values()) for name, by_end in moments.items()}

    @classmethod
    def from_record(cls, fields: Fields, arrays: Arrays) -> "Bundle":
        """Sizes are checked here, as the kernels that read moments check none."""
        bundle = cls(keys_in(fields["keys"]), int(fields["span"]), None, str(fields["abandoned"]))
        if bundle.span < 1:
            raise ValueError("a span holds no paths")
        bundle.numerics = int(fields.get("numerics_version", NUMERICS_VERSION))
        bundle.retired_at = [int(count) for count in fields.get("retired_at", ())]
        if "setups" not in fields:
            return bundle
        bundle.setup_numerics = int(fields.get("setup_numerics", bundle.numerics))
        setups = Setups.of([Setup.from_json(setup) for setup in fields["setups"]])
        if "kinds" in arrays:
            setups = Setups(setups.kinds, arrays["kinds"].astype(np.int64), arrays["exact"].copy())
            ends = arrays["ends"]
        else:  # format 1
            ends = np.array([math.inf if end is None else end for end in fields["ends"]])
        if {len(setups), len(setups.exact)} != {len(bundle.keys)} or any(
            own.width < 1 for setup in setups.kinds for own in setup.quantities
        ):
            raise ValueError("the setups do not fit the jobs")
        ledger = bundle.ledger = Ledger(setups, bundle.span)
        ledger.ends[:] = ends
        ledger.failed[fields["failed"]] = True
        ledger.errors = {range(len(setups))[job]: str(error) for job, error in fields["errors"]}
        ledger.totals, ledger.waiting = (
            dict(zip(map(int, fields[name]), arrays[name].reshape(-1, ledger.layout.size), strict=True))
            for name in ("totals", "pieces")
        )
        return bundle
