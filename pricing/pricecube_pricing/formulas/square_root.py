"""The square-root diffusion dx = kappa (theta - x) dt + xi sqrt(x) dW: CIR's rate and Heston's variance."""

import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.formulas.fourier import Complexes


class SquareRootProcess(NamedTuple):
    """The process over [0, maturity], from x = start."""

    maturity: float
    start: float
    kappa: float
    theta: float
    xi: float

    @property
    def deterministic(self) -> bool:
        """Whether the integral of x is certain, to well within rounding error."""
        return self.xi * self.maturity < 1e-30 or (self.start == 0.0 and self.kappa * self.theta == 0.0)

    def mean_integral(self) -> float:
        """The expected integral of x."""
        decay = self.kappa * self.maturity
        memory = -math.expm1(-decay) / decay if decay else 1.0
        return self.maturity * (self.start * memory + self.theta * (1.0 - memory))

    def log_transform(self, s: Complexes, reversion: Complexes | float, discriminant: Complexes) -> Complexes:
        """A + B start at maturity, where B' = xi^2 B^2 / 2 - reversion B - s and A' = kappa theta B from 0.

        At reversion kappa this is log E[exp(-s integral of x)]. The caller gives the discriminant,
        reversion^2 + 2 xi^2 s, in a form that does not cancel. The solution is that of Albrecher et al.
        (2007), whose logarithm stays on one branch, rearranged never to divide by xi.
        """
        root = np.sqrt(discriminant)
        horizon = -np.expm1(-root * self.maturity) / root
        steady = -2.0 * s / (reversion + root)
        excess = 0.5 * self.xi**2 * steady * horizon
        drift_term = self.kappa * self.theta * steady * (self.maturity - horizon * _log1p_ratio(excess))
        transform: Complexes = drift_term - self.start * s * horizon / (1.0 + excess)
        return transform


def _log1p_ratio(x: Complexes) -> Complexes:
    """log(1 + x) / x. NumPy's complex log1p loses small arguments; here the rounding of 1 + x divides out."""
    small = np.abs(x) < 1e-8
    shifted = np.where(small, 2.0, 1.0 + x)
    return np.where(small, 1.0 - 0.5 * x, np.log(shifted) / (shifted - 1.0))
