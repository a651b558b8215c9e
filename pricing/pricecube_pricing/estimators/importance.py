"""Importance sampling: a drift for the normals, constant over each of a few segments of the life.

The drift t minimises the estimator's second moment, E[Y^2 exp(-t.u + |t|^2 / 2)], where u are the
segments' normalised shocks. That is convex in t, and no shift is a candidate, so the result is never
much worse than plain sampling. Pilot rounds widen the shocks until some paths pay, then close in.
"""

import math
from collections.abc import Callable

import numpy as np

from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import exp
from pricecube_pricing.simd.vector import WIDTH, floats, load, store

PILOT_PATHS = 2048
_MOST_SEGMENTS, _MOST_PARAMETERS, _MOST_ROUNDS = 4, 12, 16
_FEW, _PLENTY = 24, 150  # effective paying paths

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
    """Newton's method on the log of the second moment."""
    for _ in range(20):
        weights, _ = _normalised(log_squares - shift @ shocks)
        mean = shocks @ weights
        centred = shocks - mean[:, None]
        step = np.linalg.solve(np.eye(len(shift)) + (centred * weights) @ centred.T, mean - shift)
        shift = shift + step / max(1.0, float(np.abs(step).max()))
        if np.abs(step).max() < 0.01:
            break
    return shift


def find_shift(pilot: Pilot, parameters: int) -> tuple[float, ...]:
    """Empty if no pilot path pays."""
    shift, widening = np.zeros(parameters), 1.0
    for round_number in range(_MOST_ROUNDS):
        payoffs, raw = pilot(round_number, shift, widening)
        paid = (payoffs != 0) & np.isfinite(payoffs)
        if paid.sum() < _FEW:
            widening *= 2
            if widening > 16:
                return ()
            continue
        raw = raw[:, paid]
        shocks = shift[:, None] + widening * raw
        log_sizes = np.log(np.abs(payoffs[paid]))
        log_weights = log_sizes + ((raw**2).sum(axis=0) - (shocks**2).sum(axis=0)) / 2
        weights, effective = _normalised(log_weights)
        if widening == 1 and effective >= _PLENTY:
            shift = _minimise(shocks @ weights, shocks, log_weights + log_sizes)
            break
        while effective < _FEW / 2:  # a few paths hold all the weight, so go only part of the way
            log_weights = log_weights / 2
            weights, effective = _normalised(log_weights)
        shift, widening = shocks @ weights, 1.0
    # Rounded, so that the last bits of a linear-algebra library do not reach the prices.
    return tuple(np.round(shift, 3).tolist())


@kernel
def apply_shift(
    out: Array, likelihoods: Array, draws: Array, sign: float, widening: float, drifts: Array
) -> None:
    """out = sign draws + drifts[factor, step], with factor 0 widened, and each path's likelihood ratio."""
    factors, steps, lanes = draws.shape
    log_volume = steps * math.log(widening)
    for lane in range(0, lanes, WIDTH):
        squares = floats(0.0)
        for factor in range(factors):
            scale = sign * (widening if factor == 0 else 1.0)
            for step in range(steps):
                draw = load(draws, (factor, step, lane))
                moved = scale * draw + drifts[factor, step]
                store(out, (factor, step, lane), moved)
                squares += (draw - moved) * (draw + moved)
        store(likelihoods, lane, exp(0.5 * squares + log_volume))
