"""Adaptive Gauss-Legendre quadrature, and the two resolutions at which every true value is worked out."""

import functools
from typing import NamedTuple

import numpy as np

MOST_PANELS = 2048


class Resolution(NamedTuple):
    reach: float  # of a grid, in standard deviations
    frequency: float  # the highest of a series, times the deviation of its shortest step
    nodes: int  # on a panel
    tolerance: float  # of a panel
    bump: float  # of a difference, as a share of the distance over which the price bends


FINE = Resolution(8.0, 7.5, 20, 1e-13, 0.01)
COARSE = Resolution(7.2, 6.5, 16, 1e-12, 0.017)


class OutOfReachError(Exception):
    """The true value would cost too much, or no method here finds it."""


legendre = functools.cache(np.polynomial.legendre.leggauss)


def integral(function, edges, resolution):
    """From the first edge to the last. Panels are halved until that changes nothing."""
    nodes, weights = legendre(resolution.nodes)

    def panels(low, high):
        half = (high - low) / 2
        return half * (function((low + half)[:, None] + half[:, None] * nodes) @ weights)

    low, high = np.asarray(edges[:-1], float), np.asarray(edges[1:], float)
    whole, total = panels(low, high), 0.0
    tolerance = resolution.tolerance * np.abs(whole).sum()
    while low.size:
        if low.size > MOST_PANELS:
            raise OutOfReachError("the integrand is too rough")
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        halves = panels(low, high)
        refined = halves.reshape(2, -1).sum(axis=0)
        settled = np.abs(refined - whole) <= tolerance
        total += refined[settled].sum()
        left = np.tile(~settled, 2)
        low, high, whole = low[left], high[left], halves[left]
    return total
