"""The client's hold on its local worker processes. `pricecube.cluster.worker` is the other end.

Dask's own would import the user's script again, and so need a `__main__` guard in it.
"""

import contextlib
import os
import signal
import subprocess
import sys

from pricecube.cluster.errors import ClusterError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM, -signal.SIGINT, -signal.SIGHUP)
_PARTING_SECONDS = 0.3


class WorkerProcesses:
    """They start at once, wait for `connect`, and end with this process however that ends."""

    def __init__(self, workers: int, threads: int) -> None:
        self._command = [sys.executable, "-P", "-m", "pricecube.cluster.worker", str(workers), str(threads)]
        self._address = ""
        self._parent = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        search_path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        try:
            # In a session of its own, so that Ctrl-C reaches only the client.
            return subprocess.Popen(
                self._command,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=2,
                stderr=subprocess.PIPE,
                env=os.environ | _ONE_THREAD | search_path,
                start_new_session=True,
            )
        except OSError as error:
            raise _cannot_start(str(error)) from None

    def connect(self, address: str) -> None:
        assert self._parent.stdin
        self._address = address
        with contextlib.suppress(BrokenPipeError):  # `keep_alive` finds out why
            self._parent.stdin.write(f"{address}\n".encode())

    def keep_alive(self) -> None:
        if (status := self._parent.poll()) is None:
            return
        complaint = self.close().strip().rpartition("\n")[2]
        if status not in _FROM_OUTSIDE:
            raise _cannot_start(complaint or f"exit status {status}")
        self._parent = self._start()
        self.connect(self._address)

    def close(self) -> str:
        """Closing their standard input ends them. Returns what they complained of."""
        assert self._parent.stderr
        if self._parent.stderr.closed:
            return ""
        try:
            _, complaint = self._parent.communicate(timeout=_PARTING_SECONDS)
        except subprocess.TimeoutExpired:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._parent.pid, signal.SIGKILL)
            _, complaint = self._parent.communicate()
        return complaint.decode(errors="replace")


def _cannot_start(cause: str) -> ClusterError:
    return ClusterError(f"worker processes cannot start ({cause}); cluster.processes=false uses threads")
