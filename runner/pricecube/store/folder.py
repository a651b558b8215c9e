"""A store on a local disk or a shared file system."""

import contextlib
import errno
import os
import shutil
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pricecube.store.files import Files, StoreError
from pricecube_pricing.errors import InputError
from pricecube_pricing.specification import warn

_UNFINISHED = ".unfinished"
# A process loses its lock on closing the file for any reason, so it must never open a held one.
_held_here: set[Path] = set()
_holding = threading.Lock()


class Folder(Files):
    def __init__(self, location: str) -> None:
        self.location = location
        self._root = Path(os.path.realpath(os.path.expanduser(location)))

    def _unusable(self, verb: str, error: OSError) -> InputError:
        return InputError(f"{self.location}: cannot be {verb} ({error.strerror or error})")

    def contains(self, path: str | Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self._root)

    def _writable(self, name: str) -> Path:
        path = self._root / self._checked(name)
        if not self.contains(path.parent):
            raise InputError(f"{self.location}: {name} lies behind a link that leads outside the cube")
        return path

    def read_all(self, names: Iterable[str]) -> dict[str, bytes]:
        contents = {}
        for name in names:
            path = self._root / self._checked(name)
            try:
                if path.is_file():  # a pipe or a device would never end
                    contents[name] = path.read_bytes()
            except FileNotFoundError:
                pass
            except OSError as error:
                if error.errno != errno.EIO:
                    raise self._unusable("read", error) from None
                contents[name] = b""  # a bad sector is damage like any other
        return contents

    def write(self, *batches: Mapping[str, bytes], durable: bool = False) -> None:
        """All are written aside before any is renamed, so a full disk changes nothing."""
        staged: dict[Path, Path] = {}
        try:
            for name, data in (item for batch in batches for item in batch.items()):
                path = self._writable(name)
                path.parent.mkdir(parents=True, exist_ok=True)
                aside = staged[path] = path.with_name(path.name + _UNFINISHED)
                aside.unlink(missing_ok=True)
                with aside.open("xb") as file:
                    file.write(data)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
            for path, aside in staged.items():
                aside.replace(path)
        except OSError as error:
            for aside in staged.values():
                with contextlib.suppress(OSError):
                    aside.unlink()
            raise StoreError(f"{self.location}: cannot be written ({error.strerror or error})") from None
        for folder in {path.parent for path in staged if durable}:
            _sync_folder(folder)

    def remove(self, names: Iterable[str]) -> None:
        for path in map(self._writable, names):
            with contextlib.suppress(OSError):
                path.unlink()
            shutil.rmtree(path, ignore_errors=True)

    def names(self, folder: str = "") -> list[str]:
        try:
            return sorted(name for name in os.listdir(self._root / folder) if not name.endswith(_UNFINISHED))
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise self._unusable("read", error) from None

    def is_file(self) -> bool:
        return os.path.exists(self._root) and not os.path.isdir(self._root)

    @contextlib.contextmanager
    def lock(self, name: str) -> Iterator[None]:
        path = self._writable(name)
        with contextlib.ExitStack() as stack:
            with _holding:
                if path in _held_here:
                    raise self.busy()
                _held_here.add(path)
            stack.callback(_held_here.discard, path)
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
            except OSError as error:
                raise self._unusable("written", error) from None
            stack.callback(os.close, descriptor)
            try:
                import fcntl

                fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise self.busy() from None
            except (OSError, ImportError):
                warn([f"{self.location}: this file system has no locks, so a second writer is not refused"])
            yield

    def is_locked(self, name: str) -> bool:
        path = self._root / name
        with _holding, contextlib.suppress(OSError):
            if path in _held_here or not hasattr(os, "lockf") or not path.is_file():
                return path in _held_here
            with path.open("rb") as file:
                try:
                    os.lockf(file.fileno(), os.F_TEST, 0)  # taking it, however briefly, could refuse a writer
                except (BlockingIOError, PermissionError):
                    return True
        return False


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
