"""Each one-asset model as the law of its log returns.

`log_transform(powers, gaps)` is log E[discount x exp(sum of power x log return)] over consecutive gaps.
"""

import math
from dataclasses import dataclass

import numpy as np

from tests.honesty.truth.quadrature import OutOfReachError


@dataclass(frozen=True)
class JumpDiffusion:
    rate: float
    dividend: float
    volatility: float
    jump_intensity: float = 0.0
    jump_mean: float = 0.0
    jump_volatility: float = 0.0

    def _jump_moment(self, power):
        return np.expm1(power * self.jump_mean + (power * self.jump_volatility) ** 2 / 2)

    @property
    def drift(self):
        return self.rate - self.dividend - self.volatility**2 / 2 - self.jump_intensity * self._jump_moment(1)

    def exponent(self, power):
        """log E[exp(power x log return)] over one year."""
        diffusion = power * self.drift + (power * self.volatility) ** 2 / 2
        return (
            diffusion + self.jump_intensity * self._jump_moment(power) if self.jump_intensity else diffusion
        )

    def log_transform(self, powers, gaps):
        return sum(gap * (self.exponent(power) - self.rate) for power, gap in zip(powers, gaps, strict=True))

    def dual(self):
        """The price of cash in shares, with the share as numeraire. Its bounded puts are our calls."""
        intensity = self.jump_intensity * (1 + self._jump_moment(1))
        mean = -self.jump_mean - self.jump_volatility**2
        return JumpDiffusion(self.dividend, self.rate, self.volatility, intensity, mean, self.jump_volatility)

    def span(self, time, deviations):
        """Log returns that a path passes about as seldom as a normal passes `deviations`, by Chernoff."""
        powers = np.geomspace(0.03, 3e5, 120)
        with np.errstate(over="ignore"):
            down, up = (
                np.min((time * np.maximum(self.exponent(side * powers), 0) + deviations**2 / 2) / powers)
                for side in (-1, 1)
            )
        return -down, up


class _SquareRoot:
    """A model driven by a square-root factor, whose transform is exp(constant + loading x factor)."""

    def log_transform(self, powers, gaps):
        constant, loading = 0.0, 0.0
        for power, gap in zip(powers[::-1], gaps[::-1], strict=True):
            # loading' = source - decay x loading + noise^2 / 2 x loading^2
            growth, source, decay, noise = self.riccati(power + 0j)
            root = np.sqrt(decay**2 - 2 * noise**2 * source) + 1e-100
            limit = (decay - root) / noise**2
            bend = (loading - limit) * noise**2 / 2 * np.expm1(-root * gap) / root
            area = limit * gap - 2 / noise**2 * np.log1p(bend)
            constant = constant + growth * gap + self.kappa * self.theta * area
            loading = limit + (loading - limit) * np.exp(-root * gap) / (1 + bend)
        return constant + loading * self.start


@dataclass(frozen=True)
class Heston(_SquareRoot):
    rate: float
    dividend: float
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    @property
    def start(self):
        return self.v0

    def riccati(self, power):
        growth = power * (self.rate - self.dividend) - self.rate
        return growth, power * (power - 1) / 2, self.kappa - self.rho * self.xi * power, self.xi


@dataclass(frozen=True)
class Bates(Heston):
    jump_intensity: float
    jump_mean: float
    jump_volatility: float

    def riccati(self, power):
        growth, *rest = super().riccati(power)
        jumps = JumpDiffusion(0.0, 0.0, 0.0, self.jump_intensity, self.jump_mean, self.jump_volatility)
        return growth + jumps.exponent(power), *rest


@dataclass(frozen=True)
class ShortRate(_SquareRoot):
    dividend: float
    volatility: float
    r0: float
    kappa: float
    theta: float
    rate_volatility: float
    rho: float

    @property
    def start(self):
        return self.r0

    def riccati(self, power):
        if self.rho:
            raise OutOfReachError("a rate that is correlated with the asset is not affine")
        growth = power * (power - 1) * self.volatility**2 / 2 - power * self.dividend
        return growth, power - 1, self.kappa, self.rate_volatility


PROCESSES = {
    "gbm": JumpDiffusion,
    "merton": JumpDiffusion,
    "heston": Heston,
    "bates": Bates,
    "cir": ShortRate,
}


def process_of(model):
    keys = {key: value for key, value in model.items() if key not in ("name", "spot")}
    return PROCESSES[model["name"]](**{"dividend": 0.0} | keys)


def present_value(process, time, power):
    """Of the growth of the asset to this power: 0 is a bond, and 1 a share."""
    return math.exp(np.real(process.log_transform([power], [time])))
