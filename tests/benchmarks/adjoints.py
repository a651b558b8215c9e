"""What derivatives cost, in prices, on one core: python -m tests.benchmarks.adjoints"""

from functools import partial

from pricecube import price
from tests.benchmarks.timing import describe_machine, median_seconds

FIRST_ORDER = {"greeks": ["delta", "vega", "rho", "theta"]}
GREEKS, SENSITIVITIES = {"greeks": True}, {"sensitivities": True}
BASKET = {"name": "multi_gbm", "spots": [100.0] * 50, "dividends": 0, "volatilities": 0.2, "correlation": 0.3}
ASIAN = {"name": "asian", "underlying": "mean"}
CASES = {
    "Asian on 50 assets, 12 dates": (ASIAN, BASKET, 2**16),
    "Asian on 50 assets, 252 dates": (ASIAN | {"steps": 252}, BASKET, 2**13),
    "Heston European": ("european", "heston", 2**19),
}


def main():
    describe_machine()
    for label, (option, model, paths) in CASES.items():
        run = partial(price, option, model, paths=paths)
        asked = {"all but gamma": FIRST_ORDER, "all five Greeks": GREEKS}
        asked = asked if model is BASKET else {"all sensitivities": SENSITIVITIES}
        seconds = median_seconds({"price": run} | {name: partial(run, **own) for name, own in asked.items()})
        for name in asked:
            ratio = seconds[name] / seconds["price"]
            print(f"{label:32}{name:20}{ratio:6.2f} prices of {seconds['price']:.2f} s")


if __name__ == "__main__":
    main()
