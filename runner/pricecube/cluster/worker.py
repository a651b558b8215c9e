"""The parent of the local worker processes: python -m pricecube.cluster.worker WORKERS THREADS

It imports everything once and forks, so workers start, and dead ones are replaced, in a moment. The
scheduler's address comes on standard input, and all exit when that closes.
"""

import asyncio
import gc
import logging
import os
import select
import signal
import sys
import threading
import warnings
from typing import NoReturn

_NEVER_STARTED = 113  # an exit status
_MOST_FALSE_STARTS = 3
_POLL_SECONDS = 0.1


def _load() -> None:
    gc.disable()
    import dask
    import numpy as np

    from pricecube.cluster.base import LEAN
    from pricecube.cluster.remote_call import code_fingerprint
    from pricecube_pricing.engine.layout import Layout

    logging.disable(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="distributed")
    dask.config.set(LEAN)
    code_fingerprint()
    Layout([]).add(np.zeros(0), np.zeros(0))  # numba loads most of itself with its first kernel
    gc.freeze()
    gc.enable()


def _exit_with_client(lifeline: int) -> None:
    os.read(lifeline, 1)
    os._exit(0)


def _work(address: str, threads: int, lifeline: int) -> NoReturn:
    from distributed import Worker

    from pricecube.cluster.base import DASHBOARD_ADDRESS

    status = _NEVER_STARTED

    async def serve() -> None:
        nonlocal status
        worker = await Worker(
            address,
            nthreads=threads,
            host="127.0.0.1",
            dashboard_address=DASHBOARD_ADDRESS,
            memory_limit=0,
            death_timeout=60,
        )
        status = 0
        os.dup2(1, 2)  # from here on it is a user's payoff that prints, for the user to see
        await worker.finished()
        os._exit(status)

    try:
        threading.Thread(target=_exit_with_client, args=[lifeline], daemon=True).start()
        asyncio.run(serve())
    except Exception as error:
        print(repr(error.__cause__ or error), file=sys.stderr, flush=True)
    finally:
        os._exit(status)


def main(workers: int, threads: int) -> int:
    client, lifeline = os.getppid(), os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    _load()
    address = os.read(lifeline, 1024).decode().strip()
    children: set[int] = set()
    false_starts, pause = 0, 0.0
    try:
        # A process that the client forked could hold the pipe open after the client's death.
        while not select.select([lifeline], [], [], pause)[0] and os.getppid() == client:
            for child in list(children):
                ended, status = os.waitpid(child, os.WNOHANG)
                if ended:
                    children.remove(child)
                    false_starts = (false_starts + 1) * (os.waitstatus_to_exitcode(status) == _NEVER_STARTED)
            if false_starts >= _MOST_FALSE_STARTS * workers:
                return 1
            while len(children) < workers:
                children.add(os.fork() or _work(address, threads, lifeline))
            pause = _POLL_SECONDS
        return 0
    finally:
        for child in children:
            os.kill(child, signal.SIGKILL)
        for child in children:
            os.waitpid(child, 0)


if __name__ == "__main__":
    os._exit(main(*map(int, sys.argv[1:])))
