"""Runs a journal's missing work on a cluster, until it is done or the user stops it."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator

from distributed import Client

from pricecube.cluster.driver import Driver
from pricecube.cluster.local import local_client
from pricecube.cluster.progress import progress_bar
from pricecube.cluster.settings import Local
from pricecube.cluster.work import Work

_PUBLISH_SECONDS = 5.0
_UPKEEP_SHARE = 0.02  # the most of the client's time that goes to the cube, and to the progress bar


@contextlib.contextmanager
def _deferred_interrupts() -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM set a flag, so that the run stops between merges. A second one stops it at once."""
    asked = threading.Event()

    def note(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM) if is_main}
    try:
        yield asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _now_and_then(action: Callable[[], None], seconds: float, first: float = 0.0) -> Callable[[], None]:
    due = time.monotonic() + first

    def perhaps() -> None:
        nonlocal due
        if (started := time.monotonic()) >= due:
            action()
            due = started + max(seconds, (time.monotonic() - started) / _UPKEEP_SHARE)

    return perhaps


def execute(work: Work, cluster: Local | Client, cells: int, publish: Callable[[], None]) -> None:
    with _deferred_interrupts() as interrupted, progress_bar(cells) as show, contextlib.ExitStack() as stack:
        client = (
            stack.enter_context(local_client(cluster, work.total_seconds))
            if isinstance(cluster, Local)
            else cluster
        )
        report = _now_and_then(
            lambda: show(min(1 - work.seconds_left() / (work.total_seconds or 1), 0.99)), 0.2
        )
        # A long run shows its empty cube at once; a short one is spared the cost.
        refresh = _now_and_then(
            publish, _PUBLISH_SECONDS, 0.0 if work.total_seconds > _PUBLISH_SECONDS else 2.0
        )

        def tick() -> None:
            if interrupted.is_set():
                raise KeyboardInterrupt
            report()
            refresh()

        Driver(client, work).run(tick)
        show(1.0)
