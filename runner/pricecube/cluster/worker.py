"""A local worker process: python -m pricecube.cluster.worker THREADS

The scheduler's address comes on standard input, and the worker exits when that closes.
"""

import gc
import os
import sys
import threading
import warnings
from typing import NoReturn

NEVER_STARTED = 113  # an exit status


def take_lifeline() -> int:
    """Standard input, moved to where no library or payoff reads it."""
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return lifeline


def read_address(lifeline: int) -> str:
    return os.read(lifeline, 1024).decode().strip()


def load() -> None:
    gc.disable()
    import logging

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


def _exit_at_end_of(lifeline: int) -> None:
    os.read(lifeline, 1)
    os._exit(0)


def work(threads: int, lifeline: int, address: str | None = None) -> NoReturn:
    """Without an `address`, this is a fresh process, with all to load."""
    status = NEVER_STARTED

    async def serve(address: str) -> None:
        nonlocal status
        from distributed import Worker

        from pricecube.cluster.base import DASHBOARD_ADDRESS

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
        import asyncio

        if address is None:
            load()
            address = read_address(lifeline)
        threading.Thread(target=_exit_at_end_of, args=[lifeline], daemon=True).start()
        asyncio.run(serve(address))
    except Exception as error:
        print(repr(error.__cause__ or error), file=sys.stderr, flush=True)
    finally:
        os._exit(status)


if __name__ == "__main__":
    work(int(sys.argv[1]), take_lifeline())
