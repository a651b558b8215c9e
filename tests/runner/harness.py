"""Real processes for the tests of clusters and stores. All listen on loopback, and end with their test."""

import contextlib
import functools
import os
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import xarray

import pricecube
from pricecube.dispatch.work import Work
from pricecube.store.dataset import Tiled
from pricecube.store.writer import Writer

DONE, FAILED = 2, 4
TIMINGS = ("cpu_seconds", "solo_seconds")
# Several bundles, of several spans each.
SWEEP = ("option=european,barrier", "option.steps=252", "option.strike=95,105", "paths=1e3,7e4,2e5")
PATIENCE = 240  # seconds; enough to compile on a busy machine

_PAYOFF = """
import os
import signal
import time
from pathlib import Path

HERE = Path({folder!r})

def payoff(prices, strike):
    if strike == 100:
        (HERE / "reached").touch()
        while (HERE / "hold").exists():
            time.sleep(0.02)
        if (HERE / "freeze").exists():
            (HERE / "freeze").rename(HERE / f"frozen-{{os.getpid()}}")
            os.kill(os.getpid(), signal.SIGSTOP)
        if (HERE / "crash").exists():
            os._exit(1)
        if (HERE / "raise").exists():
            raise ValueError("no price at the money")
    return (prices[-1] - strike).clip(0)
"""


def steered_payoff(folder):
    """Overrides for a call whose strike of 100 waits, freezes, crashes or raises if a file says so."""
    (folder / "payoff.py").write_text(_PAYOFF.format(folder=str(folder)))
    (folder / "conf/option").mkdir(parents=True)
    (folder / "conf/option/steered.yaml").write_text("name: custom\nfile: ../../payoff.py\nsteps: 1\n")
    return ["option=steered", "option.strike=90,100,110", "paths=1e3"]


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Child(subprocess.Popen):
    def __init__(self, words, environment=None, **options):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        words, environment = list(map(str, words)), os.environ | (environment or {})
        super().__init__(words, stdout=self._log, stderr=subprocess.STDOUT, env=environment, **options)

    @property
    def output(self):
        return os.pread(self._log.fileno(), 2**24, 0).decode()

    def descendants(self):
        with contextlib.suppress(psutil.NoSuchProcess):
            return psutil.Process(self.pid).children(recursive=True) if self.poll() is None else []
        return []

    def finish(self):
        return self.wait(PATIENCE)

    def __exit__(self, *_):
        for process in self.descendants():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.kill()
        self.wait()
        self._log.close()


def python(*words, **options):
    return Child([sys.executable, *words], **options)


def command(*words, **options):
    return python("-m", "pricecube", *words, **options)


def command_with_read_errors(folder, seed, *words):
    """Reads in `folder` fail now and then, as on NFS. Its output says "injected" for each."""
    return python("-P", Path(__file__).with_name("read_errors.py"), folder, seed, *words)


_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def dask_scheduler(port, *words):
    return python("-m", "distributed.cli.dask_scheduler", "--port", port, *_LOOPBACK, *words)


def dask_worker(address, *words, **options):
    flags = ("--no-nanny", "--nthreads", 1, *_LOOPBACK)
    return python("-m", "distributed.cli.dask_worker", address, *flags, *words, **options)


@functools.cache
def undisturbed(*overrides):
    with tempfile.TemporaryDirectory() as folder:
        return pricecube.run(overrides, Path(folder, "cube.zarr"))


def stopped_run(start, merges):
    """Call `start`, and interrupt it once it has merged so many chunks."""
    merge, count = Work._merge, 0

    def counted(*arguments):
        nonlocal count
        merge(*arguments)
        if (count := count + 1) == merges:
            raise KeyboardInterrupt

    with mock.patch.object(Work, "_merge", counted), contextlib.suppress(KeyboardInterrupt):
        start()
        raise AssertionError("the run ended before it could be stopped")


@contextlib.contextmanager
def counted_paths():
    """Gives a list of the paths of each job in each chunk that is merged."""
    merge, paths = Work._merge, []

    def counted(work, bundle, spans):
        lengths = {(end - 1) // bundle.span: (end - 1) % bundle.span + 1 for end in sorted(spans.moments)}
        paths.extend([sum(lengths.values())] * len(bundle.keys))
        merge(work, bundle, spans)

    with mock.patch.object(Work, "_merge", counted):
        yield paths


def numbers(cube):
    return cube.drop_vars(TIMINGS).drop_attrs()


def assert_same_bits(cube, expected):
    xarray.testing.assert_identical(numbers(cube), numbers(expected))


def write_cube(files, cube):
    Writer(files, Tiled.of(cube)).write()


def plain_read(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xarray.open_zarr(path, chunks=None).load()


def assert_done_cells_right(cube, expected):
    """`cube` may be unfinished, and may be of the grid that `expected` extends."""
    expected = expected.sel({name: cube[name].values for name in cube.dims})
    done = cube.status.values == DONE
    for name in ("price", "stderr", "paths_done"):
        np.testing.assert_array_equal(cube[name].values[done], expected[name].values[done])


def snapshot(path):
    return {file: (file.stat().st_mtime_ns, file.read_bytes()) for file in path.rglob("*") if file.is_file()}
