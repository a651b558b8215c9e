"""How many cores one client feeds: python -m tests.benchmarks.feeding [WORKERS THREADS]

A real scheduler and real workers on loopback, whose threads sleep for as long as each chunk would take.
The scheduler is inside the client, as under SLURM.
"""

import asyncio
import contextlib
import io
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

import dask
import numpy as np
from distributed import Worker

import pricecube
from pricecube.cluster.base import DASHBOARD_ADDRESS, LEAN, own_scheduler, quiet_dask, scheduler_address
from pricecube.dispatch.plan import Cost
from pricecube_pricing.engine import tasks
from pricecube_pricing.engine.simulation import Spans, span_start
from pricecube_pricing.families import Jobs
from pricecube_pricing.moments import COUNT
from tests.benchmarks.timing import describe_machine
from tests.runner import harness

SECONDS = 60  # of each run, if every thread were always busy
CASES = {
    "one Asian of 252 dates": ("option=asian", "option.steps=252"),
    "2,000 Asians of 252 dates": (
        *("option=asian", "option.steps=252", "option.strike=range(80,120)"),
        "model.volatility=range(0.1,0.595,0.01)",
    ),
}


def serve(address, log, workers, threads):
    """Workers that note each sleep in the file `log`."""
    notes = os.open(log, os.O_WRONLY | os.O_APPEND)

    def run_chunk(jobs, setups, policies, span, chunk):
        started, layout, a_path = time.time(), setups.layout(), Cost(Jobs.of(jobs).families).seconds
        moments = np.zeros((len(chunk.ends), layout.size))
        paths = np.array([[end - span_start(end, span)] for end in chunk.ends])
        moments[:, layout.table[:, 0] + COUNT], moments[:, -2 * len(jobs) :] = (
            paths,
            paths * a_path / len(jobs),
        )
        time.sleep(seconds := a_path * (chunk.ends[-1] - chunk.first))
        os.write(notes, f"{started} {seconds}\n".encode())
        return Spans(dict(zip(chunk.ends, moments, strict=True)), {})

    async def work():
        options = {"host": "127.0.0.1", "dashboard_address": DASHBOARD_ADDRESS, "memory_limit": 0}
        crew = [await Worker(address, nthreads=int(threads), **options) for _ in range(int(workers))]
        await crew[0].finished()

    tasks.run_chunk = run_chunk
    sys.setswitchinterval(1.0)  # or else the threads spend their time asking for the GIL
    logging.disable(logging.CRITICAL)
    dask.config.set(LEAN)
    pricecube.price("asian", "gbm", paths=100)
    asyncio.run(work())


def observe(workers, threads):
    from pricecube.prepare import prepare_run

    cores = workers * threads
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (log := folder / "log").touch()
        stack.enter_context(quiet_dask())
        client = stack.enter_context(own_scheduler(n_workers=0, host="127.0.0.1", protocol="tcp://"))
        words = ("-m", __spec__.name, "serve", scheduler_address(client), log, workers, threads)
        stack.enter_context(harness.python(*words))
        client.wait_for_workers(workers, timeout=300)
        for number, (label, overrides) in enumerate(CASES.items()):
            jobs = prepare_run(overrides, folder / "none", None).grid.jobs
            work = SECONDS * cores
            paths = round(work / Cost(jobs.jobs(jobs.in_families(np.arange(len(jobs)))).families).seconds)
            log.write_text("")
            cpu, started = time.process_time(), time.time()
            with contextlib.redirect_stderr(io.StringIO()):
                cube = pricecube.run([*overrides, f"paths={paths}"], folder / str(number), client)
            cpu, wall = time.process_time() - cpu, time.time() - started
            assert (cube.paths_done == cube.paths).all()
            starts, lengths = np.loadtxt(log).T
            low, high = started + wall / 4, started + 3 * wall / 4
            middle = (np.clip(starts + lengths, low, high) - np.clip(starts, low, high)).sum() / (high - low)
            needed = float(cube.cpu_seconds.sum())
            print(
                f"{workers:4} x {threads:<3}{label:28}{wall:6.0f} s{len(starts):8,}{middle / cores:10.0%}"
                f"{needed / wall / cores:9.0%}{lengths.sum() / needed - 1:10.1%}{cpu / wall:8.0%}",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["serve"]:
        sys.exit(serve(*sys.argv[2:]))
    describe_machine()
    print(f"{'threads':38}{'wall':>8}{'chunks':>8}{'mid-run':>10}{'overall':>9}{'repeated':>10}{'client':>8}")
    for shape in [map(int, sys.argv[1:])] if sys.argv[1:] else [(200, 1), (125, 8)]:
        observe(*shape)
