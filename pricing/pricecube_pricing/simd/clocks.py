"""Clocks that stand still while this thread compiles or loads a kernel, so that no cell is charged for it."""

import contextlib
import gc
import sys
import threading
import time
from collections.abc import Iterator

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


def uncharged_seconds() -> float:
    """The CPU time of this thread that its clock has passed over."""
    return _paused.cpu


def waive(seconds: float) -> None:
    """Set the CPU clock back."""
    _paused.cpu += seconds


@contextlib.contextmanager
def pausing_for_collections() -> Iterator[None]:
    """Within it, the clocks stand still while this thread collects garbage too."""
    thread, begun = threading.get_ident(), list[tuple[float, float]]()

    def on_collection(phase: str, _: object) -> None:
        if threading.get_ident() != thread or _paused.depth:
            return
        if phase == "start":
            begun[:] = [(cpu_clock(), wall_clock())]
        elif begun:
            cpu, wall = begun.pop()
            _paused.cpu += cpu_clock() - cpu
            _paused.wall += wall_clock() - wall

    gc.callbacks.append(on_collection)
    try:
        yield
    finally:
        gc.callbacks.remove(on_collection)
