"""Workers as SLURM or PBS jobs, around a scheduler in this process.

dask-jobqueue writes and submits the jobs. Their number is kept here, since its own clusters do not replace
a pre-empted job, and size themselves by a backlog of tasks that the driver never builds.
"""

import contextlib
import dataclasses
import functools
import itertools
import math
import os
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from distributed import Client, Security
from distributed.utils import get_ip_interface

from pricecube.cluster.base import (
    Cluster,
    in_background,
    own_scheduler,
    quiet_dask,
    scheduler_address,
)
from pricecube.cluster.errors import ClusterError, notify
from pricecube.cluster.job_script import configured, job_bytes, make_job
from pricecube.cluster.memory import Pools
from pricecube.cluster.settings import Queued
from pricecube.cluster.tls import isolate_failures
from pricecube.cluster.watch import Pulses
from pricecube_pricing.checks import refuse

_SECONDS_A_CORE = 60.0  # an adaptive cluster has one core for this much work
_REVIEW_SECONDS = 1.0
_RESTART_SECONDS = 10.0  # a job that has no workers for this long is gone
_RESUBMIT_SECONDS = 60.0
_CLOSING_SECONDS = 60.0
_WORKER_BYTES = 2**28  # with its nanny, before any task


def _job_of(worker_name: object) -> str:
    return str(worker_name).partition("-")[0]


def _job_pool(settings: Queued, worker_name: str) -> Pools:
    """Some sites enforce a job's memory by watching it, with no control group."""
    size = job_bytes(settings)
    return {_job_of(worker_name): size - settings.cores * _WORKER_BYTES} if size else {}


@dataclasses.dataclass
class _Submitted:
    job: Any
    last_seen: float = math.inf  # with a worker; never, while it is queued


class _Fleet:
    """Its coroutines run on the scheduler's loop, one at a time."""

    def __init__(self, client: Client, settings: Queued, make_job: Callable[..., Any]) -> None:
        self._client, self._settings, self._make_job = client, settings, make_job
        self._names = (f"pricecube{number}" for number in itertools.count())
        self._jobs: dict[str, _Submitted] = {}
        self._pulses = Pulses()
        self._review: Future[None] | None = None
        self._next_review, self._has_submitted = 0.0, False

    def upkeep(self, seconds_left: float) -> None:
        if self._review and self._review.done():
            error, self._review = self._review.exception(), None
            if error:
                cause = " ".join(str(error).rpartition("stderr:")[2].split())
                if not self._has_submitted:
                    raise ClusterError(f"{self._settings.name} refused the job: {cause}")
                notify(f"{self._settings.name} refused a job, which will be submitted again: {cause}")
                self._next_review = time.monotonic() + _RESUBMIT_SECONDS
        if self._review is None and time.monotonic() >= self._next_review:
            settings, self._next_review = self._settings, time.monotonic() + _REVIEW_SECONDS
            useful = math.ceil(seconds_left / (_SECONDS_A_CORE * settings.cores))
            wanted = min(max(useful, settings.jobs), settings.max_jobs or settings.jobs)
            self._review = in_background(self._client, self._resize(wanted))

    async def _drop_lost(self) -> list[str]:
        """Returns the jobs whose workers are all silent."""
        now, workers = time.monotonic(), self._client.cluster.scheduler.workers  # type: ignore[union-attr]
        silent = self._pulses.silent({address: worker.last_seen for address, worker in workers.items()})
        present = {_job_of(worker.name) for worker in workers.values()}
        heard = {_job_of(worker.name) for address, worker in workers.items() if address not in silent}
        for name, own in list(self._jobs.items()):
            if name in present:
                own.last_seen = now
            elif now - own.last_seen > _RESTART_SECONDS:
                await self._jobs.pop(name).job.close()
        return [name for name in self._jobs if name in present - heard]

    async def _resize(self, wanted: int) -> None:
        frozen = await self._drop_lost()
        # A frozen job is replaced at once. It is kept too, since it may wake while the other is queued.
        while len(frozen) > wanted:
            await self._jobs.pop(frozen.pop(0)).job.close()
        awake = [name for name in self._jobs if name not in frozen]
        # A job that runs took a wait in the queue, so it is given back only if there are more than allowed.
        queued = [name for name in awake if self._jobs[name].last_seen == math.inf]
        while queued and len(awake) > wanted:
            awake.remove(name := queued.pop())
            await self._jobs.pop(name).job.close()
        while len(awake) > (self._settings.max_jobs or self._settings.jobs):
            await self._jobs.pop(awake.pop()).job.close()
        while len(self._jobs) - len(frozen) < wanted and self._next_review < math.inf:
            job = self._make_job(name=(name := next(self._names)))
            await job.start()
            self._jobs[name], self._has_submitted = _Submitted(job), True

    async def _cancel_all(self) -> None:
        for own in self._jobs.values():
            await own.job.close()

    def close(self) -> None:
        self._next_review = math.inf
        with contextlib.suppress(TimeoutError):
            if self._review:
                self._review.exception(_CLOSING_SECONDS)
        with contextlib.suppress(OSError):  # a worker that finds no scheduler ends its job
            in_background(self._client, self._cancel_all()).result(_CLOSING_SECONDS)


@contextlib.contextmanager
def _temporary_keys(folder: str) -> Iterator[Security]:
    """For this run only, in files that just the user can read."""
    made = Security.temporary()
    with tempfile.TemporaryDirectory(prefix=".pricecube-tls-", dir=os.path.abspath(folder)) as private:
        certificate, key = Path(private, "certificate.pem"), Path(private, "key.pem")
        certificate.write_text(made.tls_ca_file)
        key.write_text(made.tls_worker_key)
        files = {
            f"tls_{role}_{part}": str(file)
            for role in ("client", "scheduler", "worker")
            for part, file in (("cert", certificate), ("key", key))
        }
        yield Security(require_encryption=True, tls_ca_file=str(certificate), **files)


def scheduler_host(settings: Queued) -> str:
    options = configured(settings, "scheduler-options") or {}
    if "host" in options and not settings.interface:
        return str(options["host"])
    interface = settings.interface or options.get("interface") or configured(settings, "interface")
    try:
        return str(get_ip_interface(interface)) if interface else socket.gethostname()
    except ValueError as error:
        raise refuse("cluster.interface", interface, str(error)) from None


@contextlib.contextmanager
def queued_cluster(settings: Queued) -> Iterator[Cluster]:
    isolate_failures()
    protocol = "tls://" if settings.tls else "tcp://"
    with quiet_dask(), contextlib.ExitStack() as stack:
        shared = os.path.expandvars(configured(settings, "shared-temp-directory") or "~")
        try:
            security = (
                stack.enter_context(_temporary_keys(os.path.expanduser(shared))) if settings.tls else None
            )
        except OSError as error:
            raise ClusterError(
                f"the workers' TLS keys cannot be written in {shared} ({error.strerror})"
            ) from None
        host = scheduler_host(settings)
        client = stack.enter_context(
            own_scheduler(n_workers=0, host=host, protocol=protocol, security=security)
        )
        fleet = _Fleet(
            client, settings, functools.partial(make_job, settings, scheduler_address(client), security)
        )
        stack.callback(fleet.close)
        advice = "if the jobs have left the queue, read their output, and check cluster.interface"
        yield Cluster(client, advice, fleet.upkeep, memory_pools=functools.partial(_job_pool, settings))
