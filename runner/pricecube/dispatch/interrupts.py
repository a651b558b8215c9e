"""Ctrl-C and SIGTERM. An exception at a random line could be swallowed, or leave a merge half done."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGBREAK")  # the last is Windows's Ctrl-Break
    numbers = [getattr(signal, name) for name in names if is_main and hasattr(signal, name)]
    previous = {number: signal.signal(number, lambda *_: action()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


class _Abort(BaseException):
    """Unlike the KeyboardInterrupt of a check, it may come mid-merge, so nothing is saved on its way out."""


@contextlib.contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Gives a function that raises KeyboardInterrupt if one has come. A second one does not wait for it."""
    asked = False

    def check() -> None:
        if asked:
            raise KeyboardInterrupt

    def note() -> None:
        nonlocal asked
        if asked:
            raise _Abort
        asked = True

    with contextlib.suppress(_Abort), on_interrupt(note):
        yield check
    check()
