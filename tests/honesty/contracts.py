"""Draws of each option's own keys. Levels are placed in deviations, so that they matter in any market."""

import math
from dataclasses import dataclass
from pathlib import Path
from random import Random

from tests.honesty.markets import between, rounded

OWN_PAYOFFS = str(Path(__file__).with_name("own_payoffs.py"))


@dataclass
class Setting:
    random: Random
    model: str
    sign: int
    maturity: float
    spot: float
    growth: float
    deviation: float

    def level(self, log_return):
        return rounded(self.spot * math.exp(max(-6, min(log_return, 6))), 7)

    def strike(self):
        """At the spot, about the forward, or up to five deviations from it."""
        deviations = self.random.choices(
            [None, self.random.gauss(0, 0.8), self.random.uniform(-5, 5)], [1, 6, 3]
        )[0]
        return (
            self.spot if deviations is None else self.level(self.growth + deviations * min(self.deviation, 1))
        )

    def barrier(self, side):
        beside = self.random.random() < 0.25
        deviations = between(self.random, 0.005, 0.2) if beside else self.random.uniform(0.2, 3)
        return self.level(side * deviations * min(self.deviation, 1.5))

    def steps(self):
        if self.model == "gbm":
            return self.random.choices([2, 3, 5, 12, 21, 52, 252], [2, 2, 3, 5, 3, 2, 0.5])[0]
        return self.random.choice([2, 3, 4, 6, 12, 21])

    def monitoring(self):
        if self.model == "gbm" and self.random.random() < 0.4:
            return {"monitoring": "continuous"}
        return {"monitoring": "discrete", "steps": self.steps()}


def european(at):
    underlying = {"underlying": at.random.choice(["max", "min"])} if at.model == "multi_gbm" else {}
    return {"name": "european", "strike": at.strike(), **underlying}


def digital(at):
    return european(at) | {"name": "digital", "cash": at.random.choice([1.0, between(at.random, 0.1, 1000)])}


def barrier(at):
    side = at.random.choice([-1, 1])
    return at.monitoring() | {
        "name": "barrier",
        "strike": at.strike(),
        "barrier": at.barrier(side),
        "direction": "up" if side > 0 else "down",
        "knock": at.random.choice(["out", "in"]),
        "rebate": rounded(at.spot * min(at.deviation, 1) * at.random.choice([0, 0, 0, at.random.random()])),
    }


def double_barrier(at):
    levels = {"strike": at.strike(), "lower": at.barrier(-1), "upper": at.barrier(1)}
    return {"name": "double_barrier", **levels, "knock": at.random.choice(["out", "in"]), **at.monitoring()}


def _strike_or_floating(at):
    return {"strike_type": "floating"} if at.random.random() < 0.3 else {"strike": at.strike()}


def lookback(at):
    return {"name": "lookback", **_strike_or_floating(at), **at.monitoring()}


def geometric_asian(at):
    fixings = {"steps": at.steps(), "include_spot": at.random.random() < 0.3}
    return {"name": "asian", "average": "geometric", **fixings, **_strike_or_floating(at)}


def arithmetic_asian(at):
    return geometric_asian(at) | {"average": "arithmetic"}


def reset(at):
    twentieths = sorted(at.random.sample(range(1, 20), at.random.choice([1, 1, 2, 4])))
    times = [rounded(at.maturity * part / 20) for part in twentieths]
    return {"name": "reset", "strike": at.strike(), "reset_times": times}


def american(at):
    return {"name": "american", "strike": at.strike(), "steps": min(at.steps(), 50)}


def spread(at):
    strike = at.strike()
    limit = rounded(strike * math.exp(at.sign * min(at.deviation, 1) * between(at.random, 0.05, 2)), 7)
    own = {"name": "custom", "file": OWN_PAYOFFS, "function": "spread", "steps": 1, "continuous": True}
    return own | {"strike": strike, "limit": limit}


def corridor(at):
    own = {
        "name": "custom",
        "file": OWN_PAYOFFS,
        "function": "corridor",
        "steps": at.random.choice([1, 2, 4]),
    }
    return own | {"floor": at.barrier(-1), "cap": at.barrier(1)}
