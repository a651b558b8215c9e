"""The client's hold on its local worker processes. `pricecube.cluster.supervisor` is the other end.

Dask's own would import the user's script again, and so need a `__main__` guard in it.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time

import psutil

from pricecube.cluster import supervisor
from pricecube.cluster.errors import ClusterError
from pricecube.cluster.memory import ALLOCATOR
from pricecube.cluster.supervisor import KILL

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_FROM_OUTSIDE = (-1, -2, -15, -KILL, KILL)  # the statuses after SIGHUP, SIGINT, SIGTERM and a kill
_PARTING_SECONDS = 0.3
_ROUND_SECONDS = 2.0
_FROZEN_ROUNDS = 3  # in a row


class WorkerProcesses:
    """They start at once, wait for `connect`, and end with this process however that ends."""

    def __init__(self, workers: int, threads: int) -> None:
        self._command = [sys.executable, "-P", "-m", supervisor.__name__, str(workers), str(threads)]
        self._address = ""
        self._family: dict[psutil.Process, int] = {}  # the rounds for which each has been frozen
        self._next_round = time.monotonic() + _ROUND_SECONDS
        self._start()

    def _start(self) -> None:
        search_path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        try:
            self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
            self._parent = subprocess.Popen(
                self._command,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=2 if sys.__stderr__ else subprocess.DEVNULL,  # a windowed Python has none
                stderr=self._complaints,
                env=os.environ | _ONE_THREAD | ALLOCATOR | search_path,
                # Each in its system's way, these keep the terminal's Ctrl-C for the client.
                start_new_session=hasattr(os, "setsid"),
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise _cannot_start(str(error)) from None

    def connect(self, address: str) -> None:
        assert self._parent.stdin
        self._address = address
        with contextlib.suppress(OSError):  # `keep_alive` finds out why
            self._parent.stdin.write(f"{address}\n".encode())

    def keep_alive(self) -> None:
        if (status := self._parent.poll()) is None:
            if time.monotonic() >= self._next_round:
                self._next_round = time.monotonic() + _ROUND_SECONDS
                self._end_frozen()
            return
        complaint = self.close().strip().rpartition("\n")[2]
        if status not in _FROM_OUTSIDE:
            raise _cannot_start(complaint or f"exit status {status}")
        self._start()
        self.connect(self._address)

    def _find_family(self) -> None:
        with contextlib.suppress(psutil.Error):
            parent = psutil.Process(self._parent.pid)
            self._family = {
                own: self._family.get(own, 0) for own in (parent, *parent.children(recursive=True))
            }

    def _end_frozen(self) -> None:
        """They are then replaced like any that die. Silence would be no proof: a payoff may hold the GIL."""
        self._find_family()
        for process, rounds in self._family.items():
            with contextlib.suppress(psutil.Error):
                self._family[process] = (rounds + 1) * (process.status() == psutil.STATUS_STOPPED)
            if self._family[process] >= _FROZEN_ROUNDS:
                _kill(process)

    def close(self) -> str:
        """Closing their standard input ends all but the frozen. Returns what they complained of."""
        assert self._parent.stdin
        if self._complaints.closed:
            return ""
        self._parent.stdin.close()
        try:
            self._parent.wait(_PARTING_SECONDS)
        except subprocess.TimeoutExpired:
            self._find_family()
        for process in self._family:
            _kill(process)
        with contextlib.suppress(subprocess.TimeoutExpired):  # a process that hangs in the kernel
            self._parent.wait(_ROUND_SECONDS)
        with self._complaints as complaints:
            complaints.seek(0)
            return complaints.read().decode(errors="replace")


def _kill(process: psutil.Process) -> None:
    with contextlib.suppress(psutil.Error, OSError):
        if process.is_running():  # which also says that its id has not passed to another
            os.kill(process.pid, KILL)


def _cannot_start(cause: str) -> ClusterError:
    return ClusterError(f"worker processes cannot start ({cause}); cluster.processes=false uses threads")
