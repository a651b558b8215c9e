"""The files of one store, wherever it lives. Every write replaces a whole file at once."""

import abc
import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath

from pricecube_pricing.errors import InputError

S3_SCHEMES = ("s3://", "s3a://")
BATCH_BYTES = 2**25  # of files that are read or written together
_MOST_AT_ONCE = 16


class StoreError(OSError):
    """The disk or the network failed. What was saved before is whole."""


class UnreadableError(StoreError, InputError):
    """A read failed, which says nothing of whether the file is there, or whole."""


def stays_inside(name: str) -> bool:
    """Names come from the store's own contents too, which are not trusted."""
    parts = name.split("/")
    has_drive = ":" in name and any(PurePath(part).drive for part in parts)
    return name.isprintable() and "\\" not in name and not has_drive and not {"", ".", ".."} & set(parts)


class Files(abc.ABC):
    location: str  # safe to print: it holds no password

    def read(self, name: str) -> bytes | None:
        return self.read_all([name]).get(name)

    def read_each(self, names: Sequence[str]) -> Iterator[tuple[str, bytes]]:
        """Several at a time, as a bucket is slow to answer, but fewer the larger they prove."""
        start, count, largest = 0, 1, 1
        while start < len(names):
            batch = self.read_all(names[start : (start := start + count)])
            largest = max(largest, *map(len, batch.values()), 1)
            count = max(1, min(2 * count, _MOST_AT_ONCE, BATCH_BYTES // largest))
            while batch:
                yield batch.popitem()

    @abc.abstractmethod
    def read_all(self, names: Iterable[str]) -> dict[str, bytes]:
        """Those that exist. One that cannot be read is an error, and is never left out."""

    @abc.abstractmethod
    def write(self, *batches: Mapping[str, bytes], durable: bool = False) -> None:
        """No file of a batch appears before those of the last. Durable ones outlive a power cut."""

    @abc.abstractmethod
    def remove(self, names: Iterable[str]) -> None:
        """Files or whole folders, if they exist."""

    @abc.abstractmethod
    def names(self, folder: str = "") -> list[str]: ...

    @abc.abstractmethod
    def is_file(self) -> bool: ...

    @abc.abstractmethod
    def read_itself(self, starts: tuple[bytes, ...]) -> bytes:
        """The contents of a location that is a file and begins with one of `starts`; otherwise nothing."""

    @abc.abstractmethod
    def lock(self, name: str) -> contextlib.AbstractContextManager[None]:
        """Refuses a second writer. A dead writer's lock frees itself."""

    @abc.abstractmethod
    def is_locked(self, name: str) -> bool: ...

    def contains(self, path: str) -> bool:
        """Whether a path on this machine leads into the store."""
        return False

    def busy(self) -> InputError:
        return InputError(f"{self.location}: another run is writing this cube; wait for it, or stop it first")

    def _checked(self, name: str) -> str:
        if not stays_inside(name):
            raise InputError(f"{self.location}: the name {name!r} leads outside the cube")
        return name
