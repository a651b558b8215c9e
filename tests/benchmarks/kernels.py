"""Cost per path step on one core, beside its rivals: python -m tests.benchmarks.kernels"""

import random
import tempfile
from functools import partial
from pathlib import Path

import pricecube
from pricecube import price
from pricecube_pricing.engine.tasks import Chunk, run_chunk, set_up
from pricecube_pricing.job import Job
from pricecube_pricing.settings import Settings
from tests.benchmarks.peers import drjit_asian, jax_asian
from tests.benchmarks.rivals import numpy_price, quantlib_heston, quantlib_price
from tests.benchmarks.timing import cpu_seconds, describe_machine, median_seconds

MODEL = pricecube.GBM().to_mapping()
ASIAN, BARRIER = pricecube.Asian(steps=252).to_mapping(), pricecube.Barrier().to_mapping()
PATHS = 2**18
MILSTEIN = """
import numpy as np

def start(spot):
    return {"price": spot}

def step(price, z, dt, rate, volatility):
    dw = np.sqrt(dt) * z[0]
    return {"price": price * (1 + rate * dt + volatility * dw + volatility**2 / 2 * (dw**2 - dt))}
"""


def against_rivals(label, steps, runs):
    """`runs` maps each name to a function of the number of paths, and that number."""
    seconds = median_seconds({name: partial(run, paths) for name, (run, paths) in runs.items()})
    costs = {name: seconds[name] / paths / steps * 1e9 for name, (_, paths) in runs.items()}
    for name, (run, paths) in runs.items():
        ratio = costs[name] / costs["pricecube"]
        print(f"{label:22}{name:10}{costs[name]:8.2f} ns a path step {ratio:6.1f}x   price {run(paths):.3f}")


def ours(option, model):
    return lambda paths: price(option, model, paths=paths).price


def print_ratio(label, action, base):
    seconds = median_seconds({"action": action, "base": base})
    print(f"{label:58}{seconds['action'] / seconds['base']:5.2f}x")


def sweep(option, volatilities, strikes):
    jobs = [
        Job(option.replace(strike=strike), pricecube.GBM(volatility=volatility), "plain", Settings())
        for volatility in volatilities
        for strike in strikes
    ]
    span = jobs[0].span
    chunk = Chunk(0, tuple(range(span, PATHS + 1, span)), tuple(range(len(jobs))))
    return lambda: run_chunk(jobs, set_up(jobs, {}), {}, span, chunk)


def main():
    describe_machine()
    for label, option in (("Asian, 252 dates", ASIAN), ("barrier, 252 dates", BARRIER)):
        rivals = {"NumPy": (partial(numpy_price, option, MODEL), 2**15)}
        rivals["QuantLib"] = (partial(quantlib_price, option, MODEL), 2**13)
        if option is ASIAN:
            peers = {"Dr.Jit": (drjit_asian(option, MODEL), 2**17), "JAX": (jax_asian(option, MODEL), 2**15)}
            rivals |= {name: peer for name, peer in peers.items() if peer[0]}
        against_rivals(label, 252, {"pricecube": (ours(option, MODEL), PATHS), **rivals})
    for label, keys in (
        ("Heston, 64 steps", {}),
        ("Heston, Feller fails", {"xi": 1.0, "kappa": 0.5, "rho": -0.9}),
    ):
        heston = pricecube.Heston(steps_per_year=64, **keys)
        rival = (partial(quantlib_heston, heston, 64), 2**14)
        against_rivals(label, 64, {"pricecube": (ours("european", heston), PATHS), "QuantLib": rival})
    print()
    for option in (pricecube.Asian(steps=252), pricecube.Barrier()):
        grid = sweep(option, (0.1, 0.2, 0.3, 0.4, 0.5), range(90, 110))
        print_ratio(
            f"5 volatilities x 20 strikes over one cell, {option.name}", grid, sweep(option, [0.2], [100])
        )
    for option, model, paths in (
        ("european", "gbm", 2**23),
        (ASIAN, "gbm", 2**16),
        (BARRIER, "gbm", 2**16),
        ("reset", "gbm", 2**22),
        ({"name": "american", "kind": "put"}, "gbm", 100_000),
        ("european", "heston", 2**16),
    ):
        run, name = (
            partial(price, option, model, paths=paths),
            option if isinstance(option, str) else option["name"],
        )
        print_ratio(f"price and five Greeks over the price, {name}, {model}", partial(run, greeks=True), run)
    built_in = partial(price, ASIAN, MODEL, paths=PATHS)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "asian.py")
        file.write_text(
            "def payoff(prices, strike):\n    return (prices[1:].mean(axis=0) - strike).clip(0)\n"
        )
        own = partial(price, {"name": "custom", "file": str(file), "steps": 252}, MODEL, paths=PATHS)
        print_ratio("a user's Asian over the built-in one", own, built_in)
        file = Path(folder, "milstein.py")
        file.write_text(MILSTEIN)
        keys = {"name": "custom", "file": str(file), "spot": 100, "rate": 0.05, "volatility": 0.2}
        print_ratio("a user's Milstein step over gbm", partial(price, ASIAN, keys, paths=PATHS), built_in)
        # A new expression, so that no cache has it.
        file.write_text(
            MILSTEIN.replace("(1 + ", "(1 + " + "0 * " + "".join(random.choices("+-", k=24)) + "dw + ")
        )
        seconds, _ = cpu_seconds(partial(price, ASIAN, keys, paths=128))
        print(f"{'to trace and compile a new step':58}{seconds:5.2f} s")


if __name__ == "__main__":
    main()
