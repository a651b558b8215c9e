"""A Dask cluster on this machine, with every listener on loopback.

Worker processes are fresh interpreters running `pricecube.cluster.worker`. Dask's own would import the
user's script again, and so need a `__main__` guard in it.
"""

import contextlib
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from pricecube.cluster.settings import Local

_PROCESSES_FROM_SECONDS = 6.0  # below this, starting them costs more than sharing one interpreter


class _WorkerProcesses:
    """Each is replaced if it dies, and exits when its standard input closes, however this process ends."""

    def __init__(self, address: str, workers: int, threads: int) -> None:
        self._command = [sys.executable, "-P", "-m", "pricecube.cluster.worker", address, str(threads)]
        self._processes = [self._start() for _ in range(workers)]
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def _start(self) -> subprocess.Popen[bytes]:
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        environment = (
            os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        )
        # In a session of its own, so that Ctrl-C reaches only the client.
        return subprocess.Popen(
            self._command, stdin=subprocess.PIPE, stdout=2, env=environment, start_new_session=True
        )

    def _watch(self) -> None:
        while not self._closing.wait(0.5):
            for index, process in enumerate(self._processes):
                if process.poll() is not None:
                    process.communicate()
                    self._processes[index] = self._start()

    def close(self) -> None:
        self._closing.set()
        self._watcher.join()
        for process in self._processes:
            process.kill()
            process.communicate()


@contextlib.contextmanager
def local_client(settings: Local, work_seconds: float) -> Iterator[Client]:
    workers = settings.workers or max(1, CPU_COUNT // settings.threads)
    processes = work_seconds > _PROCESSES_FROM_SECONDS if settings.processes is None else settings.processes
    with contextlib.ExitStack() as stack:
        cluster = LocalCluster(
            n_workers=0 if processes else workers,
            threads_per_worker=settings.threads,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "http_prefix": "/"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        if processes:
            stack.callback(_WorkerProcesses(cluster.scheduler_address, workers, settings.threads).close)
        yield stack.enter_context(Client(cluster, set_as_default=False))
