"""Options under SABR with no correlation, and so under CEV, by the integral of Antonov, Konikov and Spector.

With b = 1 - beta, k = log(strike / forward) and m = 4 exp(b k) / b^2, the time value over the forward is

    exp(k / 2) (b m / 2 pi) [ integral over 0 < u < pi / b of  sin(u / 2) sin(b u) H(D) / D
                            + sin(pi / 2 b) integral over u > 0 of  exp(-u / 2) sinh(b u) H(E) / E ]

where D = ((exp(b k) - 1) / b)^2 + m sin^2(b u / 2), and E has cosh in place of that sin. H(D) is the mean of
exp(-D / 2 I) over the integrated variance I. If I is certain, this is CEV's non-central chi-square formula.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.formulas.black_scholes import log_ratio
from pricecube_pricing.formulas.fourier import Complexes
from pricecube_pricing.simd.arrays import Array

_NUDGE = 1e-30  # an imaginary step in k, which gives the derivative with no cancellation
_REACH = 9.0  # deviations
_LONGEST = 4000.0  # of u; the sine turns too often beyond
_WIDEST = 100.0  # of the variance of log a
_FURTHEST = 25.0  # of k; the integral cancels beyond


class UncorrelatedSABR(NamedTuple):
    deviation: float  # the volatility at the forward, as a share of it, times the root of the maturity
    beta: float
    variance_of_log_a: float  # nu^2 times the maturity

    def european(self, sign: float, forward: float, strike: float) -> float:
        value = _time_value(self, log_ratio(strike, forward)).real if strike > 0 else 0.0
        return max(sign * (forward - strike), 0.0) + forward * float(np.maximum(value, 0.0))

    def digital(self, sign: float, forward: float, strike: float) -> float:
        if strike <= 0:
            return 0.0 if sign < 0 else 1.0 if self.beta == 1 else math.nan
        k = round(log_ratio(strike, forward), 12)  # nearer the corner at zero, no node would resolve it
        slope = _time_value(self, k).imag / _NUDGE * forward / strike
        return float(np.clip((1 - sign * np.sign(k)) / 2 - sign * slope, 0.0, 1.0))


@functools.lru_cache(maxsize=1024)
def _time_value(shape: UncorrelatedSABR, log_strike: float) -> complex:
    deviation, b, t = shape.deviation, max(1 - shape.beta, 1e-50), max(shape.variance_of_log_a, 1e-30)
    if t > _WIDEST or abs(log_strike) > _FURTHEST:
        return complex(math.nan, math.nan)
    k = complex(log_strike, _NUDGE)
    m, nearest = 4 * np.exp(b * k) / b**2, (np.expm1(b * k) / b) ** 2
    # H is negligible once D has grown by this much.
    unit = deviation / math.sqrt(t)
    start = math.asinh(math.sqrt(max(nearest.real, 0.0)) / unit)
    room = (unit * math.sinh(min(math.hypot(start, _REACH * math.sqrt(t)), 300.0))) ** 2 - nearest.real
    last = 2 * math.asin(math.sqrt(min(max(room, 0.0) / m.real, 1.0))) / b
    if last > _LONGEST:
        return complex(math.nan, math.nan)
    if last == 0:
        return 0j

    def weighted(distances: Complexes) -> Complexes:
        return _mean_kernel(distances / unit**2, t) / distances

    # Near the money the integrand turns sharply at u = |k|, so the panels shrink towards zero.
    even = np.linspace(0, last, 17 + int(last / 4))
    u, weights = _nodes(np.union1d(even, even[1] * 0.5 ** np.arange(50)))
    total = weights @ (np.sin(u / 2) * np.sin(b * u) * weighted(nearest + m * np.sin(b * u / 2) ** 2))
    if room > m.real:
        last = min(2 * math.acosh(math.sqrt(room / m.real)) / b, 80.0)
        u, weights = _nodes(np.linspace(0, last, 9 + int(2 * last)))
        far = np.exp(-u / 2) * np.sinh(b * u) * weighted(nearest + m * np.cosh(b * u / 2) ** 2)
        total += math.sin(math.pi / (2 * b)) * (weights @ far)
    return complex(np.exp(k / 2) * b * m / (2 * math.pi) * total)


def _nodes(edges: Array) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, on the panels between the edges."""
    points, weights = np.polynomial.legendre.leggauss(10)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + points)).ravel(), (halves * weights).ravel()


def _mean_kernel(sinh_squares: Complexes, t: float) -> Complexes:
    """H, from the tail of the hyperbolic plane's heat kernel at time t beyond a distance s:

    H cosh s = 2 exp(-t / 8) integral over v > 0 of v exp(-w^2 / 2 t) sqrt((cosh w - cosh s) / pi t)

    with w^2 = s^2 + t v^2. The integrand is even and smooth, so equal steps converge at once.
    """
    s, spacing = np.arcsinh(np.sqrt(sinh_squares))[:, None], 0.6 / max(1.0, math.sqrt(t) / 4)
    v = np.arange(spacing, _REACH + math.sqrt(t) / 2, spacing)
    w = np.sqrt(s * s + t * v * v)
    heights = (
        v * np.exp(-w * w / (2 * t)) * np.sqrt(np.sinh((w + s) / 2) * np.sinh(t * v * v / (2 * (w + s))))
    )
    factor = 4 * spacing * math.exp(-t / 8) / math.sqrt(2 * math.pi * t)
    kernel: Complexes = factor * heights.sum(axis=1) / np.cosh(s[:, 0])
    return kernel
