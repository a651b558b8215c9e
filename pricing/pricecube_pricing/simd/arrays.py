"""Arrays that kernels can load whole vectors from."""

import math
import threading
from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

_CACHE_LINE = 8  # in floats

_thread = threading.local()


def aligned(*shape: int) -> Array:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.empty(size + _CACHE_LINE)
    start = -memory.ctypes.data // memory.itemsize % _CACHE_LINE
    return memory[start : start + size].reshape(shape)


class Scratch:
    """Named buffers that are used again and again, and so stay in the cache."""

    def __init__(self) -> None:
        self._memory: dict[Hashable, Array] = {}
        self._views: dict[tuple[Hashable, tuple[int, ...]], Array] = {}

    def get(self, name: Hashable, *shape: int) -> Array:
        """The buffer's contents last until the next call with the same name."""
        view = self._views.get((name, shape))
        if view is None:
            size = math.prod(shape)
            if name not in self._memory or self._memory[name].size < size:
                self._memory[name] = aligned(size)
                self._views = {key: kept for key, kept in self._views.items() if key[0] != name}
            view = self._views[name, shape] = self._memory[name][:size].reshape(shape)
        return view


def thread_scratch() -> Scratch:
    """Kept from call to call, since fresh memory costs as much as a small job."""
    scratch: Scratch = vars(_thread).setdefault("scratch", Scratch())
    return scratch
