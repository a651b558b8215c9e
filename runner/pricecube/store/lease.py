"""A lock for stores that have none: a small file that its holder keeps changing.

It is taken over only after it has been watched standing still, so no two clocks need agree.
"""

import contextlib
import hashlib
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator

import psutil

RENEW_SECONDS = 2.0
LAPSE_SECONDS = 20.0


def _machine() -> str:
    """Equal for processes that see the same process numbers."""
    namespace = os.readlink(link) if os.path.islink(link := "/proc/self/ns/pid") else ""
    return hashlib.sha256(f"{socket.gethostname()} {psutil.boot_time()} {namespace}".encode()).hexdigest()[
        :16
    ]


def _died_here(held: bytes) -> bool:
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
    def __init__(self, read: Callable[[], bytes | None], swap: Callable[[bytes | None, bytes], bool]) -> None:
        self._read, self._swap = read, swap
        self._holder = {"machine": _machine(), "pid": os.getpid(), "run": uuid.uuid4().hex}
        self._renewed_at = 0.0
        self._renewing = threading.Lock()

    def _replace(self, held: bytes | None) -> bool:
        now = time.time()
        swapped = self._swap(held, json.dumps(self._holder | {"time": now}).encode())
        self._renewed_at = now if swapped else 0.0
        return swapped

    def take(self) -> bool:
        held, started = self._read(), time.monotonic()
        if held is None or _died_here(held):
            return self._replace(held)
        print(
            f"the cube is locked; watching for up to {LAPSE_SECONDS:g} s whether its writer lives",
            file=sys.stderr,
        )
        while time.monotonic() - started < LAPSE_SECONDS:
            time.sleep(RENEW_SECONDS / 4)
            if (latest := self._read()) != held:
                return latest is None and self._replace(None)
        return self._replace(held)

    def _renew(self) -> bool:
        with self._renewing:
            held = self._read()
            return held is not None and str(self._holder["run"]).encode() in held and self._replace(held)

    def is_ours(self) -> bool:
        """By the wall clock, which also runs while the machine sleeps."""
        return 0 <= time.time() - self._renewed_at < LAPSE_SECONDS / 2 or self._renew()

    @contextlib.contextmanager
    def renewed(self) -> Iterator[None]:
        done = threading.Event()

        def keep() -> None:
            while not done.wait(RENEW_SECONDS):
                with contextlib.suppress(Exception):  # the next write finds out, and reports it
                    if not self._renew():
                        self._renewed_at = 0.0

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
