"""An asset under a Hull-White short rate, which fits today's curve. Steps are exact.

    dx = -kappa x dt + rate_volatility dW,    dS/S = (r - dividend) dt + volatility dB

with correlation rho between W and B. The short rate r is x, plus the forward rate, plus the convexity that
gives bonds today's prices. Over a step the shocks to B, to W and to the integral of x are jointly Gaussian,
and that to x follows from the last two.
"""

import math
from typing import Any

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.hull_white import mean_response, mean_square_response, response
from pricecube_pricing.formulas.law import ForwardLaw, Law, Lognormal
from pricecube_pricing.key_types import Curved, Number
from pricecube_pricing.models.base import OneAssetModel, rate_key, volatility_key
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import key


class HullWhite(OneAssetModel):
    """One asset under a Gaussian short rate, which may be negative."""

    name = "hull_white"

    rate: Curved = rate_key(0.05)
    volatility: Curved = volatility_key(0.2)
    kappa: Number = key(0.1, checks.number(0, 10_000))
    rate_volatility: Number = key(0.01, checks.yearly_volatility, percentage_from=0.5)
    rho: Number = key(0.0, checks.correlation)

    @property
    def factors(self) -> int:
        return 3

    @property
    def has_constant_rate(self) -> bool:
        return False

    @property
    def is_martingale(self) -> bool:
        return super().is_martingale and not self.future

    @property
    def knots(self) -> tuple[float, ...]:
        return self.variances[0].pillars

    def discount_variance(self, maturity: float) -> float:
        """Of the log of a path's discount factor."""
        return float(self.rate_volatility**2 * maturity * mean_square_response(self.kappa, maturity))

    def _mean_covariance(self, maturity: float) -> float:
        """Of the asset's own shocks with the integral of the rate, for each year."""
        if maturity == 0:
            return 0.0
        times = np.array([0.0, *(time for time in self.knots if time < maturity), maturity])
        volatilities = np.sqrt(self.variances[0].mean(times[1:], times[:-1]))
        responses = -np.diff((maturity - times) * mean_response(self.kappa, maturity - times))
        return float(self.rho * self.rate_volatility * np.sum(volatilities * responses) / maturity)

    def _forward_volatility(self, maturity: float) -> float:
        variance = self.variances[0].mean(maturity)
        if not self.future:
            variance += 2 * self._mean_covariance(maturity) + self.discount_variance(maturity) / (
                maturity or 1
            )
        return math.sqrt(max(variance, 0.0))

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        """Not zero for a futures price that stands still, if its discount is random."""
        return (self._forward_volatility(maturity) or 1e-9 * self.rate_volatility,)

    def dividend_yields(self, maturity: float) -> tuple[float, ...]:
        """A futures price that rises with the rate lies above its forward."""
        return (super().dividend_yields(maturity)[0] + self.future * self._mean_covariance(maturity),)

    @property
    def own_share(self) -> float:
        return 1 - self.rho**2

    def law(self, maturity: float, underlying: str) -> Law:
        bond, variance = self.bond(maturity), self._forward_volatility(maturity) ** 2 * maturity
        forward = self.spot * math.exp(-self.dividend_yields(maturity)[0] * maturity) / bond
        return ForwardLaw(bond, forward, Lognormal(variance))

    def dynamics(self, timeline: Timeline) -> Dynamics:
        start = {"log_return": 0.0, "x": 0.0, "discount": 1.0}
        loadings = (self.own_share, -self.rho * math.sqrt(self.own_share))  # across what the rate feels
        return TracedDynamics(self, timeline, step, start, self.variances[0], loadings)

    def memory(self, state: Array, timeline: Timeline) -> Array:
        return state[1:2]

    def exposures(self, lengths: Array, held: Array) -> Array:
        """[factor, step]: of the log of today's value of a level that is paid after the last step.

        It is the asset's, after the share of each step that is `held`. If none is, this is the bond.
        """
        ends, units = np.cumsum(lengths), np.eye(self.factors)[:, :, None]
        to_x, to_integral = _shocks(units, lengths, self.kappa, self.rate_volatility, self.rho)
        earning = held * (not self.future)  # the interest that the asset earns undoes its discount
        to_end, to_sale = (
            response(self.kappa, np.maximum(time - ends, 0)) for time in (ends[-1], lengths @ earning)
        )
        to_asset = np.sqrt(self.variances[0].mean(ends, ends - lengths) * lengths) * units[0]
        exposures: Array = held * to_asset - (1 - earning) * to_integral - (to_end - to_sale) * to_x
        return exposures


def _shocks(z: Array, dt: Any, kappa: float, rate_volatility: float, rho: float) -> tuple[Array, Array]:
    """To x, and to its integral."""
    size, mean = rate_volatility * np.sqrt(dt), mean_response(kappa, dt)
    residual = np.sqrt(np.maximum(mean_square_response(kappa, dt) - mean**2, 0))
    brownian = size * rho * z[0] + size * np.sqrt(1 - rho**2) * z[1]
    integral = mean * brownian + size * residual * z[2]
    return brownian - kappa * integral, integral


def step(
    log_return: Array,
    x: Array,
    discount: Array,
    z: Array,
    t: float,
    dt: float,
    rate: float,
    dividend: float,
    volatility: float,
    kappa: float,
    rate_volatility: float,
    rho: float,
    future: bool,
) -> dict[str, Array]:
    to_x, to_integral = _shocks(z, dt, kappa, rate_volatility, rho)
    before, after = (rate_volatility**2 * time * mean_square_response(kappa, time) for time in (t, t + dt))
    interest = rate * dt + (after - before) / 2 + response(kappa, dt) * x + to_integral
    carry = 0.0 if future else interest - dividend * dt
    move = carry - volatility**2 / 2 * dt + volatility * np.sqrt(dt) * z[0]
    return {
        "log_return": log_return + move,
        "x": np.exp(-kappa * dt) * x + to_x,
        "discount": discount * np.exp(-interest),
    }
