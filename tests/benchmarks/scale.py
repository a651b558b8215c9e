"""Large grids, many paths, and the client's own limit: python -m tests.benchmarks.scale"""

import contextlib
import io
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import pricecube
from pricecube.dispatch import work
from pricecube.store.journal import Journal
from pricecube.store.location import files_at
from pricecube_pricing.engine.simulation import Spans
from pricecube_pricing.engine.tasks import set_up
from pricecube_pricing.job import NUMERICS_VERSION, Job
from pricecube_pricing.settings import Settings
from tests.benchmarks.timing import describe_machine, median_seconds

TINY_SPAN = 1024
BACKLOG = 100_000


def measure(label, *overrides):
    """The command from start to exit. Memory is the peak of all its processes together."""
    with tempfile.TemporaryDirectory() as folder:
        started, memory = time.monotonic(), 0
        words = [sys.executable, "-m", "pricecube", "run", *overrides, "cluster.workers=2"]
        run = psutil.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while run.poll() is None:
            with contextlib.suppress(psutil.Error):
                memory = max(memory, sum(own.memory_info().rss for own in (run, *run.children(True))))
            time.sleep(0.1)
        assert run.returncode == 0
        size = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
        if label:
            print(f"{label:32}{time.monotonic() - started:7.1f} s{memory / 1e6:7.0f} MB{size / 1e6:9.3f} MB")


def grid(volatilities, paths="1e3"):
    strikes, volatility = "range(50,150,0.1)", f"range(0.1,{0.1 + volatilities / 200:.3f},0.005)"
    return f"option.strike={strikes}", f"model.volatility={volatility}", f"paths={paths}"


def client_seconds(chunks, spans):
    """CPU seconds of this process, scheduler included, for one real run whose spans take almost no time."""
    overrides = [f"paths={chunks * spans * TINY_SPAN}", "cluster.workers=2", "cluster.processes=true"]
    with (
        mock.patch.object(Job, "span", TINY_SPAN),
        mock.patch.object(work.Work, "_spans_a_chunk", return_value=spans),
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        started = time.process_time()
        pricecube.run(overrides, folder)
        return time.process_time() - started


def checkpoint_seconds_a_piece():
    """Spans that came before their turn are saved again at each checkpoint."""
    job = Job(pricecube.European(), pricecube.GBM(), "plain", Settings())
    with tempfile.TemporaryDirectory() as folder:
        journal = Journal(files_at(folder), NUMERICS_VERSION, ())
        plan = work.Work({job.key: job}, [10**12], journal)
        (bundle,) = plan.unfinished
        next(plan.tasks(bundle, bool)).accept(set_up([job], {}))
        ends = range(2 * job.span, (BACKLOG + 2) * job.span, job.span)
        bundle.ledger.add(Spans({end: np.ones(bundle.ledger.layout.size) for end in ends}, {}))
        times = []
        for _ in range(5):
            journal.unsaved, started = {bundle}, time.monotonic()
            journal.checkpoint()
            times.append(time.monotonic() - started)
    return statistics.median(times) / BACKLOG


def cores_fed():
    client_seconds(20, 1)
    fixed = client_seconds(20, 1)
    a_chunk = (client_seconds(3020, 1) - fixed) / 3000
    a_piece = (client_seconds(200, 500) - fixed - 180 * a_chunk) / (200 * 500)
    a_saved_piece = checkpoint_seconds_a_piece()
    paths = Job(pricecube.European(), pricecube.GBM(), "plain", Settings()).span
    a_span = median_seconds({"span": lambda: pricecube.price("european", "gbm", paths=paths)})["span"]
    print(f"\nchunks merged and checkpointed   {1 / a_chunk:7,.0f} a second of the client's CPU")
    print(f"each further span in a chunk     {a_piece * 1e6:7.1f} microseconds")
    print(f"each early span in a checkpoint  {a_saved_piece * 1e6:7.2f} microseconds")
    print(f"a European span, on a worker     {a_span * 1e3:7.1f} ms")

    def load(cores):
        """The share of its time that the client is busy, when all cores run one European cell."""
        chunk_seconds = work.chunk_seconds(cores)
        early_spans = cores * chunk_seconds / a_span / 2
        return cores / chunk_seconds * a_chunk + cores / a_span * a_piece + early_spans * a_saved_piece

    most = next(cores for cores in itertools.count(100, 100) if load(cores + 100) > 1)
    print(f"worked out: 1,000 cores keep the client {load(1000):.0%} busy, and it can feed about {most:,}")


def main():
    describe_machine()
    measure("", *grid(1))
    print(f"{'two workers, on ' + str(os.cpu_count()) + ' cores':32}{'time':>9}{'memory':>10}{'store':>12}")
    measure("10,000 cells of 1e3 paths", *grid(10))
    measure("100,000 cells of 1e3 paths", *grid(100))
    for paths in ("3e8", "3e9"):
        measure(f"one cell of {paths} paths", f"paths={paths}", "cluster.processes=true")
    cores_fed()


if __name__ == "__main__":
    main()
