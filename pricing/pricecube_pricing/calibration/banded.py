"""Gauss-Newton steps for least squares whose terms each read a short run of the unknowns.

Unlike SciPy's solvers it takes time in proportion to the terms, and stays where the cost is finite.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pricecube_pricing.simd.arrays import Array

_SETTLED = 1e-3  # share of the cost that a step must save
_MOST_HALVINGS = 25
_triangle = functools.cache(np.tril_indices)


class Term(NamedTuple):
    """Near this point its cost changes as the sum of the squared residuals does."""

    cost: float
    residuals: Array
    first: int  # of the unknowns that it reads
    slopes: Array  # [residual, unknown]


def _direction(terms: list[Term], size: int) -> Array:
    from scipy.linalg import solveh_banded

    bands, gradient = np.zeros((max(own.slopes.shape[1] for own in terms), size)), np.zeros(size)
    for _, residuals, first, slopes in terms:
        rows, columns = _triangle(slopes.shape[1])
        bands[rows - columns, first + columns] += (slopes.T @ slopes)[rows, columns]
        gradient[first : first + slopes.shape[1]] += residuals @ slopes
    bands[0] *= 1 + 1e-12
    return -np.asarray(solveh_banded(bands, gradient, lower=True))


def descend(terms_at: Callable[[Array], Iterable[Term]], start: Array, most_steps: int) -> Array:
    """The cost must be finite at the start."""

    def tried(point: Array) -> tuple[float, list[Term]]:
        terms = []
        with np.errstate(all="ignore"):
            for term in terms_at(point):
                if not math.isfinite(term.cost):
                    return math.inf, []
                terms.append(term)
        return sum(own.cost for own in terms), terms

    point, (cost, terms), length = start, tried(start), 1.0
    for _ in range(most_steps):
        direction, length = _direction(terms, len(point)), min(4 * length, 1.0)
        for _ in range(_MOST_HALVINGS):
            lower, terms = tried(point + length * direction)
            if lower < cost:
                break
            length /= 2
        else:
            break
        point, saved, cost = point + length * direction, cost - lower, lower
        if saved < _SETTLED * length * cost:
            break
    return point
