"""Andersen's QE step in NumPy, to be traced. square_root.py has its kernels, and the notation."""

import numpy as np

from pricecube_pricing.models.square_root import SWITCH
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.functions import TINY

# Past this much of `roughness`, a path's slopes near zero have tails too heavy to sample.
ROUGHEST = 3.0


def roughness(kappa: float, theta: float, xi: float) -> float:
    """psi at zero, where it is largest. Feller's condition is that it is at most 1."""
    return xi**2 / max(2 * kappa * theta, TINY)


class QE:
    """One step from `level`. Unless it may come `near_zero`, it has only the quadratic branch.

    It multiplies by reciprocals, which a reverse pass needs anyway.
    """

    def __init__(
        self, level: Array, draw: Array, dt: float, kappa: float, theta: float, xi: float, near_zero: bool
    ) -> None:
        from scipy.special import exprel, ndtr

        decay, span = np.exp(-kappa * dt), dt * exprel(-kappa * dt)
        self.mean = mean = theta * kappa * span + decay * level
        # Each is a constant, and a slope in the level.
        self.variance = (theta * kappa * (xi * span) ** 2 / 2, xi**2 * decay * span)
        self.mean_integral = (theta * np.maximum(dt - span, 0), span)
        half_variance = self.variance[0] / 2 + self.variance[1] / 2 * level
        a_b_squared = np.sqrt(np.maximum(mean**2 - half_variance, 0))
        self._a = half_variance * np.reciprocal(np.maximum(mean + a_b_squared, TINY))
        self._ab_squared = self._a * a_b_squared
        self.surprise = np.sqrt(self._ab_squared) * (2 * draw) + self._a * (draw**2 - 1)
        self._is_exponential = half_variance > SWITCH / 2 * mean**2 if near_zero else None
        if self._is_exponential is not None:
            self._scale = np.maximum(half_variance / np.maximum(mean, TINY) + 0.5 * mean, TINY)
            exponential = self._scale * np.log(
                np.maximum(mean / (self._scale * np.maximum(ndtr(-draw), TINY)), 1)
            )
            self.surprise = np.where(self._is_exponential, exponential - mean, self.surprise)
        self.level, self.end_weight = np.maximum(mean + self.surprise, 0), span / (1 + decay)
        self.integral = self.mean_integral[0] + span * level + self.end_weight * self.surprise

    def log_moment(self, power: Array) -> Array:
        """log E[exp(power x surprise)], which must be finite."""
        is_exponential = self._is_exponential
        reach = self._a if is_exponential is None else np.where(is_exponential, self._scale / 2, self._a)
        argument = margin = 1 - 2 * power * reach
        term = 2 * power * self._ab_squared * np.reciprocal(margin) - self._a
        if is_exponential is not None:
            argument = np.where(is_exponential, (margin / (margin + power * self.mean)) ** 2, margin)
            term = np.where(is_exponential, -self.mean, term)
        moment: Array = power * term - 0.5 * np.log(argument)
        return moment
