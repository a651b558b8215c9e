"""A Dask cluster on this machine, with every listener on loopback."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from dask.system import CPU_COUNT

from pricecube.cluster.processes import WorkerProcesses
from pricecube.cluster.settings import Local
from pricecube.cluster.threads import DaemonThreads

if TYPE_CHECKING:
    from pricecube.cluster.base import Cluster

_PROCESSES_FROM_SECONDS = 0.8  # below this, starting them costs more than they save
_NOTICE_SECONDS = 60.0  # a first start compiles
_LOOPBACK: dict[str, Any] = {"host": "127.0.0.1", "protocol": "tcp://"}
_ADVICE = "the machine may be overloaded, or short of memory"


@contextlib.contextmanager
def local_cluster(settings: Local, seconds: float, runs_user_code: bool) -> Iterator["Cluster"]:
    """`seconds` is the work for one core."""
    workers = settings.workers or max(1, CPU_COUNT // settings.threads)
    # Only a process can keep a user's payoff from taking the client down with it.
    wants_processes = seconds > _PROCESSES_FROM_SECONDS or runs_user_code
    with contextlib.ExitStack() as stack:
        processes = None
        if wants_processes if settings.processes is None else settings.processes:
            processes = WorkerProcesses(workers, settings.threads)
            stack.callback(processes.close)
        # Imported only now, while the processes start.
        from pricecube.cluster.base import Cluster, own_scheduler, quiet_dask, scheduler_address

        stack.enter_context(quiet_dask())
        cores = workers * settings.threads
        if processes:
            client = stack.enter_context(own_scheduler(n_workers=0, **_LOOPBACK))
            stack.callback(processes.close)  # before the scheduler, which would wait for them
            processes.connect(scheduler_address(client))
            yield Cluster(
                client,
                _ADVICE,
                lambda _: processes.keep_alive(),
                notice_seconds=_NOTICE_SECONDS,
                threads=cores,
            )
        else:
            from threadpoolctl import threadpool_limits

            if settings.processes is None:
                cores = 1  # between short kernels, threads spend longer passing the GIL than working
            threads = DaemonThreads(cores)
            stack.callback(threads.shutdown)
            stack.enter_context(threadpool_limits(1))
            options = {"n_workers": 1, "threads_per_worker": cores, "executor": threads}
            client = stack.enter_context(own_scheduler(**options, **_LOOPBACK))
            yield Cluster(client, _ADVICE, notice_seconds=_NOTICE_SECONDS, threads=cores)
