"""Efficiency of `auto` over `plain` under the models that have an outer path.

python -m tests.benchmarks.outer [MODEL ...]
"""

import statistics
import sys
from functools import partial

from pricecube import price
from tests.benchmarks.timing import cpu_seconds, describe_machine

MODELS = ("heston", "merton", "cir", "bates", "hull_white", "rough_bergomi")
CONTRACTS = {"Asian, 252 dates": {"name": "asian", "steps": 252}, "barrier, 252 dates": {"name": "barrier"}}
PATHS, SEEDS = 2**17, 3


def cost(option, model, estimator, seed):
    """Variance x CPU time. Each seed has a rate of its own, so that no set-up is remembered."""
    market = {"name": model, "r0" if model == "cir" else "rate": 0.05 + 1e-9 * seed}
    seconds, estimate = cpu_seconds(partial(price, option, market, estimator, PATHS, seed))
    return estimate.stderr**2, seconds, estimate.method


def main():
    describe_machine()
    for model in sys.argv[1:] or MODELS:
        for label, option in CONTRACTS.items():
            rounds = [
                [cost(option, model, own, seed) for own in ("plain", "auto")] for seed in range(SEEDS + 1)
            ]
            plain, auto = zip(*rounds[1:], strict=True)  # the first may compile
            variance, time = (
                statistics.mean(own[part] for own in plain) / statistics.mean(own[part] for own in auto)
                for part in range(2)
            )
            print(
                f"{model:14}{label:20}{variance * time:10,.0f}x: {variance:10,.0f} times less variance "
                f"in {1 / time:.1f} times the time ({auto[0][2]})"
            )


if __name__ == "__main__":
    main()
