"""American options: speed beside QuantLib, study 4's cells, shortfalls, and the gaps between the bounds.

python -m tests.benchmarks.american [speed] [study] [five] [shortfall] [bounds]
"""

import itertools
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from pricecube import price
from pricecube_pricing.exercise.policy import HIGH, LOW
from tests.benchmarks.timing import cpu_seconds, describe_machine, median_seconds
from tests.pricing.exercise.contracts import ONE_PRICE, american, trained
from tests.pricing.exercise.lattices import Lattice
from tests.pricing.exercise.test_best_of_five import MODEL as FIVE_HESTONS
from tests.reference import case, cases, trade_cases

AMERICANS = [entry for entry in cases() if entry["option"]["name"] == "american"]
TRADES = [entry for entry in trade_cases() if entry["option"]["name"] == "american"]


def named(*prefixes):
    return [entry for entry in AMERICANS if entry["id"].startswith(prefixes)]


def speed():
    from tests.benchmarks.rivals import quantlib_price

    entry, paths = case("ls01-01"), 2**16
    contract = entry["option"], entry["model"]
    exercise = {"training_paths": paths, "basis": "monomial", "degree": 3}
    rivals = {
        "pricecube": lambda: price(*contract, "plain", paths, exercise=exercise).price,
        "QuantLib": partial(quantlib_price, *contract, paths),
    }
    seconds = median_seconds(rivals, rounds=3)
    print(
        f"The 50-date put, worth {entry['value']:.4f}: cubic monomials, {paths:,} paths to fit and to price"
    )
    for name, run in rivals.items():
        step = 1e9 * seconds[name] / (2 * paths * 50)
        print(f"{name:12}{run():8.4f}{seconds[name]:9.3f} s{step:8.1f} ns a path step")
    print(f"{seconds['QuantLib'] / seconds['pricecube']:.0f} times as fast")


def study_cell(entry):
    """Seconds, the estimate, and the peak megabytes of the whole process."""
    run = partial(price, entry["option"], entry["model"], "plain")
    run(128, exercise={"training_paths": 128})  # loads the kernels
    seconds, estimate = cpu_seconds(partial(run, 100_000, exercise={"degree": 3}))
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return seconds, estimate, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def study():
    print("Study 4: degree 3, 100,000 paths to fit and to price, each cell in a new process")
    context = multiprocessing.get_context("forkserver")  # a spawned process inherits its parent's peak
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for entry in named("american-", "two-asset-"):
            seconds, found, megabytes = pool.submit(study_cell, entry).result()
            figures = f"{found.price:9.4f} ± {found.stderr:.4f}, true {entry['value']:7.4f}"
            print(f"{entry['id']:16}{figures}{seconds:7.2f} s{megabytes:6.0f} MB")


def five():
    print("A call on the best of five Heston assets: 252 dates, 25,000 paths each to fit and to price")
    option, exercise = american("call", steps=252), {"training_paths": 25_000}
    for estimator in ("plain", "auto"):
        run = partial(price, option, FIVE_HESTONS, estimator, 25_000, exercise=exercise)
        seeds = itertools.count()  # so that no policy is remembered
        runs = {
            wanted: lambda wanted=wanted, run=run, seeds=seeds: run(next(seeds), sensitivities=wanted)
            for wanted in (False, True)
        }
        (alone, whole), found = median_seconds(runs, rounds=3).values(), run(sensitivities=True)
        figures = f"{alone:.2f} s, and {whole:.2f} s with {len(found.sensitivity)} sensitivities"
        print(f"{estimator:6}{found.price:8.3f} ± {found.stderr:.3f} in {figures}")


def shortfall():
    print("Basis points that the default policy gives up, by quadrature")
    for name, contract in ONE_PRICE.items():
        intervals = trained(*contract)[0].policy.table[:, LOW : HIGH + 1]
        print(f"{name:32}{1e4 * (1 - Lattice(*contract, intervals).price / Lattice(*contract).price):7.2f}")
    print("\nBasis points below the reference value: default policy, auto, 2^19 paths")
    for entry in AMERICANS + TRADES:
        found, value = price(entry["option"], entry["model"], "auto", 2**19), entry["value"]
        below, error, tolerance = (
            1e4 * np.array([value - found.price, found.stderr, entry["tolerance"]]) / value
        )
        print(f"{entry['id']:32}{below:7.2f} ± {error:5.2f}; the reference is good to {tolerance:.1f}")


def bounds():
    print("Both bounds: default policy, auto, 100,000 paths")
    for entry in named("ls01-", "ab04-", "two-asset-115", "ikonen-toivanen-02", "surkov") + TRADES:
        run = partial(price, entry["option"], entry["model"], "auto", exercise={"upper_bound": True})
        seconds, found = cpu_seconds(run)
        lower = f"{found.price:9.4f} ± {found.stderr:.4f}"
        upper = f"{found.upper_bound:9.4f} ± {found.upper_bound_stderr:.4f}"
        gap = found.upper_bound / found.price - 1
        print(f"{entry['id']:24}{lower}{upper}  true {entry['value']:7.4f}  gap {gap:.3%}{seconds:6.1f} s")


def main():
    describe_machine()
    for table in (speed, study, five, shortfall, bounds):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
            print()


if __name__ == "__main__":
    main()
