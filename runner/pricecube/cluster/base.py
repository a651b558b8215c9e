"""A cluster as the driver sees it, and the parts that our own clusters share."""

import asyncio
import contextlib
import logging
import warnings
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

import dask
from distributed import Client, LocalCluster

from pricecube.cluster.errors import ClusterError
from pricecube.cluster.memory import Pools

Result = TypeVar("Result")

NOTICE_SECONDS = 5.0
_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio", "dask_jobqueue")
# No web pages and no profiler: they cost start-up time and CPU, and nobody is given the address. No log of
# recent messages, which would hold the arguments of a thousand tasks for each worker.
LEAN = {
    "distributed.admin.low-level-log-length": 0,
    "distributed.admin.tick.interval": "1s",  # each tick takes the GIL from a kernel's thread
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}
DASHBOARD_ADDRESS = "127.0.0.1:0"  # Dask opens this port even with no dashboard


class Cluster(NamedTuple):
    client: Client
    advice: str  # for when it has no workers
    # Called often, with the seconds of work left for one core. It raises if workers cannot be had.
    upkeep: Callable[[float], None] = lambda _: None
    notice_seconds: float = NOTICE_SECONDS  # how long it may go without workers before the user is told
    threads: int = 1  # those expected, until its workers report
    # The limits on memory that a worker of this name is under, but may not see.
    memory_pools: Callable[[str], Pools] = lambda _: {}


def scheduler_address(client: Client) -> str:
    return str(getattr(client.scheduler, "address", "an unknown address"))


def in_background(client: Client, coroutine: Coroutine[Any, Any, Result]) -> Future[Result]:
    """A client's blocking calls can hang on a lost cluster, so the driver makes none."""
    return asyncio.run_coroutine_threadsafe(coroutine, client.loop.asyncio_loop)  # type: ignore[union-attr]


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """What matters reaches users in our own words."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    with warnings.catch_warnings(), dask.config.set(LEAN):
        warnings.filterwarnings("ignore", module="distributed|dask|tornado")
        warnings.filterwarnings("ignore", message="coroutine .* was never awaited")
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)


@contextlib.contextmanager
def own_scheduler(**options: Any) -> Iterator[Client]:
    """A scheduler in this process, with a client of it. `options` are LocalCluster's."""
    with contextlib.ExitStack() as stack:
        try:
            cluster = LocalCluster(
                processes=False,
                memory_limit=0,
                silence_logs=False,
                dashboard_address=DASHBOARD_ADDRESS,
                worker_dashboard_address=None,
                # A task that has lost two workers comes back, to be tried alone.
                scheduler_kwargs={"dashboard": False, "allowed_failures": 1},
                **options,
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        except (OSError, RuntimeError) as error:
            raise ClusterError(f"the cluster cannot start: {error}") from None
        if not cluster.workers:
            stack.callback(cluster.loop.add_callback, _hang_up, cluster.scheduler)  # type: ignore[union-attr]
        yield client


def _hang_up(scheduler: Any) -> None:
    """A scheduler that closes would wait for a frozen worker to read its last messages."""
    for stream in list(scheduler.stream_comms.values()):
        stream.abort()
