"""The operating system's lock on a file, which goes when its holder dies.

On Unix it is that of `lockf` in every release. `flock` would not meet it, and may stay on one node.
"""

import contextlib
import errno
import os
import threading
from pathlib import Path
from typing import Any

from pricecube.store.patience import has_passing_errno

# A process loses its lock on closing the file for any reason, so it must never open a held one.
_held_here: set[Path] = set()
_holding = threading.RLock()


class SystemLock:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock: Any = None
        self.is_supported = True  # if not, only the threads of this process are kept out

    def take(self) -> bool:
        with _holding:
            if self._path in _held_here or not self._take_from_system():
                return False
            _held_here.add(self._path)
            return True

    def _take_from_system(self) -> bool:
        try:
            from fasteners import InterProcessLock
        except ImportError:  # this Python has neither fcntl nor msvcrt
            self._path.touch()
            self.is_supported = False
            return not self.is_held()
        self._lock = InterProcessLock(self._path)
        try:
            if self._lock.acquire(blocking=False):
                return True
        except FileExistsError as error:  # its word for a folder that it failed to look at
            raise OSError(errno.EIO, os.strerror(errno.EIO)) from error
        except threading.ThreadError as error:  # its wrapping of any error but a refusal
            self._close()
            if error.__context__ and has_passing_errno(error.__context__):
                raise error.__context__ from None
            self.is_supported = False
            return True
        self._close()
        return False

    def _close(self) -> None:
        """The library leaves the file open after a failure, and closing it later could free another lock."""
        lock, self._lock = self._lock, None
        if lock and lock.acquired:
            with contextlib.suppress(threading.ThreadError):
                lock.release()
        if lock and lock.lockfile:
            with contextlib.suppress(OSError):
                lock.lockfile.close()

    def release(self) -> None:
        with _holding:
            self._close()
            _held_here.discard(self._path)

    def is_held(self) -> bool:
        """Without taking it: however briefly, that could refuse a writer."""
        with _holding:
            if self._path in _held_here:
                return True
            try:
                file = self._path.open("rb", buffering=0)
            except PermissionError:
                return False
            with file:
                try:
                    if hasattr(os, "lockf"):
                        os.lockf(file.fileno(), os.F_TEST, 0)
                    else:
                        file.read(1)  # Windows refuses to read a locked byte
                except (BlockingIOError, PermissionError):
                    return True
                except OSError as error:
                    if has_passing_errno(error):
                        raise
            return False
