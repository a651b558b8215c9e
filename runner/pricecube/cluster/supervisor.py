"""The parent of the local worker processes: python -m pricecube.cluster.supervisor WORKERS THREADS

It replaces those that die. The scheduler's address comes on standard input, and all end when that closes.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import warnings

from pricecube.cluster import worker

KILL = 9  # Windows has no name for it, but `os.kill` ends a process there too, with this as its status
_MOST_FALSE_STARTS = 3
_POLL_SECONDS = 0.1


class _Forked:
    """Starts in a moment, since all is loaded. Only on Linux are the libraries safe to use after a fork."""

    def __init__(self, threads: int, lifeline: int, address: str) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # of the one other thread, which waits in a read and holds no lock
            self.pid = os.fork()
        if not self.pid:
            worker.work(threads, lifeline, address)

    def poll(self) -> int | None:
        ended, status = os.waitpid(self.pid, os.WNOHANG)
        return os.waitstatus_to_exitcode(status) if ended else None

    def wait(self) -> None:
        os.waitpid(self.pid, 0)


class _Spawned(subprocess.Popen[bytes]):
    def __init__(self, threads: int) -> None:
        command = [sys.executable, "-P", "-m", worker.__name__, str(threads)]
        super().__init__(command, bufsize=0, stdin=subprocess.PIPE, stdout=1, stderr=2)

    def connect(self, address: str) -> "_Spawned":
        assert self.stdin
        with contextlib.suppress(OSError):  # it has died, as `poll` will say
            self.stdin.write(f"{address}\n".encode())
        return self


def main(workers: int, threads: int) -> int:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the client's to act on; workers inherit this
    client, lifeline, has_closed = os.getppid(), worker.take_lifeline(), threading.Event()
    forks = sys.platform == "linux" and hasattr(os, "fork")
    if forks:
        worker.load()
    early = [] if forks else [_Spawned(threads) for _ in range(workers)]  # they load while the client does
    address = worker.read_address(lifeline)
    children: set[_Forked | _Spawned] = {child.connect(address) for child in early}

    def watch_lifeline() -> None:
        os.read(lifeline, 1)
        has_closed.set()

    threading.Thread(target=watch_lifeline, daemon=True).start()
    false_starts, pause = 0, 0.0
    try:
        # A process that the client forked could hold the pipe open after the client's death.
        while address and not has_closed.wait(pause) and os.getppid() == client:
            for child in list(children):
                if (status := child.poll()) is not None:
                    children.remove(child)
                    false_starts = (false_starts + 1) * (status == worker.NEVER_STARTED)
            if false_starts >= _MOST_FALSE_STARTS * workers:
                return 1
            while len(children) < workers:
                children.add(
                    _Forked(threads, lifeline, address) if forks else _Spawned(threads).connect(address)
                )
            pause = _POLL_SECONDS
        return 0
    finally:
        for child in children:
            with contextlib.suppress(OSError):  # Windows refuses if it has just ended
                os.kill(child.pid, KILL)
        for child in children:
            child.wait()


if __name__ == "__main__":
    os._exit(main(*map(int, sys.argv[1:])))
