"""The one function that Dask runs. It takes bytes, so a worker checks its code before reading them."""

import functools
import hashlib
import pickle
from pathlib import Path
from typing import Any

import pricecube_pricing


class DifferentCodeError(RuntimeError):
    pass


@functools.cache
def code_fingerprint() -> str:
    folder = Path(pricecube_pricing.__file__).parent
    sources = (file.read_bytes().replace(b"\r\n", b"\n") for file in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


def call(fingerprint: str, task: str, shared: bytes, own: bytes) -> bytes:
    """Run a function of `engine.tasks` on arguments that a bundle's tasks share, then this task's own."""
    if fingerprint != code_fingerprint():
        from distributed import get_worker

        raise DifferentCodeError(
            f"worker {get_worker().name} has pricing code {code_fingerprint()}, and this client has "
            f"{fingerprint}; install the same pricecube on both"
        )
    from pricecube_pricing.engine import tasks

    result: Any = getattr(tasks, task)(*pickle.loads(shared), *pickle.loads(own))
    return pickle.dumps(result)
