"""Large grids, books and many paths: python -m tests.benchmarks.scale [grids paths books prices ten_million]

The last takes minutes and 4 GB of disk, and runs only if it is named.
"""

import contextlib
import itertools
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import pricecube
from tests.benchmarks.timing import describe_machine, median_seconds

STRIKES = "option.strike=range(50,150,0.1)"


def command(label, folder, *words, until=lambda: False):
    """From start to exit, or to a SIGKILL. Memory counts each shared page once, then the largest process."""
    before, started, together, largest = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic(), 0, 0
    words, workers = [sys.executable, "-m", "pricecube", *words], {}
    run = psutil.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while run.poll() is None:
        with contextlib.suppress(psutil.Error):
            children = run.children(True)
            memory = [own.memory_full_info() for own in (run, *children)]
            together = max(together, sum(own.pss for own in memory))
            largest = max(largest, *(own.rss for own in memory))
            workers |= {own.pid: sum(own.cpu_times()[:2]) for own in children}
            workers[0] = sum(run.cpu_times()[2:4])  # those that it has reaped are counted with it
        if until():
            run.kill()
        time.sleep(0.2)
    assert run.returncode == 0 or until()
    seconds, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = sum(after[:2]) - sum(before[:2]) + (sum(workers.values()) - 2 * workers[0] if run.returncode else 0)
    size = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
    if label:
        print(
            f"{label:44}{seconds:7.1f}{cpu:7.1f}{together / 1e6:9.0f}{largest / 1e6:9.0f}{size / 1e6:9.1f}",
            flush=True,
        )


def measure(label, *overrides):
    with tempfile.TemporaryDirectory() as folder:
        command(label, folder, "run", *overrides, "cluster.workers=2")


def volatilities(count):
    return f"model.volatility=range(0.1,{0.6 - 0.25 / count},{0.5 / count})"


def grids():
    measure("1e6 cells: strikes x volatilities", STRIKES, volatilities(1000), "paths=128")
    box = ("option.strike=range(50,150)", "option.maturity=range(0.02,2.01,0.02)", volatilities(100))
    measure("1e6: strikes x maturities x volatilities", *box, "paths=128")
    measure("1e5 Asians: strikes x volatilities", "option=asian", STRIKES, volatilities(100), "paths=128")
    measure(
        "1e4 cells: rates x volatilities", "model.rate=range(0,0.0995,0.001)", volatilities(100), "paths=128"
    )


def paths():
    for count in ("3e8", "3e9"):
        measure(f"one cell of {count} paths", f"paths={count}", "cluster.processes=true")


def books():
    dice = np.random.default_rng(0)
    kinds = ("european,gbm", "asian,gbm", "digital,gbm", "barrier,gbm", "lookback,gbm", "european,merton")
    with tempfile.TemporaryDirectory() as folder:
        for count in (60, 2_500, 10_000):  # the first compiles
            rows = [
                f"{kinds[row % len(kinds)]},{dice.uniform(80, 120):.2f},{dice.integers(1, 9) / 4},"
                f"{dice.integers(10, 40) / 100},{dice.integers(-100, 100)}"
                for row in range(count)
            ]
            book = Path(folder, "book.csv")
            book.write_text("\n".join(["option,model,strike,maturity,volatility,quantity", *rows]))
            label = f"a book of {count:,} trades, with sensitivities" * (count > 60)
            measure(label, "--cases", str(book), "sensitivities=true", "paths=1e3")


def prices():
    maize = {"name": "gbm", "spot": 7500, "rate": 0.075, "volatility": 0.092787}
    put = {"name": "asian", "kind": "put", "strike": 7600, "maturity": 0.25, "steps": 12}
    numbers = itertools.count()
    calls = {
        "a European, a new seed each call": lambda seed: pricecube.price(
            "european", "gbm", "plain", 256, seed
        ),
        "study 3 under auto, likewise": lambda seed: pricecube.price(put, maize, "auto", 256, seed),
        "study 3, a new strike each call": lambda own: pricecube.price(
            put | {"strike": 7600 + own / 1000}, maize, "auto", 256
        ),
    }
    for label, call in calls.items():
        (seconds,) = median_seconds({label: lambda: [call(next(numbers)) for _ in range(200)]}).values()  # noqa: B023
        print(f"{label:44}{seconds / 200 * 1e6:7.0f} microseconds a price of 256 paths")


def ten_million():
    with tempfile.TemporaryDirectory() as folder:
        cube, grid = Path(folder, "cube"), (STRIKES, volatilities(10_000), "paths=128", "cluster.workers=2")

        def is_half_done():
            return len(list(cube.glob("journal/bundles/*"))) > 600

        command("1e7 cells, until killed", folder, "run", *grid, "--out", "cube", until=is_half_done)
        command("  status", folder, "status", "cube")
        command("  resumed", folder, "resume", "cube", "cluster.workers=2")
        for words in (["status"], ["show"], ["show", "strike=100", "volatility=0.1"]):
            command(f"  {' '.join(words)}", folder, words[0], "cube", *words[1:])
        opened, dice = pricecube.open(cube), np.random.default_rng(0)
        assert (opened.status == 2).all()
        for strike, volatility in dice.integers((1000, 10_000), size=(30, 2)):
            cell = opened.price.isel(strike=strike, volatility=volatility)
            option = pricecube.European(strike=float(cell.strike))
            alone = pricecube.price(option, pricecube.GBM(volatility=float(cell.volatility)), paths=128)
            assert cell.values.item() == alone.price
        print("  all are done, and 30 drawn at random have the bits of pricecube.price")


if __name__ == "__main__":
    describe_machine()
    measure("", STRIKES, "paths=128")
    print(f"{'on two workers':44}{'wall s':>7}{'CPU s':>7}{'all MB':>9}{'largest':>9}{'store':>9}")
    for name in sys.argv[1:] or ("grids", "paths", "books", "prices"):
        {own.__name__: own for own in (grids, paths, books, prices, ten_million)}[name]()
