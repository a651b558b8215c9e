"""Payoffs on weighted sums of log returns, by Fourier inversion along the line where the power is 1/2."""

import math

import numpy as np

from tests.honesty.truth.quadrature import OutOfReachError, integral

_EDGES = 2.0 ** np.arange(-1, 30)


def _inverse(integrand, resolution):
    """The integral of Re integrand(1/2 + iu) / pi over u > 0."""
    sizes = np.abs(integrand(0.5 + 1j * _EDGES)) * _EDGES
    matters = np.flatnonzero(sizes > resolution.tolerance * sizes.max() / 100)
    if not matters.size or matters[-1] + 1 == _EDGES.size:
        raise OutOfReachError("the transform does not decay")
    edges = [0, *_EDGES[: matters[-1] + 2]]
    return integral(lambda u: integrand(0.5 + 1j * u).real, edges, resolution) / math.pi


def exchange(process, gaps, received, given, resolution):
    """max(A - B, 0) = A - min(A, B). An amount is a factor, and a weight for each gap's log return."""

    def moment(power):
        powers = [power * one + (1 - power) * other for one, other in zip(received[1], given[1], strict=True)]
        factors = power * math.log(received[0]) + (1 - power) * math.log(given[0])
        return np.exp(factors + process.log_transform(powers, gaps))

    return np.real(moment(1.0)) - _inverse(lambda power: moment(power) / (power * (1 - power)), resolution)


def paid_above(process, time, log_level, resolution):
    """One unit of cash, if the log return ends above the level."""
    return _inverse(
        lambda power: np.exp(process.log_transform([power], [time]) - power * log_level) / power, resolution
    )
