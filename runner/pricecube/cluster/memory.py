"""The memory that a worker may use, and how it should allocate it."""

import contextlib
import socket
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import TypeAlias

# Free bytes under each limit, by a name that is the same for all the workers that share it.
Pools: TypeAlias = dict[str, int]

# glibc then keeps the arrays that a batch frees for the next. Under the threshold that Dask's nanny sets
# otherwise, each is returned to the system and faulted in again.
ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, which version 2 leaves blank: the files of limits, and the statistic of memory in use.
_CGROUP_NAMES = {
    "": (("memory.max", "memory.high"), "anon"),
    "memory": (("memory.limit_in_bytes",), "total_rss"),
}


def free_memory() -> Pools:
    """On this machine, and in each control group around this process: a container's, or a batch job's."""
    import psutil

    host, pools = socket.gethostname(), {"": psutil.virtual_memory().available}
    with contextlib.suppress(OSError, ValueError):
        pools.update(_cgroup_pools())
    return {f"{host}:{name}": free for name, free in pools.items()}


def _cgroup_pools() -> Iterator[tuple[str, int]]:
    for line in _MEMBERSHIP.read_text().splitlines():
        _, controller, path = line.split(":", 2)
        limits, in_use = _CGROUP_NAMES.get(controller, ((), ""))
        group = PurePosixPath(path.lstrip("/"))
        for folder in (_GROUPS / controller / level for level in (group, *group.parents)):
            for file in (folder / name for name in limits):
                with contextlib.suppress(OSError, ValueError):  # a level is hidden, or its limit is "max"
                    statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    yield str(file), int(file.read_text()) - int(statistics.get(in_use, 0))
