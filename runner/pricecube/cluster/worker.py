"""One worker process of the local cluster: python -m pricecube.cluster.worker ADDRESS THREADS"""

import asyncio
import logging
import os
import sys
import threading


def _exit_with_parent() -> None:
    sys.stdin.buffer.read()
    os._exit(0)


async def _serve(address: str, threads: int) -> None:
    from distributed import Worker

    logging.disable(logging.CRITICAL)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with Worker(address, nthreads=threads, memory_limit=0, **loopback) as worker:  # type: ignore[arg-type]
        await worker.finished()


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    asyncio.run(_serve(sys.argv[1], int(sys.argv[2])))
