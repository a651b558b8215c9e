"""Multilevel Monte Carlo beside one level of the same accuracy: python -m tests.benchmarks.multilevel"""

import math
import time

import numpy as np

from pricecube import price
from tests.benchmarks.timing import describe_machine
from tests.pricing.engine.schemes import milstein, stepped

TOLERANCE = 0.004


def timed(model, estimator, **keys):
    started = time.process_time()
    return price("european", model, estimator, **keys), time.process_time() - started


def one_level_seconds():
    """At its best step: the half-width and the bias share the tolerance. Scaled from a shorter run."""
    study = price("european", stepped(milstein, steps_per_year=4), paths=2**22, levels=4)
    bias_of_one_step = abs(study.step_bias) * study.path_steps[-1]  # its order is 1
    steps = math.ceil(3 * bias_of_one_step / TOLERANCE)
    model = stepped(milstein, steps_per_year=steps)
    timed(model, "plain", paths=100)
    run, seconds = timed(model, "plain", paths=2**20)
    return steps, seconds * ((run.ci_high - run.price) / (TOLERANCE - bias_of_one_step / steps)) ** 2


def main():
    model = stepped(milstein)
    steps, rival = one_level_seconds()
    for estimator in ("multilevel", "multilevel+sobol"):
        timed(model, estimator, tolerance=1)
        run, seconds = timed(model, estimator, tolerance=TOLERANCE, paths=1e11)
        print(
            f"{estimator}: {seconds:.2f} s; one level of {steps} steps {rival:.0f} s: {rival / seconds:.0f}x"
        )
    tolerances, costs = (0.2, 0.063, 0.02, 0.0063, 0.002), []
    for tolerance in tolerances:
        run, seconds = timed(model, "multilevel", tolerance=tolerance, paths=1e11)
        costs.append(run.level_paths @ (run.path_steps / 2.0 ** np.arange(len(run.level_paths)))[::-1])
        print(f"tolerance {tolerance}: {len(run.level_paths)} levels, {costs[-1]:.3g} steps, {seconds:.3g} s")
    print(f"steps grow as tolerance^{np.polyfit(np.log(tolerances), np.log(costs), 1)[0]:.2f}")


if __name__ == "__main__":
    describe_machine()
    main()
