"""What Dask runs: `pickle.loads` of bytes that, when loaded, call a function here.

The scheduler then needs no pricecube, a worker without it fails like any task, and a worker checks its
code before it reads the arguments.
"""

import functools
import hashlib
import importlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import pricecube_pricing

_TASKS = "pricecube_pricing.engine.tasks"


class DifferentCodeError(RuntimeError):
    pass


class _Call:
    """Unpickles as the result of the call."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


@functools.cache
def code_fingerprint() -> str:
    """Raises if the code cannot be imported."""
    importlib.import_module(_TASKS)
    folder = Path(pricecube_pricing.__file__).parent
    sources = (file.read_bytes().replace(b"\r\n", b"\n") for file in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


def call(fingerprint: str, task: str, shared: bytes, own: bytes) -> bytes:
    """Run a function of `engine.tasks` on arguments that a bundle's tasks share, then this task's own."""
    if fingerprint != code_fingerprint():
        raise DifferentCodeError
    function = getattr(importlib.import_module(_TASKS), task)
    result = function(*pickle.loads(shared), *pickle.loads(own))
    if task == "run_chunk":  # as one array, which the client loads far faster than many
        rows = _Call(zip, list(result.moments), np.stack(list(result.moments.values())))
        result = result._replace(moments=_Call(dict, rows))
    return pickle.dumps(result)


def packed_task(task: str, shared: bytes, own: bytes) -> bytes:
    return pickle.dumps(_Call(call, code_fingerprint(), task, shared, own))


def packed_query(function: Callable[[], object]) -> bytes:
    return pickle.dumps(_Call(function))
