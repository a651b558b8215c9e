"""A store on a local disk or a shared file system."""

import contextlib
import errno
import os
import shutil
import stat
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pricecube.store.leased_files import LeasedFiles
from pricecube.store.mounts import locks_stay_on_this_node
from pricecube.store.patience import Patience, has_passing_errno
from pricecube.store.system_lock import SystemLock
from pricecube_pricing.errors import InputError

PATIENCE_SECONDS = 20.0
_UNFINISHED = ".unfinished"
_LEASE = ".lease"  # a file apart, as replacing the locked one would free its lock
_ABSENT = (FileNotFoundError, NotADirectoryError)


class _InUseError(PermissionError):
    """Windows neither replaces nor removes an open file, nor opens one that is being replaced."""


class Folder(LeasedFiles):
    def __init__(self, location: str) -> None:
        super().__init__(location, Patience(location, PATIENCE_SECONDS, _may_pass, _describe))
        with self._patience.reading():
            self._root = self._patience.retried(_resolved, Path(os.path.expanduser(location)))

    def contains(self, path: str | Path) -> bool:
        with self._patience.reading():
            return self._patience.retried(_resolved, Path(path)).is_relative_to(self._root)

    def _path(self, name: str) -> Path:
        return self._root / self._checked(name)

    def _writable(self, name: str) -> Path:
        path = self._path(name)
        if not _resolved(path.parent).is_relative_to(self._root):
            raise InputError(f"{self.location}: {name} lies behind a link that leads outside the cube")
        return path

    def _get(self, name: str) -> bytes | None:
        path = self._path(name)
        try:
            return path.read_bytes() if stat.S_ISREG(_mode(path)) else None  # a pipe would never end
        except _ABSENT:
            return None
        except OSError as error:
            is_in_use = isinstance(error, PermissionError) and os.access(path, os.R_OK)
            raise (_InUseError if is_in_use else OSError)(
                error.errno, f"{_describe(error)}: {name}"
            ) from None

    def read_all(self, names: Iterable[str]) -> dict[str, bytes]:
        with self._patience.reading():
            contents = {name: self._patience.retried(self._get, name) for name in names}
        return {name: data for name, data in contents.items() if data is not None}

    def write(self, *batches: Mapping[str, bytes], durable: bool = False) -> None:
        """All are written aside before any is renamed, so a full disk changes nothing."""
        contents = {name: data for batch in batches for name, data in batch.items()}
        one_in_each_folder = {self._path(name).parent: name for name in contents}
        staged: dict[str, Path] = {}  # only those that are whole

        def make_folder(name: str) -> None:
            _make_folder(self._writable(name).parent)

        def stage(name: str) -> None:
            """From the start each time: after a failed sync, the next may succeed with the data lost."""
            self._confirm_lease()
            aside = self._path(name + _UNFINISHED)
            with _waiting_if_in_use(name):
                aside.unlink(missing_ok=True)
            _create(aside, contents[name], durable)
            staged[name] = aside

        def place(name: str) -> None:
            if name in staged and not _mode(staged[name]):  # a rename may happen and still report an error
                del staged[name]
            if name not in staged:
                stage(name)
            self._confirm_lease()
            with _waiting_if_in_use(name):
                staged[name].replace(self._path(name))
            del staged[name]

        with self._patience.writing():
            try:
                for name in one_in_each_folder.values():
                    self._patience.retried(make_folder, name)
                for step in (stage, place):
                    for name in contents:
                        self._patience.retried(step, name)
            except OSError:
                for aside in staged.values():
                    _discard(aside)
                raise
            for folder in one_in_each_folder if durable else ():
                self._patience.retried(_sync_folder, folder)

    def _delete(self, name: str) -> None:
        path = self._writable(name)
        with contextlib.suppress(*_ABSENT), _waiting_if_in_use(name):
            if stat.S_ISDIR(path.lstat().st_mode):
                shutil.rmtree(path)
            else:
                path.unlink()

    def remove(self, names: Iterable[str]) -> None:
        """What a reader keeps open, or may not be removed, is left: nothing relies on its absence."""

        def attempt(name: str) -> None:
            self._confirm_lease()
            try:
                self._patience.retried(self._delete, name, briefly=True)
            except OSError as error:
                if has_passing_errno(error) and error.errno != errno.EBUSY:
                    raise

        with self._patience.writing():
            for name in names:
                self._patience.retried(attempt, name)

    def names(self, folder: str = "") -> list[str]:
        with self._patience.reading(), contextlib.suppress(*_ABSENT):
            listed = self._patience.retried(os.listdir, self._root / folder)
            return sorted(name for name in listed if not name.endswith((_UNFINISHED, f"lock{_LEASE}")))
        return []

    def is_file(self) -> bool:
        with self._patience.reading():
            mode = self._patience.retried(_mode, self._root)
        return bool(mode) and not stat.S_ISDIR(mode)

    def is_plain_file(self) -> bool:
        with self._patience.reading():
            return stat.S_ISREG(self._patience.retried(_mode, self._root))

    def read_itself(self, starts: tuple[bytes, ...]) -> bytes:
        def attempt() -> bytes:
            with self._root.open("rb") as file:
                start = file.read(max(map(len, starts)))
                return start + file.read() if start.startswith(starts) else b""

        with self._patience.reading():
            return self._patience.retried(attempt) if self.is_plain_file() else b""

    def _swap(self, name: str, expected: bytes | None, data: bytes) -> bool:
        path = self._writable(name)
        if expected is None:
            try:
                _create(path, data, durable=False)  # NFS asks its server, where a look may trust a cache
            except FileExistsError:
                return False
            return True
        aside = path.with_name(uuid.uuid4().hex + _UNFINISHED)
        try:
            _create(aside, data, durable=False)
            if self._get(name) != expected:
                return False
            with _waiting_if_in_use(name):
                aside.replace(path)
            return True
        finally:
            _discard(aside)

    def _take_system_lock(self, name: str) -> SystemLock:
        path = self._writable(name)
        _make_folder(path.parent)
        with contextlib.suppress(FileNotFoundError):
            if not stat.S_ISREG(path.lstat().st_mode):
                raise InputError(f"{self.location}: {name} is not a plain file; remove it")
        if not (lock := SystemLock(path)).take():
            raise self.busy()
        return lock

    @contextlib.contextmanager
    def lock(self, name: str) -> Iterator[None]:
        lease = name + _LEASE
        with contextlib.ExitStack() as stack:
            with self._patience.locking():
                lock = self._patience.retried(self._take_system_lock, name)
                stack.callback(lock.release)
            is_local = not lock.is_supported or locks_stay_on_this_node(self._root)
            # A lease that is there already was taken on a node whose locks do not reach this one.
            if is_local or self.read(lease) is not None:
                stack.enter_context(self._leased(lease))
            yield

    def is_locked(self, name: str) -> bool:
        def is_held(path: Path) -> bool:
            return stat.S_ISREG(_mode(path)) and SystemLock(path).is_held()

        with self._patience.reading():
            return self._patience.retried(is_held, self._path(name)) or self._seems_leased(name + _LEASE)


def _may_pass(error: Exception) -> bool:
    return isinstance(error, _InUseError) or has_passing_errno(error)


def _describe(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


@contextlib.contextmanager
def _waiting_if_in_use(name: str) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise _InUseError(error.errno, f"{_describe(error)}: another program may have {name} open") from None


def _mode(path: Path) -> int:
    """0 if nothing is there. `is_file` and its like may say that of what they could not look at."""
    try:
        return path.stat().st_mode
    except OSError as error:
        if isinstance(error, _ABSENT) or error.errno == errno.ELOOP:
            return 0
        raise


def _make_folder(path: Path) -> None:
    """From Python 3.14, `mkdir` takes a folder that it failed to look at for a file in the way."""
    while True:
        try:
            return path.mkdir(parents=True, exist_ok=True)
        except FileExistsError as error:
            if not stat.S_ISDIR(_mode(Path(error.filename))):
                raise


def _resolved(path: Path) -> Path:
    """Left to itself, `realpath` passes over a link that it failed to read."""
    try:
        return Path(os.path.realpath(path, strict=True))
    except OSError as error:
        if has_passing_errno(error):
            raise
    return Path(os.path.realpath(path if path.parent == path else _resolved(path.parent) / path.name))


def _create(path: Path, data: bytes, durable: bool) -> None:
    file = path.open("xb")
    try:
        with file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
    except OSError:
        _discard(path)
        raise


def _discard(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _sync_folder(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if has_passing_errno(error):  # any other means that this system cannot, as Windows cannot
            raise
