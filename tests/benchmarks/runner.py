"""The command from start to exit: python -m tests.benchmarks.runner"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import pricecube
from tests.benchmarks.timing import describe_machine, median_seconds

SMALL_SWEEP = (
    "option=european,asian",
    "estimator=plain,control",
    "paths=1e3,1e4",
    "model.volatility=0.1,0.2,0.3",
)
ASIAN = pricecube.Asian(steps=252)
BARE = """
import pricecube, time
for paths in (1000, {}):
    started = time.monotonic()
    pricecube.price(pricecube.Asian(steps=252), "gbm", paths=paths)
print(time.monotonic() - started)
"""


def command(*words, cache=None):
    """Wall seconds, and the peak memory of its largest process in MB."""
    environment = os.environ | ({"XDG_CACHE_HOME": cache} if cache else {})
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with tempfile.TemporaryDirectory() as folder:
        started = time.monotonic()
        process = subprocess.Popen(
            [sys.executable, "-m", "pricecube", *words], cwd=folder, env=environment, **quiet
        )
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return time.monotonic() - started, usage.ru_maxrss / 1024


def bare_seconds(paths, processes):
    """The kernels alone, with the paths split over processes that run at once."""
    script = [sys.executable, "-c", BARE.format(paths // processes)]
    running = [subprocess.Popen(script, stdout=subprocess.PIPE) for _ in range(processes)]
    return statistics.mean(float(process.communicate()[0]) for process in running)


def main():
    describe_machine()
    print(f"--help                      {statistics.median(command('--help')[0] for _ in range(5)):6.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (command("run", *SMALL_SWEEP, cache=cache)[0] for _ in range(6))
    print(f"small sweep, first time     {first:6.2f} s")
    print(f"small sweep, once compiled  {statistics.median(later):6.2f} s")
    for paths in ("1e6", "1e9"):
        seconds, memory = command("run", f"paths={paths}")
        print(f"{paths} European paths          {seconds:6.2f} s, {memory:.0f} MB in the largest process")

    seconds = median_seconds({"": lambda: pricecube.price(ASIAN, "gbm", paths=2**19)})[""]
    paths = round(60 / seconds * 2**19)
    long_run = ("run", "option=asian", "option.steps=252", f"paths={paths}")
    bare = {cores: bare_seconds(paths, cores) for cores in (1, 2)}
    whole = {cores: command(*long_run, f"cluster.workers={cores}")[0] for cores in (2, 1)}
    for cores in (1, 2):
        over = whole[cores] / bare[cores] - 1
        print(f"Asian on {cores}: {whole[cores]:.1f} s, {over:.0%} over the kernels' {bare[cores]:.1f} s")
    print(f"two cores over one: {whole[1] / whole[2]:.2f}x; the kernels alone: {bare[1] / bare[2]:.2f}x")


if __name__ == "__main__":
    main()
