"""The batch job that starts some workers. dask-jobqueue writes its script, and quotes nothing itself."""

import math
import os
import re
import shlex
import shutil
import signal
import sys
import threading
from typing import Any

import dask
from distributed import Security

from pricecube.cluster.base import DASHBOARD_ADDRESS
from pricecube.cluster.memory import ALLOCATOR
from pricecube.cluster.settings import MEMORY, Queued
from pricecube_pricing.checks import refuse

_MIB_A_CORE = 2048
# The batch system limits memory. Dask would pause a worker near the limit, for ever and in silence.
_WORKER_FLAGS = ("--memory-limit", "0", "--no-dashboard", "--dashboard-address", DASHBOARD_ADDRESS)
# A directive that matches the pattern replaces our line that holds the text, since both would be refused.
_RIVALS = {"slurm": (r"(^|\s)--mem(-per-[cg]pu)?[=\s]", "--mem="), "pbs": (r"(\b|-l)select=", "-l select=")}
_importing = threading.Lock()


def _import_classes() -> dict[str, Any]:
    """The import sets a handler of Ctrl-C, which would replace the user's, and raise in any other thread."""
    with _importing:
        importer, install = threading.current_thread(), signal.signal

        def unless_importing(number: Any, handler: Any) -> Any:
            is_importer = threading.current_thread() is importer
            return signal.getsignal(number) if is_importer else install(number, handler)

        signal.signal = unless_importing  # type: ignore[assignment]
        try:
            from dask_jobqueue.pbs import PBSJob
            from dask_jobqueue.slurm import SLURMJob
        finally:
            signal.signal = install
    return {"slurm": SLURMJob, "pbs": PBSJob}


def job_class(settings: Queued) -> Any:
    try:
        if settings.tls:
            import cryptography  # noqa: F401
        kind = _import_classes()[settings.name]
    except ImportError as error:
        raise refuse("cluster", settings.name, f"needs {error.name}; install pricecube[jobqueue]") from None
    if not shutil.which(kind.submit_command):
        raise refuse("cluster", settings.name, f"needs {kind.submit_command}; run this on a login node")
    return kind


def configured(settings: Queued, name: str) -> Any:
    """From the site's or the user's jobqueue.yaml."""
    return dask.config.get(f"jobqueue.{settings.name}.{name}", None)


def _mebibytes(settings: Queued) -> int:
    """To both batch systems, G and GB are powers of two."""
    if match := MEMORY.fullmatch(settings.memory or ""):
        return math.ceil(float(match["number"]) * (1 << 10 * "MGT".index(match["unit"].upper())))
    return _MIB_A_CORE * settings.cores


def _directives(settings: Queued) -> list[str]:
    """A line pasted from a site's example has its prefix already."""
    lines = settings.directives or configured(settings, "job-extra-directives") or []
    return [re.sub(r"^\s*#(SBATCH|PBS)\s+", "", line) for line in lines]


def _has_rival(settings: Queued) -> bool:
    return any(re.search(_RIVALS[settings.name][0], line) for line in _directives(settings))


def _memory_request(settings: Queued) -> dict[str, str]:
    """As the job's class takes it. Left to itself, that rounds up to whole gigabytes."""
    mebibytes = _mebibytes(settings)
    amount = f"{mebibytes}M" if mebibytes % 1024 else f"{mebibytes // 1024}G"
    if settings.name == "slurm":
        return {} if configured(settings, "job-mem") and not settings.memory else {"job_mem": amount}
    resources = configured(settings, "resource-spec")
    if resources and settings.memory:
        return {"resource_spec": re.sub(r"\bmem=\w+", f"mem={amount}B", resources)}
    return {"resource_spec": resources or f"select=1:ncpus={settings.cores}:mem={amount}B"}


def job_bytes(settings: Queued) -> int | None:
    """The memory that each job asks for, unless a directive or the site's file decides it."""
    is_sites = not settings.memory and (
        configured(settings, "job-mem") or configured(settings, "resource-spec")
    )
    return None if is_sites or _has_rival(settings) else _mebibytes(settings) << 20


def _python(settings: Queued) -> str:
    """A site's may be a command, such as one that enters a container."""
    python = configured(settings, "python") or sys.executable
    return shlex.quote(python) if os.path.exists(python) else str(python)


def _scratch_folder(settings: Queued) -> str | None:
    """Variables such as $TMPDIR are left for the node to expand."""
    if not (folder := configured(settings, "local-directory")) or folder[0] in "\"'":
        return None
    return '"' + re.sub(r'(["`\\])', r"\\\1", os.path.expanduser(folder)) + '"'


def _quote_logs(header: str, folder: str | None) -> str:
    if not folder or shlex.quote(folder) == folder:
        return header
    quote = "'" if '"' in folder else '"'
    return re.sub(rf"(?m)^(#\w+ -[eo] )({re.escape(folder)}/.*)$", rf"\1{quote}\2{quote}", header)


def make_job(settings: Queued, address: str, security: Security | None, name: str) -> Any:
    flags = [*_WORKER_FLAGS]
    for role, file in security.get_tls_config_for_role("worker").items() if security else ():
        if role != "ciphers":
            flags += [f"--tls-{role.replace('_', '-')}", file]
    interface = settings.interface or configured(settings, "interface")
    skipped = [*(configured(settings, "job-directives-skip") or [])]
    job = job_class(settings)(
        shlex.quote(address),
        name=name,
        job_name="pricecube",
        cores=settings.cores,
        processes=settings.cores,
        memory=f"{_mebibytes(settings)}MiB",
        walltime=settings.walltime,
        queue=settings.queue,
        account=settings.account,
        job_extra_directives=_directives(settings),
        job_directives_skip=skipped + [_RIVALS[settings.name][1]] * _has_rival(settings),
        job_script_prologue=[
            *(f"export {variable}={value}" for variable, value in ALLOCATOR.items()),
            *(settings.prologue or configured(settings, "job-script-prologue") or []),
        ],
        python=_python(settings),
        local_directory=_scratch_folder(settings),
        interface=interface and shlex.quote(interface),
        protocol="tls://" if security else "tcp://",
        worker_extra_args=[*(configured(settings, "worker-extra-args") or []), *map(shlex.quote, flags)],
        **_memory_request(settings),
    )
    job.job_header = _quote_logs(job.job_header, job.log_directory)
    return job
