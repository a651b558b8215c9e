"""A lock for stores that have none: a small file that its holder keeps changing.

It is taken over only after it has been watched standing still, so no two clocks need agree.
"""

import contextlib
import hashlib
import json
import math
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

RENEW_SECONDS = 2.0
LAPSE_SECONDS = 20.0
_LOOKS_A_RENEWAL = 4


def _machine() -> str:
    """Equal for processes that see the same process numbers."""
    import psutil  # late, as a reader never needs it

    namespace = os.readlink(link) if os.path.islink(link := "/proc/self/ns/pid") else ""
    identity = f"{socket.gethostname()} {psutil.boot_time()} {namespace}"
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def _died_here(held: bytes) -> bool:
    import psutil

    try:
        holder = json.loads(held)
        return bool(
            holder["machine"] == _machine() and psutil.Process(holder["pid"]).status() == psutil.STATUS_ZOMBIE
        )
    except psutil.NoSuchProcess:
        return True
    except (ValueError, LookupError, TypeError, psutil.Error):
        return False


class Lease:
    """`swap(expected, data)` writes if the file holds what is expected; `is_atomic` says if in one step."""

    def __init__(
        self,
        read: Callable[[], bytes | None],
        swap: Callable[[bytes | None, bytes], bool],
        is_atomic: Callable[[], bool],
    ) -> None:
        self._read, self._swap, self._is_atomic = read, swap, is_atomic
        self._run = uuid.uuid4().hex
        self._renewed_at = 0.0
        self._renewing = threading.RLock()

    def _names_us(self, held: bytes | None) -> bool:
        return held is not None and self._run.encode() in held

    def _is_fresh(self) -> bool:
        """By the wall clock, which also runs while the machine sleeps."""
        return 0 <= time.time() - self._renewed_at < LAPSE_SECONDS / 2

    def _replace(self, held: bytes | None) -> bool:
        started = time.time()
        holder = {"machine": _machine(), "pid": os.getpid(), "run": self._run, "time": started}
        swapped = self._swap(held, json.dumps(holder).encode())
        if swapped and not self._is_atomic() and not self._is_fresh():
            # A rival may have found the same contents, and the last to write wins. After a slow write we
            # wait longer, until a rival that took itself for the last has renewed and so found out.
            time.sleep(RENEW_SECONDS / 2 + min(max(time.time() - started, 0.0), LAPSE_SECONDS / 2))
            swapped = self._names_us(self._read())
        self._renewed_at = started if swapped else 0.0
        return swapped

    def _claim(self, held: bytes | None) -> bool:
        """A swap also fails if an earlier one of ours, whose answer was lost, has arrived meanwhile."""
        return self._replace(held) or (self._names_us(held := self._read()) and self._replace(held))

    def take(self, retried: Callable[..., Any]) -> bool:
        held = retried(self._read)
        if held is not None and not _died_here(held):
            print(
                f"the cube is locked; watching for up to {LAPSE_SECONDS:g} s whether its writer lives",
                file=sys.stderr,
            )
            # Looks are counted, not seconds: an outage keeps the holder from renewing, too.
            for _ in range(math.ceil(_LOOKS_A_RENEWAL * LAPSE_SECONDS / RENEW_SECONDS)):
                time.sleep(RENEW_SECONDS / _LOOKS_A_RENEWAL)
                if (latest := retried(self._read)) != held:
                    return latest is None and bool(retried(self._claim, None))
        return bool(retried(self._claim, held))

    def _renew(self) -> bool:
        with self._renewing:
            if self._names_us(held := self._read()):
                return self._claim(held)
            self._renewed_at = 0.0
            return False

    def is_ours(self) -> bool:
        if self._is_fresh():
            return True
        with self._renewing:
            return self._is_fresh() or self._renew()

    @contextlib.contextmanager
    def renewed(self) -> Iterator[None]:
        done = threading.Event()

        def keep() -> None:
            while not done.wait(RENEW_SECONDS):
                with contextlib.suppress(Exception):  # the next write finds out, and reports it
                    self._renew()

        keeper = threading.Thread(target=keep, daemon=True)
        keeper.start()
        try:
            yield
        finally:
            done.set()
            keeper.join(LAPSE_SECONDS)

    def seems_held(self) -> bool:
        """At a glance, which does trust the holder's clock."""
        held = self._read()
        try:
            return bool(
                held and not _died_here(held) and time.time() - json.loads(held)["time"] < LAPSE_SECONDS
            )
        except (ValueError, LookupError, TypeError):
            return False
