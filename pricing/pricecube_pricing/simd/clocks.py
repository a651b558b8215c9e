"""Clocks that stand still while this thread compiles or loads a kernel, so that no cell is charged for it."""

import sys
import threading
import time

from numba.core import event

# Windows counts a thread's time in ticks of 16 ms, by which most batches would cost nothing.
_thread_time = (
    time.perf_counter if sys.platform == "win32" else getattr(time, "thread_time", time.perf_counter)
)


class _Paused(threading.local):
    depth = 0
    cpu = 0.0
    wall = 0.0


_paused = _Paused()


class _CompilerListener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        _paused.depth += 1
        if _paused.depth == 1:
            _paused.cpu -= _thread_time()
            _paused.wall -= time.perf_counter()

    def on_end(self, _: object) -> None:
        _paused.depth -= 1
        if _paused.depth == 0:
            _paused.cpu += _thread_time()
            _paused.wall += time.perf_counter()


event.register("numba:compiler_lock", _CompilerListener())


def cpu_clock() -> float:
    return _thread_time() - _paused.cpu


def wall_clock() -> float:
    """Much cheaper to read than the CPU clock."""
    return time.perf_counter() - _paused.wall
