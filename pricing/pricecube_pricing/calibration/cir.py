"""Fits dr = kappa (theta - r) dt + sigma sqrt(r) dW to the steps of a rate history.

Both fits work in (kappa theta, kappa, sigma). That stays smooth through kappa = 0, so a history
with no mean reversion shows as such instead of sending theta to infinity.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from pricecube_pricing.errors import InputError

Vector = NDArray[np.float64]

# Dickey-Fuller's 5% point: a random walk's kappa is often two standard errors above zero.
SIGNIFICANT_REVERSION = 2.86
LARGE_BESSEL_ARGUMENT = 200.0
IMPOSSIBLE = 1e100


@dataclass(frozen=True)
class RateSteps:
    """Pairs of positive rates, and the years between them."""

    before: Vector
    after: Vector
    years: Vector


@dataclass(frozen=True)
class CirFit:
    """Yearly decimals. With kappa at or below zero there is no long-run level, so theta is None."""

    kappa: float
    kappa_stderr: float | None
    theta: float | None
    theta_stderr: float | None
    rate_volatility: float
    rate_volatility_stderr: float | None
    feller: bool
    mean_reversion: bool


def fit_least_squares(steps: RateSteps) -> CirFit:
    """Regress the Euler step, divided by sqrt(r dt), on sqrt(dt / r) and sqrt(r dt)."""
    return _described(*_regression(steps))


def fit_maximum_likelihood(steps: RateSteps) -> CirFit:
    """Maximise the noncentral chi-squared likelihood; standard errors come from its curvature."""
    # Without a floor under the weights, a few rates near zero would decide the starting point.
    start, start_covariance = _regression(steps, floor=float(steps.before.mean()) / 10)
    # In these coordinates the likelihood is near a unit bowl, whatever the scale of the data.
    axes = np.linalg.cholesky(start_covariance)
    start[0] = max(start[0], axes[0, 0] / 10)

    def cost(point: Vector) -> float:
        total = -float(np.sum(log_transition_density(steps, *(start + axes @ point))))
        return total if math.isfinite(total) else IMPOSSIBLE

    def is_allowed(point: Vector) -> bool:
        return bool((start + axes @ point)[[0, 2]].min() > 0)

    best = _minimum(lambda point: cost(point) if is_allowed(point) else IMPOSSIBLE)
    curvature = _hessian(cost, best)
    is_peak = np.abs(curvature).max() < IMPOSSIBLE and np.linalg.eigvalsh(curvature).min() > 0
    covariance = axes @ np.linalg.inv(curvature) @ axes.T if is_peak else np.full((3, 3), np.nan)
    fit = _described(start + axes @ best, covariance)
    # Reversion too fast for the dates to resolve has a wide error bar, yet is plain in the regression.
    if fit.kappa * float(np.median(steps.years)) > 1 and _described(start, start_covariance).mean_reversion:
        return replace(fit, mean_reversion=True)
    return fit


def _minimum(function: Callable[[Vector], float]) -> Vector:
    """Nelder-Mead, begun afresh after a long journey because its simplex may have flattened."""
    point = np.zeros(3)
    for _ in range(5):
        options = {"initial_simplex": point + np.eye(4, 3, k=-1) / 2, "xatol": 1e-2, "fatol": 1e-5}
        origin, point = point, optimize.minimize(function, point, method="Nelder-Mead", options=options).x
        if np.abs(point - origin).max() < 1:
            break
    return point


def log_transition_density(steps: RateSteps, kappa_theta: float, kappa: float, sigma: float) -> Vector:
    """log of c exp(-u - v) (v/u)^(q/2) I_q(2 sqrt(uv)), in Cox, Ingersoll and Ross's notation."""
    with np.errstate(all="ignore"):
        c = 2 / (sigma**2 * steps.years * special.exprel(-kappa * steps.years))
        u = c * steps.before * np.exp(-kappa * steps.years)
        v = c * steps.after
        q = 2 * kappa_theta / sigma**2 - 1
        exponent = q / 2 * np.log(v / u) - (np.sqrt(u) - np.sqrt(v)) ** 2
        density: Vector = np.log(c) + exponent + _log_scaled_bessel(q, 2 * np.sqrt(u * v))
    return density


def _log_scaled_bessel(q: float, z: Vector) -> Vector:
    """log(I_q(z)) - z. Debye's expansion takes over where SciPy's function underflows or is slow."""
    s = np.sqrt(q * q + z * z)
    p = (q / s) ** 2
    series = (3 - 5 * p) / (24 * s) + (81 - 462 * p + 385 * p * p) / (1152 * s * s)
    values: Vector = q * q / (s + z) - q * np.arcsinh(q / z) - np.log(2 * np.pi * s) / 2 + np.log1p(series)
    small = s < LARGE_BESSEL_ARGUMENT
    values[small] = np.log(special.ive(q, z[small]))
    return values


def _regression(steps: RateSteps, floor: float = 0.0) -> tuple[Vector, Vector]:
    scale = np.sqrt(np.maximum(steps.before, floor) * steps.years)
    design = np.column_stack([steps.years / scale, -steps.before * steps.years / scale])
    response = (steps.after - steps.before) / scale
    drift, _, rank, _ = np.linalg.lstsq(design, response)
    squares = (response - design @ drift) ** 2
    variance = squares.sum() / (len(response) - 2)
    if rank < 2 or variance <= 1e-20 * np.mean(response**2):
        raise InputError("the rate has no random movement to fit; use a longer history")
    covariance = np.zeros((3, 3))
    covariance[:2, :2] = variance * np.linalg.inv(design.T @ design)
    covariance[2, 2] = max(squares.var() / (4 * variance), variance / 2) / len(response)
    return np.append(drift, math.sqrt(variance)), covariance


def _hessian(function: Callable[[Vector], float], point: Vector, step: float = 0.02) -> Vector:
    moves = step * np.eye(len(point))
    hessian = np.empty_like(moves)
    for row, column in itertools.combinations_with_replacement(range(len(point)), 2):
        along, across = moves[row] + moves[column], moves[row] - moves[column]
        difference = function(point + along) + function(point - along)
        difference -= function(point + across) + function(point - across)
        hessian[row, column] = hessian[column, row] = difference / (4 * step**2)
    return hessian


def _described(parameters: Vector, covariance: Vector) -> CirFit:
    kappa_theta, kappa, sigma = map(float, parameters)

    def stderr(*gradient: float) -> float | None:
        variance = float(np.array(gradient) @ covariance @ np.array(gradient))
        return math.sqrt(variance) if variance >= 0 else None

    kappa_stderr = stderr(0, 1, 0)
    return CirFit(
        kappa=kappa,
        kappa_stderr=kappa_stderr,
        theta=kappa_theta / kappa if kappa > 0 else None,
        theta_stderr=stderr(1 / kappa, -kappa_theta / kappa**2, 0) if kappa > 0 else None,
        rate_volatility=sigma,
        rate_volatility_stderr=stderr(0, 0, 1),
        feller=2 * kappa_theta >= sigma**2,
        mean_reversion=kappa_stderr is not None and kappa > SIGNIFICANT_REVERSION * kappa_stderr,
    )
