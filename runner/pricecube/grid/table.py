"""The key of the job at each place of a grid, as arrays. Work in a store goes by these keys."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecube.grid.places import Indices, Levels, Places, Refusal, shape_of_results
from pricecube_pricing.families import at_level
from pricecube_pricing.job import KEY_BYTES, Job, digest
from pricecube_pricing.specification import Specification

KEY = np.dtype(f"S{KEY_BYTES}")
_MOST_IDENTITIES = 2**18  # that are kept
_BLOCK = 2**20

Keys = NDArray[np.bytes_]


def keys_in(texts: str | Iterable[str]) -> Keys:
    """From hex."""
    return np.frombuffer(bytes.fromhex(texts if isinstance(texts, str) else "".join(texts)), KEY)


def key_texts(keys: Keys) -> list[str]:
    return keys.tobytes().hex(" ", KEY_BYTES).split()


class _Identities:
    """Of a specification at each level."""

    def __init__(self, name: str, levels: Levels) -> None:
        self._name, self._levels = name, levels.values.tolist()
        self._spellings = [repr((name, level)).encode() for level in self._levels]
        self._kept: dict[str, list[bytes]] = {}

    def of(self, own: Specification) -> list[bytes]:
        if (found := self._kept.get(own.identity)) is None:
            if len(self._kept) * len(self._levels) >= _MOST_IDENTITIES:
                self._kept.clear()
            found = self._kept[own.identity] = self._spelt(own)
        return found

    def _spelt(self, own: Specification) -> list[bytes]:
        """Identities differ only where they spell the level, unless it is the default and so is left out."""
        name, default = self._name, own.defaults().get(self._name)

        def built(level: float | None) -> bytes:
            return at_level(own, name, level).identity.encode()

        if default is None:
            return [built(None)] * len(self._levels)
        parts = built(self._levels[-1]).split(self._spellings[-1])
        if len(parts) != 2:
            parts = built(self._levels[0]).split(self._spellings[0])
        return [
            spelling.join(parts) if len(parts) == 2 and level != default else built(level)
            for level, spelling in zip(self._levels, self._spellings, strict=True)
        ]


class JobTable(Mapping[str, Job]):
    """A key that an option lacks repeats its cells, but not its work: a job belongs to its `first` place."""

    def __init__(self, places: Places) -> None:
        self.places, self.key_at = places, np.empty(len(places), KEY)
        self._refusals: dict[str, int] = {}
        shaping: dict[Any, Job] = {}
        strikes, spots = _Identities("strike", places.strikes), _Identities("spot", places.spots)
        for start, head in places.heads():
            if head is None:
                for place in (place for row in places.rows(start) for place in row):
                    self._enter(place, job := places[place])
                    if isinstance(job, Job):
                        shaping.setdefault(shape_of_results(job), job)
                continue
            shaping.setdefault(shape_of_results(head), head)
            options, rest = strikes.of(head.option), head.key_tail.encode()
            for row, model in zip(places.rows(start), spots.of(head.model), strict=True):
                tail = b"|%s|%s" % (model, rest)
                hashed = b"".join([digest(option + tail) for option in options])
                self.key_at[row.start : row.stop : row.step] = np.frombuffer(hashed, KEY)
        self.shaping = list(shaping.values())  # few jobs, that ask for all that any job does
        self._order = np.argsort(self.key_at, kind="stable").astype(np.int32)
        self.first = self._firsts()
        self.refusals = {int(self.first[place]): reason for reason, place in self._refusals.items()}

    def _enter(self, place: int, job: Job | Refusal) -> None:
        if isinstance(job, Refusal):
            self._refusals.setdefault(job.reason, place)
        self.key_at[place] = bytes.fromhex(job.key) if isinstance(job, Job) else digest(job.reason.encode())

    def _firsts(self) -> NDArray[np.int32]:
        """For each place, the first that has its job."""
        first = np.arange(len(self.key_at), dtype=np.int32)
        for start in range(0, len(first), _BLOCK):
            order = self._order[max(start - 1, 0) : start + _BLOCK]
            keys = self.key_at[order]
            is_new = np.concatenate([[True], keys[1:] != keys[:-1]])
            first[order] = first[order[is_new]][np.cumsum(is_new) - 1]
        self._order = self._order[first[self._order] == self._order]
        return first

    def locate(self, keys: Keys) -> NDArray[np.int32]:
        """The first place of each, or -1."""
        low, size = np.zeros(len(keys), np.int32), len(self._order)
        while size > 1:  # NumPy's own search would copy the order each time
            half = size // 2
            low += np.int32(half) * (self.key_at[self._order[low + half]] <= keys)
            size -= half
        places = self._order[low]
        return np.where(self.key_at[places] == keys, places, np.int32(-1))

    def with_work(self, places: Indices) -> Indices:
        """The first places of the jobs at some places, ascending."""
        firsts = np.unique(self.first[places])
        return np.setdiff1d(firsts, list(self.refusals), True) if self.refusals else firsts

    def lacks(self, other: "JobTable") -> int:
        """How many of another's jobs."""
        blocks = np.array_split(other._order, 1 + len(other._order) // _BLOCK)
        return sum(int((self.locate(other.key_at[other.with_work(own)]) < 0).sum()) for own in blocks)

    def __len__(self) -> int:
        return len(self._order) - len(self.refusals)

    def __iter__(self) -> Iterator[str]:
        return iter(key_texts(self.key_at[self.with_work(self._order)]))

    def __getitem__(self, key: str) -> Job:
        with contextlib.suppress(ValueError):
            (place,) = self.locate(keys_in(key)).tolist()
            if place >= 0 and place not in self.refusals:
                return self.places.job(place)
        raise KeyError(key)
