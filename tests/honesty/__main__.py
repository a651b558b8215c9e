"""Prices random contracts, and reports how honest their error bars are."""

import argparse
import dataclasses
import time

from threadpoolctl import threadpool_limits

from tests.honesty.cache import cached_truths
from tests.honesty.cases import BY_NAME, FIRST_TRADE, draw
from tests.honesty.report import report
from tests.honesty.verdicts import verdicts_on


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.honesty", description=__doc__)
    parser.add_argument("--cases", type=int, default=1000, help="how many (default: 1000)")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--trades", action="store_true", help="with schedules, curves, dividends and weights")
    parser.add_argument("--estimator", help="price every case with this one, in place of its own")
    parser.add_argument("--model", choices=BY_NAME, help="draw every case under this one")
    parser.add_argument("--seed", type=int, default=0, help="price the same cases on other random numbers")
    parser.add_argument("--worst", type=int, default=10, help="how many cases to list (default: 10)")
    arguments = parser.parse_args()
    first = arguments.first + FIRST_TRADE * arguments.trades
    cases = [draw(first + index, arguments.seed, arguments.model) for index in range(arguments.cases)]
    if arguments.estimator:
        cases = [dataclasses.replace(case, estimator=arguments.estimator) for case in cases]

    started = time.process_time()
    with threadpool_limits(1):
        truths = [cached_truths(case) for case in cases]
    found = time.process_time()
    verdicts = [verdict for pair in zip(cases, truths, strict=True) for verdict in verdicts_on(*pair)]
    print(report(verdicts, arguments.worst))
    print(
        f"\nCPU seconds: {found - started:.0f} for true values, {time.process_time() - found:.0f} for pricing"
    )


if __name__ == "__main__":
    main()
