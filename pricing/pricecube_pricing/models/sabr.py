"""SABR: X = S exp(-(rate - dividend) t) has dX = a X^beta dW and da = nu a dB, correlated by rho.

A step multiplies X by a shifted lognormal, max(room + (exp(skew z - skew^2 / 2) - 1) / skew, 0), over its
own mean. So X is a martingale at any step length, and stays at zero once there. The room, which is X in
deviations of the step, and the skew match the joint moments of X and a to second order in dt. a is exact.
"""

import math

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.law import ForwardLaw, Law, Lognormal
from pricecube_pricing.formulas.sabr import UncorrelatedSABR
from pricecube_pricing.key_types import Curved, Number
from pricecube_pricing.models.base import OneAssetModel, SteppedModel, rate_key
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.functions import TINY
from pricecube_pricing.specification import key

_SMALLEST_SKEW, _SMALLEST_SPREAD, _MOST_DEVIATIONS = 1e-5, 1e-250, 1e75  # the step divides by them
_NEARLY_ZERO = 1e-6


class SABR(SteppedModel, OneAssetModel):
    """One asset with a lognormal volatility, and a power of its price. Vega is taken in alpha."""

    name = "sabr"
    is_logarithmic = False
    lowest_position = 0.0
    fewest_steps = 64

    rate: Curved = rate_key(0.05)
    alpha: Number = key(2.0, checks.non_negative)
    beta: Number = key(0.5, checks.number(0, 1))
    nu: Number = key(0.4, checks.number(0, 100), percentage_from=10)
    rho: Number = key(-0.3, checks.correlation)

    @property
    def factors(self) -> int:
        return 2

    @property
    def volatility_at_spot(self) -> float:
        """As a share of the price."""
        return float(self.alpha / self.spot ** (1 - self.beta))

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        """A price's volatility falls as it rises, which slows the growth of its second moment."""
        damping = 2 * (1 - self.beta) * self.volatility_at_spot**2 * maturity
        return (self.volatility_at_spot * math.sqrt(math.log1p(damping) / damping if damping else 1.0),)

    def far_log_ratio(self, deviations: float, maturity: float) -> float:
        """Roughly log(price / forward) after a rise of so many deviations, by the likeliest way."""
        nu, b = max(self.nu, _NEARLY_ZERO), max(1 - self.beta, _NEARLY_ZERO)
        turn = min(nu * deviations * math.sqrt(maturity), 100.0)
        distance = (math.sinh(turn) + 2 * max(self.rho, _NEARLY_ZERO - 1) * math.sinh(turn / 2) ** 2) / nu
        return math.log1p(b * self.volatility_at_spot * distance) / b

    def lognormal_distance(self, log_ratio: float, maturity: float) -> float:
        """The inverse, either way: the log ratio that is as rare as this one under the typical volatility."""
        if self.alpha == 0:
            return log_ratio
        nu, b = max(self.nu, _NEARLY_ZERO), max(1 - self.beta, _NEARLY_ZERO)
        distance = math.expm1(b * log_ratio) / b / self.volatility_at_spot
        own = max(math.sqrt(1 - self.rho**2), _NEARLY_ZERO)
        turn = math.asinh((nu * distance + self.rho) / own) - math.asinh(self.rho / own)
        return turn / nu * self.typical_volatilities(maturity)[0]

    @property
    def usual_steps_per_year(self) -> float:
        return 64 * max(self.nu**2, 1)

    @property
    def is_martingale(self) -> bool:
        """A lognormal price that rises with its volatility is only a local martingale, and loses mean."""
        return super().is_martingale and not (self.beta == 1 and self.rho * self.nu > 0)

    def law(self, maturity: float, underlying: str) -> Law:
        bond, deviation = self.bond(maturity), self.volatility_at_spot * math.sqrt(maturity)
        forward = self.market.until(maturity).forward(maturity)
        if deviation == 0 or (self.beta == 1 and self.nu == 0):
            return ForwardLaw(bond, forward, Lognormal(deviation**2))
        if self.rho * self.nu != 0:
            return Law()
        return ForwardLaw(bond, forward, UncorrelatedSABR(deviation, self.beta, self.nu**2 * maturity))

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return TracedDynamics(self, timeline, step, {"price": self.spot, "a": self.alpha})


def step(
    price: Array,
    a: Array,
    z: Array,
    dt: float,
    rate: float,
    dividend: float,
    beta: float,
    nu: float,
    rho: float,
) -> dict[str, Array]:
    """The state's `a` is that of dS = (rate - dividend) S dt + a S^beta dW, so it grows with the forward."""
    # The price sees a at the middle of the step, and the exponential keeps their covariance right.
    shared = rho * nu * np.sqrt(dt) * np.exp(-(1 - rho**2) * nu**2 * dt / 8)
    own = np.sqrt(np.maximum(nu**2 * dt - shared**2, 0))
    root = np.exp(own / 2 * z[1])
    spread = a * root * np.sqrt(dt) + _SMALLEST_SPREAD
    deviations = np.clip(price ** (1 - beta) / spread, 1 / _MOST_DEVIATIONS, _MOST_DEVIATIONS)
    room = np.sqrt(deviations**2 + beta * (1 - beta) / 2)
    room *= np.exp(-beta * shared / 2 * room / (1 + room**2))
    # Near zero an option bends as X^(3 - 2 beta) does. The shift is fitted to give that its known mean.
    reach = (1 - beta) / deviations
    shift = np.maximum(2.5 * reach - 1, 0) / (reach + 6)
    factor = _absorbed_factor(z[0], room - shift, beta / room + shared / (1 + reach**2))
    growth = (rate - dividend) * dt
    return {
        "price": price * np.exp(growth) * factor,
        "a": a * root**2 * np.exp(shared * z[0] + ((1 - beta) * growth - nu**2 * dt / 2)),
    }


def _absorbed_factor(z: Array, room: Array, skew: Array) -> Array:
    """Of mean one. It is zero where z is below the edge."""
    from scipy.special import ndtr

    skew = np.where(np.abs(skew) < _SMALLEST_SKEW, _SMALLEST_SKEW, skew)
    scale = 1 / skew
    edge = skew / 2 + scale * np.log(np.maximum(1 - skew * room, 0))
    mean = (room - scale) * ndtr(-edge) + scale * ndtr(skew - edge)
    factor: Array = np.maximum(room + scale * np.expm1(skew * (z - skew / 2)), 0) / np.maximum(mean, TINY)
    return factor
