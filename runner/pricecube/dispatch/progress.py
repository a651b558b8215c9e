"""The progress bar, on standard error: live on a terminal or in a notebook, else an occasional line."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn

_LINE_SECONDS = 10.0
_PATIENCE_SECONDS = 4.0
_BAR_WIDTH = 30


def _hint(done: float, started: float) -> str:
    is_stalled = done < 0.02 and _PATIENCE_SECONDS < time.monotonic() - started < 60
    return "(kernels compile on first use)" if is_stalled else ""


@contextlib.contextmanager
def progress_bar(cells: int) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share of the work that is done."""
    title, console = f"pricing {cells:,} cell{'s' * (cells != 1)}", Console(stderr=True)
    started = time.monotonic()
    if console.is_terminal and not console.is_jupyter:
        columns = (BarColumn(_BAR_WIDTH), TaskProgressColumn(), TimeElapsedColumn(), TimeRemainingColumn())
        with Progress(
            title, *columns, "{task.description}", console=console, redirect_stdout=False
        ) as progress:
            bar = progress.add_task("", total=1.0)
            yield lambda done: progress.update(bar, completed=done, description=_hint(done, started))
        return
    last_line = -_LINE_SECONDS

    def show(done: float) -> None:
        nonlocal last_line
        elapsed = time.monotonic() - started
        if done == 1 or console.is_jupyter or elapsed - last_line >= _LINE_SECONDS:
            last_line, bar = elapsed, "#" * int(done * _BAR_WIDTH)
            end = "\r" if console.is_jupyter and done < 1 else "\n"
            print(
                f"{title} [{bar:.<{_BAR_WIDTH}}] {done:4.0%} {elapsed:.0f} s {_hint(done, started)}".rstrip(),
                end=end,
                file=sys.stderr,
                flush=True,
            )

    yield show
