"""Waits out the passing failures of a disk or a network, and reports those that last."""

import contextlib
import errno
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pricecube.store.files import StoreError, UnreadableError
from pricecube_pricing.errors import InputError

Result = TypeVar("Result")

BRIEF_SECONDS = 1.0  # for what can be done without, and for everything after Ctrl-C
_FIRST_PAUSE, _LONGEST_PAUSE = 0.005, 1.0
_SILENT_SECONDS = 3.0
# By name, as not every system has them all. Lustre gives ESHUTDOWN to a client that it has evicted.
_PASSING = {
    getattr(errno, name)
    for name in ("EIO", "ESTALE", "EAGAIN", "EBUSY", "ETIMEDOUT", "ENOTCONN", "ESHUTDOWN", "EHOSTDOWN")
    if hasattr(errno, name)
}


def has_passing_errno(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _PASSING


class Patience:
    """That of one command with one store.

    Once it has run out, or a read has failed, every later operation fails too. So whatever a caller makes
    of the error, nothing is written in the belief that an unreadable file is missing or damaged.
    """

    def __init__(
        self,
        location: str,
        seconds: float,
        may_pass: Callable[[Exception], bool],
        describe: Callable[[Exception], str],
    ) -> None:
        self.seconds = seconds
        self._location, self._may_pass, self._describe = location, may_pass, describe
        self._failure = ""
        self._is_interrupted = False
        self._quiet_until = 0.0

    def retried(self, attempt: Callable[..., Result], *arguments: Any, briefly: bool = False) -> Result:
        """Repeats an attempt while its error may pass. Any thread may call this."""
        failing_since, pause = None, _FIRST_PAUSE
        while True:
            try:
                return attempt(*arguments)
            except Exception as error:
                failing_since = failing_since or time.monotonic()
                waited = time.monotonic() - failing_since
                limit = min(self.seconds, BRIEF_SECONDS) if briefly or self._is_interrupted else self.seconds
                if self._failure or waited >= limit or not self._may_pass(error):
                    raise
                if waited > _SILENT_SECONDS:
                    self._announce(error, limit - waited)
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _announce(self, error: Exception, seconds: float) -> None:
        if time.monotonic() > self._quiet_until:
            self._quiet_until = time.monotonic() + seconds
            cause = self._describe(error)
            print(f"{self._location}: failing ({cause}); trying for {seconds:.0f} s more", file=sys.stderr)

    def reading(self) -> contextlib.AbstractContextManager[None]:
        return self._operation("read", UnreadableError)

    def writing(self) -> contextlib.AbstractContextManager[None]:
        return self._operation("written", StoreError)

    def locking(self) -> contextlib.AbstractContextManager[None]:
        """The first write. If that is refused outright, the path was a bad choice."""
        return self._operation("written", InputError)

    @contextlib.contextmanager
    def _operation(self, verb: str, kind: type[Exception]) -> Iterator[None]:
        self._is_interrupted |= isinstance(sys.exception(), KeyboardInterrupt)
        if self._failure:
            # The last checkpoint of an interrupted run must not turn the interruption into an error.
            if self._is_interrupted and verb == "written":
                raise KeyboardInterrupt
            raise UnreadableError(self._failure)
        try:
            with self._overhearing_interrupts():
                yield
        except (InputError, StoreError):
            raise
        except Exception as error:
            message = f"{self._location}: cannot be {verb} ({self._describe(error)})"
            has_lasted = self._may_pass(error)
            if has_lasted or verb == "read":
                self._failure = message
            if has_lasted and self._is_interrupted:
                raise KeyboardInterrupt from None
            raise (StoreError if has_lasted and kind is InputError else kind)(message) from None

    @contextlib.contextmanager
    def _overhearing_interrupts(self) -> Iterator[None]:
        """A run's own handlers only note a signal for later, which would leave a wait to go on."""
        is_main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
        handlers = {int(number): own for number in numbers if callable(own := signal.getsignal(number))}

        def overhear(number: int, frame: Any) -> None:
            self._is_interrupted = True
            handlers[number](number, frame)

        try:
            for number in handlers:
                signal.signal(number, overhear)
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
