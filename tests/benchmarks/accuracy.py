"""Efficiency of `auto`, and time to one basis point beside QuantLib.

python -m tests.benchmarks.accuracy [PLOT]
"""

import math
import sys
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import pricecube
from pricecube import price
from tests.benchmarks.rivals import quantlib_price
from tests.benchmarks.timing import cpu_seconds, describe_machine
from tests.reference import case

TARGET = 1e-4
SEEDS = 16
LONG_ASIAN = {"option": pricecube.Asian(steps=252).to_mapping(), "model": pricecube.GBM().to_mapping()}


def efficiency(contract, estimator):
    """1 / (variance x CPU time) at 2^17 paths, with pilots and set-up counted."""
    run = partial(price, contract["option"], contract["model"], estimator, 2**17)
    run()
    seconds, estimates = zip(*(cpu_seconds(partial(run, seed)) for seed in range(SEEDS)), strict=True)
    return 1 / (np.mean([estimate.stderr**2 for estimate in estimates]) * np.median(seconds)), estimates[
        0
    ].method


def measure(run, truth, counts, seeds):
    """Seconds and relative RMSE at each count of paths, until the target is met."""
    run(counts[0], 1)
    points = []
    for paths in counts:
        # Back to back, as starting the clock empties the caches, which a short call would show.
        seconds, prices = cpu_seconds(partial(list, map(partial(run, paths), range(1, seeds + 1))))
        points.append((seconds / seeds, math.sqrt(np.mean((np.array(prices) / truth - 1) ** 2))))
        if len(points) > 1 and max(points[-1][1], points[-2][1]) < TARGET:
            break
    return np.array(points).T


def time_to_target(seconds, errors):
    """The first count from which the target holds, or else a power law through the last four points."""
    missed = np.flatnonzero(errors > TARGET)
    if errors[-1] <= TARGET:
        return seconds[missed[-1] + 1 if missed.size else 0], "measured"
    order = float(np.clip(-np.polyfit(np.log(seconds), np.log(errors), 1)[0], 0.5, 1))
    scale = math.sqrt(np.mean((errors * seconds**order)[-4:] ** 2))
    return (scale / TARGET) ** (1 / order), f"extrapolated at order {order:.2f}"


def race(label, contract, axes):
    option, model = contract["option"], contract["model"]
    truth = contract.get("value") or price(option, model, "auto", 2**21, seed=10**6).price
    most = int(math.log2(4e7 / option["steps"]))

    def ours(paths, seed):
        training = {"training_paths": max(paths // 4, 2**12)} if option["name"] == "american" else {}
        return price(option, model, "auto", paths, seed, exercise=training).price

    def theirs(paths, seed):
        return quantlib_price(option, model, paths - 1, best=True, seed=seed)

    results = {
        "pricecube": measure(ours, truth, [2**power for power in range(7, most + 6)], 8),
        "QuantLib": measure(theirs, truth, [2**power for power in range(7, most + 1)], 3),
    }
    times = {}
    for (name, points), colour, marker in zip(results.items(), ("#0072B2", "#D55E00"), "os", strict=True):
        times[name], how = time_to_target(*points)
        print(f"{label:24}{name:10}{times[name]:12.4g} s  {times[name] / times['pricecube']:8.1f}x  {how}")
        axes.loglog(*points, color=colour, marker=marker, markersize=4, label=name)
        if how != "measured":
            axes.loglog([points[0, -1], times[name]], [points[1, -1], TARGET], color=colour, linestyle=":")
    axes.axhline(TARGET, color="grey", linewidth=0.8)
    axes.set(title=label, xlabel="CPU seconds, one core", ylabel="RMSE / price")


def main():
    describe_machine()
    rare = {"option": {"name": "european", "strike": 200}, "model": "gbm"}
    study = {"study 1, barrier 9000": case("barrier-9375-9000")}
    resets = {"study 2, call": case("reset-call"), "study 2, put": case("reset-put")}
    for label, contract in {
        "Asian, 252 dates": LONG_ASIAN,
        **study,
        **resets,
        "call struck at 200": rare,
    }.items():
        (auto, method), (plain, _) = efficiency(contract, "auto"), efficiency(contract, "plain")
        print(f"{label:24}auto is {auto / plain:14,.0f} times as efficient as plain ({method})")
    print()
    figure = Figure(figsize=(8, 6), layout="constrained")
    races = {
        **study,
        "study 3": case("asian-put"),
        "Asian, 252 dates": LONG_ASIAN,
        "American put, 50 dates": case("ls01-01"),
    }
    for (label, contract), axes in zip(
        races.items(), figure.subplots(2, 2, sharex=True, sharey=True).flat, strict=True
    ):
        race(label, contract, axes)
    figure.axes[0].legend()
    for axes in figure.axes:
        axes.label_outer()
    figure.suptitle("Time to one basis point (grey line); dotted lines are extrapolated")
    figure.savefig(sys.argv[1] if sys.argv[1:] else "outputs/time-to-accuracy.png", dpi=100)


if __name__ == "__main__":
    main()
