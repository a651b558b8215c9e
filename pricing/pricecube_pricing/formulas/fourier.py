"""Prices from the moment function M(z) = E[(S / F)^z] of a price S with mean F (Lewis 2001).

With k = log(K / F), z = 1/2 + iu and integrals over u > 0,

    E[min(S, K)] = sqrt(F K) / pi * Re integral of exp(-iuk) M(z) / (z (1 - z))
    P(S > K)     = sqrt(F / K) / pi * Re integral of exp(-iuk) M(z) / z

The quadrature is of Filon's kind. On each panel the integrand is a plane wave times a Legendre series,
a product that integrates exactly. So no node is spent on oscillation, panels can double in width along
a slowly decaying tail, and one expansion serves every strike.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.formulas.black_scholes import black, black_digital, log_ratio

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

TOLERANCE = 1e-9
"""The largest estimated error, in units of the forward or of probability. Beyond it a result is NaN."""

_ORDER = 24
_DEGREES = np.arange(_ORDER)
_NODES = np.polynomial.legendre.leggauss(_ORDER)[0]
_TO_LEGENDRE = np.linalg.inv(np.polynomial.legendre.legvander(_NODES, _ORDER - 1)).T.astype(np.complex128)
_WAVE_FACTORS = 2.0 * np.array([1, 1j, -1, -1j])[_DEGREES % 4]
_EDGES = np.concatenate(([0.0], 2.0 ** np.arange(-1, 50)))
_LOG_NEGLIGIBLE = -38.0
_PANEL_TOLERANCE = 1e-13
_MOST_PANELS = 400
_MOST_SPLITS = 8

_FIXED_HALF_WIDTHS = 0.5 * np.diff(_EDGES[:18])
_FIXED_CENTERS = _EDGES[:17] + _FIXED_HALF_WIDTHS
FIXED_NODES: Complexes = 0.5 + 1j * (_FIXED_CENTERS[:, None] + _FIXED_HALF_WIDTHS[:, None] * _NODES).ravel()


@dataclass(frozen=True)
class FourierShape:
    """The law of S / F, as the two integrands expanded on panels."""

    centers: Reals
    half_widths: Reals
    frequencies: Reals
    series: Complexes  # Axes: panel, integrand (in the order above), degree.
    last_modulus: float  # |M| where the panels end.

    def european(self, sign: float, forward: float, strike: float) -> float:
        """E[max(sign (S - strike), 0)]."""
        if strike <= 0.0:
            return black(sign, forward, strike, 0.0)
        log_strike = log_ratio(strike, forward)
        capped = forward * self._invert(0, log_strike, math.exp(0.5 * log_strike))
        return (forward if sign > 0.0 else strike) - _clip(capped, min(forward, strike))

    def digital(self, sign: float, forward: float, strike: float) -> float:
        """The probability that sign (S - strike) > 0."""
        if strike <= 0.0:
            return black_digital(sign, forward, strike, 0.0)
        log_strike = log_ratio(strike, forward)
        above = _clip(self._invert(1, log_strike, math.exp(-0.5 * log_strike)), 1.0)
        return above if sign > 0.0 else 1.0 - above

    def _invert(self, integrand: int, log_strike: float, scale: float) -> float:
        """scale / pi times one of the two integrals, or NaN if that may miss the tolerance."""
        from scipy.special import spherical_jn

        series = self.series[:, integrand]
        turns = (self.frequencies - log_strike) * self.half_widths
        # Oscillation damps what a series leaves out, and the tail beyond the last panel, too.
        damping = _ORDER / np.maximum(np.abs(turns), _ORDER)
        tail = self.last_modulus * (damping[-1] if integrand else 1.0 / self.centers[-1])
        error = np.sum(_remainder(series) * self.half_widths * damping) + tail
        if not scale * error / math.pi <= TOLERANCE:
            return math.nan
        # The integral of P_n(x) exp(itx) over [-1, 1] is 2 i^n j_n(t).
        moments = _WAVE_FACTORS * spherical_jn(_DEGREES, turns[:, None])
        panels = self.half_widths * np.exp(-1j * log_strike * self.centers) * np.sum(series * moments, axis=1)
        return scale * float(panels.real.sum()) / math.pi


def capped_weights(log_strikes: Reals) -> Reals:
    """For each strike, E[min(S, K)] / F as weights on the real and imaginary parts of M at FIXED_NODES.

    A fit prices the same strikes under many laws, so its panels do not adapt, and no error is estimated.
    """
    from scipy.special import spherical_jn

    k = log_strikes[:, None, None]
    half_widths, centers = _FIXED_HALF_WIDTHS[:, None], _FIXED_CENTERS[:, None]
    moments = _WAVE_FACTORS * spherical_jn(_DEGREES, np.abs(k) * half_widths) * (-np.sign(k)) ** _DEGREES
    panels = (moments @ _TO_LEGENDRE.T) * half_widths * np.exp(k * (0.5 - 1j * centers)) / math.pi
    weights = panels.reshape(len(k), -1) / (FIXED_NODES * (1.0 - FIXED_NODES))
    parts: Reals = weights.conj().view(np.float64)
    return parts


def expand(
    log_moment: Callable[[Complexes], Complexes], log_bound: Callable[[Complexes], Reals] | None = None
) -> FourierShape:
    """Expand the integrands, given log M(z) on a branch that is continuous along the line Re z = 1/2.

    Where |M| does not fall steadily along that line, it needs a bound that does.
    """
    log_moduli = (log_bound or log_moment)(0.5 + 1j * _EDGES).real
    significant = np.flatnonzero(~(log_moduli < _LOG_NEGLIGIBLE))
    last = min(int(significant.max(initial=0)) + 1, _EDGES.size - 1)
    half_widths = 0.5 * np.diff(_EDGES[: last + 1])
    centers = _EDGES[:last] + half_widths

    finished = []
    for splits_left in range(_MOST_SPLITS, -1, -1):
        frequencies, series, resolved = _fit_panels(log_moment, centers, half_widths)
        if not splits_left or centers.size > _MOST_PANELS:
            resolved[:] = True  # What remains shows in the error estimate.
        finished.append((centers[resolved], half_widths[resolved], frequencies[resolved], series[resolved]))
        if resolved.all():
            break
        centers, half_widths = centers[~resolved], 0.5 * half_widths[~resolved]
        centers = np.concatenate((centers - half_widths, centers + half_widths))
        half_widths = np.tile(half_widths, 2)

    centers, half_widths, frequencies, series = map(np.concatenate, zip(*finished, strict=True))
    order = np.argsort(centers)
    last_modulus = float(np.exp(log_moduli[last]))
    return FourierShape(centers[order], half_widths[order], frequencies[order], series[order], last_modulus)


def _fit_panels(
    log_moment: Callable[[Complexes], Complexes], centers: Reals, half_widths: Reals
) -> tuple[Reals, Complexes, NDArray[np.bool_]]:
    """Each panel's frequency and Legendre series, and whether halving it would gain nothing."""
    offsets = half_widths[:, None] * _NODES
    z = 0.5 + 1j * (centers[:, None] + offsets)
    logs = log_moment(z)
    frequencies = (logs[:, -1] - logs[:, 0]).imag / (2.0 * offsets[:, -1])
    envelope = np.exp(logs - 1j * frequencies[:, None] * offsets)
    series = np.stack((envelope / (z * (1.0 - z)), envelope / z), axis=1) @ _TO_LEGENDRE
    rounding = 1e-15 * np.max(np.abs(logs * envelope), axis=1)
    resolved = _remainder(series).max(axis=1) * half_widths <= _PANEL_TOLERANCE + rounding
    return frequencies, series, resolved


def _remainder(series: Complexes) -> Reals:
    """The size of a series' last two terms, which stands for what it leaves out."""
    remainder: Reals = np.abs(series[..., -2:]).sum(axis=-1)
    return remainder


def _clip(value: float, highest: float) -> float:
    """Bring rounding error back within the no-arbitrage bounds, keeping NaN."""
    return value if math.isnan(value) else max(0.0, min(value, highest))
