"""Each hand-written kernel against the same step in NumPy, traced: python -m tests.benchmarks.twins"""

from functools import partial

import numpy as np
from scipy.special import exprel, ndtr

from pricecube import CIR, Heston, MultiGBM, price
from pricecube_pricing.models.correlation import loadings
from pricecube_pricing.models.traced import TracedDynamics
from tests.benchmarks.timing import describe_machine, median_seconds

TINY, STEPS, DRAWS = 1e-150, 64, 2**24


class QE:
    """Andersen's step of a square-root process, with both of its branches."""

    def __init__(self, level, draw, dt, kappa, theta, xi):
        decay, span = np.exp(-kappa * dt), dt * exprel(-kappa * dt)
        self.mean = mean = theta * kappa * span + decay * level
        self.variance = variance = theta * kappa * (xi * span) ** 2 / 2 + xi**2 * decay * span * level
        a_b_squared = np.sqrt(np.maximum(mean**2 - 0.5 * variance, 0))
        self.a = 0.5 * variance / np.maximum(mean + a_b_squared, TINY)
        self.ab_squared = self.a * a_b_squared
        self.scale = np.maximum(0.5 * (variance / np.maximum(mean, TINY) + mean), TINY)
        exponential = self.scale * np.log(np.maximum(mean / (self.scale * ndtr(-draw)), 1))
        quadratic = 2 * np.sqrt(self.ab_squared) * draw + self.a * (draw**2 - 1)
        self.near_zero = variance > 1.5 * mean**2
        self.surprise = np.where(self.near_zero, exponential - mean, quadratic)
        self.level, self.end_weight = np.maximum(mean + self.surprise, 0), span / (1 + decay)
        self.mean_integral = theta * (dt - span) + span * level
        self.integral = self.mean_integral + self.end_weight * self.surprise

    def log_moment(self, power):
        """log E[exp(power x surprise)], or its second-order part where that is infinite."""
        margin = 1 - power * np.where(self.near_zero, self.scale, 2 * self.a)
        inverse = 1 / margin
        argument = np.where(self.near_zero, (1 + power * self.mean * inverse) ** 2, inverse)
        term = np.where(self.near_zero, -self.mean, 2 * power * self.ab_squared * inverse - self.a)
        return np.where(margin > 0, power * term + 0.5 * np.log(argument), power**2 / 2 * self.variance)


def heston_step(log_return, variance, integral, z, dt, rate, dividend, kappa, theta, xi, rho):
    step = QE(variance, z[1], dt, kappa, theta, xi)
    gain, area = (1 + kappa * step.end_weight) / xi, np.maximum(step.integral, 0)
    leverage = rho * gain - rho**2 * step.end_weight / 2
    own = (1 - rho**2) * area + rho**2 * np.maximum(step.mean_integral - gain**2 * step.variance, 0)
    move = leverage * step.surprise - step.log_moment(leverage) + np.sqrt(own) * z[0] - 0.5 * own
    move += (rate - dividend) * dt
    return {"log_return": log_return + move, "variance": step.level, "integral": integral + area}


def cir_step(
    log_return, short_rate, discount, z, dt, dividend, volatility, kappa, theta, rate_volatility, rho
):
    step, deviation = QE(short_rate, z[1], dt, kappa, theta, rate_volatility), volatility * np.sqrt(dt)
    shock = deviation * np.sqrt(1 - rho**2) * z[0] + deviation * rho * z[1]
    return {
        "log_return": log_return + step.integral - (dividend + volatility**2 / 2) * dt + shock,
        "short_rate": step.level,
        "discount": discount * np.exp(-step.integral),
    }


def basket_step(log_returns, z, dt, rate, dividends, volatilities, correlation):
    rows, moved = loadings(float(correlation), len(volatilities)), []
    for asset, (dividend, volatility) in enumerate(zip(dividends, volatilities, strict=True)):
        shock = sum(rows[asset, factor] * z[factor] for factor in range(asset + 1))
        move = (rate - dividend - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * shock
        moved.append(log_returns[asset] + move)
    return {"log_returns": moved}


class TracedHeston(Heston):
    def dynamics(self, timeline):
        start = {"log_return": 0.0, "variance": self.v0, "integral": 0.0}
        return TracedDynamics(self, timeline, heston_step, start)


class TracedCIR(CIR):
    def dynamics(self, timeline):
        start = {"log_return": 0.0, "short_rate": self.r0, "discount": 1.0}
        return TracedDynamics(self, timeline, cir_step, start)


class TracedBasket(MultiGBM):
    def dynamics(self, timeline):
        return TracedDynamics(self, timeline, basket_step, {"log_returns": (0.0,) * self.factors})


EUROPEAN, ASIAN = {"name": "european", "kind": "put"}, {"name": "asian", "steps": STEPS}
CASES = {
    "heston": (EUROPEAN, TracedHeston, {"steps_per_year": STEPS}),
    "heston, Feller fails": (
        EUROPEAN,
        TracedHeston,
        {"steps_per_year": STEPS, "xi": 1, "kappa": 0.5, "rho": -0.9},
    ),
    "cir": (EUROPEAN, TracedCIR, {}),
    "cir, Feller fails": (EUROPEAN, TracedCIR, {"rate_volatility": 0.6}),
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
