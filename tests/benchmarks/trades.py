"""What curves and cash dividends cost, and what `auto` gains on a seasoned trade.

python -m tests.benchmarks.trades
"""

from functools import partial

from pricecube import price
from tests.benchmarks.accuracy import efficiency
from tests.benchmarks.timing import describe_machine, median_seconds

RATES, YIELDS = {"3M": 0.053, "6M": 0.05, "2Y": 0.041}, {"6M": 0.0, "2Y": 0.02}
VOLATILITIES = {"3M": 0.3, "6M": 0.25, "2Y": 0.2}
CASH = {"cash_dividends": dict.fromkeys((0.1, 0.35, 0.6, 0.85), 1)}
CURVES = {
    "gbm": {"rate": RATES, "dividend": YIELDS, "volatility": VOLATILITIES},
    "merton": {"rate": RATES, "dividend": YIELDS, "volatility": VOLATILITIES},
    "heston": {"rate": RATES, "dividend": YIELDS},
    "multi_gbm": {"rate": RATES, "dividends": YIELDS, "volatilities": VOLATILITIES},
}
OPTIONS = {
    "Asian": {"name": "asian", "steps": 252},
    "discrete barrier": {"name": "barrier", "steps": 252},
}


def costs():
    print("CPU time over that in a flat market: plain, 252 dates")
    print(f"{'':32}{'curves':>8}{'four cash dividends':>22}")
    for label, name in [*((label, "gbm") for label in OPTIONS), *(("Asian", name) for name in [*CURVES][1:])]:
        markets = {"flat": {}, "curves": CURVES[name], "cash": CASH}
        runs = {
            market: partial(price, OPTIONS[label], {"name": name} | keys, paths=2**16)
            for market, keys in markets.items()
        }
        flat, curves, cash = median_seconds(runs, rounds=9).values()
        print(f"{f'{label}, {name}':32}{curves / flat:7.2f}x{cash / flat:21.2f}x")


def seasoned():
    print("Efficiency of auto over plain: a half-fixed Asian call under curves")
    for dates in (6, 126):
        option = {"name": "asian", "maturity": "6M", "steps": dates, "past_fixings": [95] * dates}
        contract = {"option": option, "model": {"name": "gbm"} | CURVES["gbm"]}
        (auto, method), (plain, _) = efficiency(contract, "auto"), efficiency(contract, "plain")
        print(f"{dates:4} fixings to come{auto / plain:16,.0f}x ({method})")


def main():
    describe_machine()
    costs()
    print()
    seasoned()


if __name__ == "__main__":
    main()
