"""Importance sampling: drifts for the normals, constant over each of a few segments of the life.

A drift t minimises the estimator's second moment, E[Y^2 exp(-t.u + |t|^2 / 2)], where u are the
segments' normalised shocks. Pilot rounds widen the shocks until some paths pay, then close in.

One drift finds one way to pay, and would all but hide another, such as a second asset's. So the search
goes on among the paths that no drift reaches yet. With several drifts each path is priced under each,
weighted by the likelihood of their mixture.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from pricecube_pricing.simd.arrays import Array

PILOT_PATHS = 2048
_MOST_SEGMENTS, _MOST_PARAMETERS, _MOST_ROUNDS, _MOST_SEARCHES = 4, 12, 8, 12
_FEW, _PLENTY = 24, 100  # effective paying paths
_NEAR = 1.5  # drifts closer than this sample much the same paths
_NEGLIGIBLE, _SMALL = math.log(1e-6), math.log(1e-2)  # shares of the price

Shifts = tuple[tuple[float, ...], ...]
# Given a round, a drift and a widening: each pilot path's payoff, and its shocks before both.
Pilot = Callable[[int, Array, float], tuple[Array, Array]]


def segments(step_lengths: Array, factors: int) -> Array:
    """[segment, step]: orthonormal rows that give each segment's shock from its steps' normals."""
    steps = len(step_lengths)
    count = max(1, min(_MOST_SEGMENTS, _MOST_PARAMETERS // factors, steps))
    rows = (np.arange(steps) * count // steps == np.arange(count)[:, None]) * np.sqrt(step_lengths + 1e-300)
    normalised: Array = rows / np.sqrt((rows**2).sum(axis=1, keepdims=True))
    return normalised


def _normalised(log_weights: Array) -> tuple[Array, float]:
    """Weights that sum to one, and their effective number."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights, float(1 / (weights**2).sum())


def _minimise(shift: Array, shocks: Array, log_squares: Array) -> Array:
    """Newton's method on the log of the second moment, which is convex."""
    for _ in range(20):
        weights, _ = _normalised(log_squares - shift @ shocks)
        mean = shocks @ weights
        centred = shocks - mean[:, None]
        step = np.linalg.solve(np.eye(len(shift)) + (centred * weights) @ centred.T, mean - shift)
        shift = shift + step / max(1.0, float(np.abs(step).max()))
        if np.abs(step).max() < 0.01:
            break
    return shift


class _Search:
    def __init__(self, pilot: Pilot, parameters: int) -> None:
        self._pilot, self._parameters, self._rounds = pilot, parameters, itertools.count()
        self.explored: list[Array] = []

    def _paying_paths(self, shift: Array, widening: float) -> tuple[Array, Array, Array]:
        """Of those in no explored direction: the shocks, the log payoffs, and the log likelihood ratios."""
        payoffs, raw = self._pilot(next(self._rounds), shift, widening)
        shocks = shift[:, None] + widening * raw
        paid = (payoffs != 0) & np.isfinite(payoffs)
        for drift in self.explored:
            paid &= drift @ shocks < 0.6 * drift @ drift
        log_ratios = ((raw**2).sum(axis=0) - (shocks**2).sum(axis=0)) / 2 + len(shift) * math.log(widening)
        return shocks[:, paid], np.log(np.abs(payoffs[paid])), log_ratios[paid]

    def next_drift(self) -> tuple[Array, float] | None:
        """A drift, and the log of the value that it reaches. None if nothing else pays."""
        shift, widening, found = np.zeros(self._parameters), 2.0 if self.explored else 1.0, None
        for _ in range(_MOST_ROUNDS):
            shocks, log_sizes, log_ratios = self._paying_paths(shift, widening)
            if len(log_sizes) < _FEW:
                widening *= 2
                if widening > 8:
                    break
                continue
            log_weights = log_sizes + log_ratios
            log_value = float(np.logaddexp.reduce(log_weights)) - math.log(PILOT_PATHS)
            weights, effective = _normalised(log_weights)
            if widening == 1 and effective >= _PLENTY:
                return _minimise(shocks @ weights, shocks, log_weights + log_sizes), log_value
            while effective < _FEW / 2:  # a few paths hold all the weight, so go only part of the way
                log_weights = log_weights / 2
                weights, effective = _normalised(log_weights)
            if widening > 1:  # the mean of two ways to pay lies in neither, so follow the likelier
                weights = weights * (shocks[:, weights.argmax()] @ shocks >= 0)
            shift, widening = shocks @ weights / weights.sum(), 1.0
            found = shift, log_value
        return found


def find_shifts(pilot: Pilot, parameters: int) -> Shifts:
    """Empty if no pilot path pays, or if there are too many ways to pay."""
    search, kept, largest, log_value = _Search(pilot, parameters), list[Array](), -math.inf, -math.inf
    while found := search.next_drift():
        shift, log_value = found
        largest = max(largest, log_value)
        if log_value < largest + _NEGLIGIBLE:
            break
        if all(np.linalg.norm(shift - other) > _NEAR for other in kept):
            kept.append(shift)
        if np.linalg.norm(shift) < _NEAR:
            break  # these paths go wherever plain ones do
        search.explored.append(shift)
        if len(search.explored) == _MOST_SEARCHES:
            kept = [] if log_value > largest + _SMALL else kept
            break
    # Rounded, so that the last bits of a linear-algebra library do not reach the prices.
    return tuple(tuple(np.round(shift, 3).tolist()) for shift in kept)
