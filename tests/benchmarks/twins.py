"""Each hand-written kernel against the same step in NumPy, traced: python -m tests.benchmarks.twins"""

from functools import partial

import numpy as np

from pricecube import CIR, Heston, MultiGBM, price
from pricecube_pricing.models.correlation import loadings
from pricecube_pricing.models.traced import TracedDynamics
from tests.benchmarks.timing import describe_machine, median_seconds

STEPS, DRAWS = 64, 2**24


def basket_step(log_returns, z, dt, rate, dividends, volatilities, correlation):
    rows, moved = loadings(float(correlation), len(volatilities)), []
    for asset, (dividend, volatility) in enumerate(zip(dividends, volatilities, strict=True)):
        shock = sum(rows[asset, factor] * z[factor] for factor in range(asset + 1))
        move = (rate - dividend - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * shock
        moved.append(log_returns[asset] + move)
    return {"log_returns": moved}


class TracedHeston(Heston):
    def dynamics(self, timeline):
        return self._traced(timeline)


class TracedCIR(CIR):
    def dynamics(self, timeline):
        return self.reversible(timeline)


class TracedBasket(MultiGBM):
    def dynamics(self, timeline):
        return TracedDynamics(self, timeline, basket_step, {"log_returns": (0.0,) * self.factors})


EUROPEAN, ASIAN = {"name": "european", "kind": "put"}, {"name": "asian", "steps": STEPS}
CASES = {
    "heston, seldom near 0": (EUROPEAN, TracedHeston, {"steps_per_year": STEPS, "xi": 0.5}),
    "heston, Feller fails": (
        EUROPEAN,
        TracedHeston,
        {"steps_per_year": STEPS, "xi": 1, "kappa": 0.5, "rho": -0.9},
    ),
    "cir": (EUROPEAN, TracedCIR, {}),
    "cir, Feller fails": (
        EUROPEAN,
        TracedCIR,
        {"rate_volatility": (2.9 * 2 * CIR().kappa * CIR().theta) ** 0.5},
    ),
    **{
        f"multi_gbm, {assets} assets": (ASIAN, TracedBasket, {"spots": [100] * assets, "correlation": 0.3})
        for assets in (2, 5, 16)
    },
}


def main():
    describe_machine()
    for label, (option, twin, keys) in CASES.items():
        models = {"hand": twin.__base__(**keys), "traced": twin(**keys)}
        paths = DRAWS // (STEPS * models["hand"].factors)
        runs = {name: partial(price, option, model, paths=paths) for name, model in models.items()}
        hand, traced = median_seconds(runs).values()
        gap = abs(runs["traced"]().price / runs["hand"]().price - 1)
        cost = hand / paths / STEPS * 1e9
        print(f"{label:22}{cost:6.1f} ns a step, traced {traced / hand:5.2f}x; prices {gap:.0e} apart")


if __name__ == "__main__":
    main()
