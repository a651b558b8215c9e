"""The files of one store. Every write replaces a whole file at once."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from pricecube_pricing.errors import InputError

_UNFINISHED = ".unfinished"
_held_here: set[str] = set()


class Files:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        self._root = Path(self.location).expanduser()

    def read(self, name: str) -> bytes | None:
        try:
            return (self._root / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, name: str, data: bytes) -> None:
        path = self._root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(path.name + _UNFINISHED)
        unfinished.write_bytes(data)
        unfinished.replace(path)

    def names(self, folder: str = "") -> list[str]:
        try:
            return sorted(name for name in os.listdir(self._root / folder) if not name.endswith(_UNFINISHED))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def is_file(self) -> bool:
        return self._root.exists() and not self._root.is_dir()

    @contextlib.contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """The system frees the lock when its holder dies."""
        import fcntl

        path = os.path.realpath(self._root / name)
        busy = InputError(f"{self.location}: another run is writing this cube; wait for it, or stop it first")
        # A process loses its lock on closing the file for any reason, so it must not open it twice.
        if path in _held_here:
            raise busy
        _held_here.add(path)
        try:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "ab") as file:
                try:
                    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except (BlockingIOError, PermissionError):
                    raise busy from None
                yield
        finally:
            _held_here.discard(path)
