"""A sum of levels that is paid if a sum of log returns, L = sum e_j X_j, ends beyond a threshold.

The asset may have a curve of variances, Merton's jumps and Heston's variance. A level S_i adds 1 to the power
z e_j of each return up to it, so a running sum gives log E[S_i exp(z L)] for every i. Heston's variance
ties the returns together, but over any stretch, with nu = 2 kappa theta / xi^2,

    log E[exp(sum of power x X + B v_end)] = a - nu log(1 - k B) + v_start (g + m B / (1 - k B)),

and two such stretches make another. So one pass forwards and one backwards serve.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricecube_pricing.formulas.fourier import Complexes, FourierShape, Reals, expand
from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.formulas.square_root import SquareRootProcess
from pricecube_pricing.simd.compiler import kernel

_SMALLEST_XI = 1e-12


class Returns(NamedTuple):
    """From each date to the next."""

    lengths: tuple[float, ...]
    growths: tuple[float, ...]  # of the log forward
    variances: tuple[float, ...]  # those that are known today
    jumps: Jumps
    heston: tuple[SquareRootProcess, float] | None  # a further variance, and its correlation


def mean_beyond(
    sign: float, threshold: float, returns: Returns, exposures: tuple[float, ...], weights: tuple[float, ...]
) -> float:
    """E[sum of weight x level, if sign (L - threshold) > 0], or NaN. The first is date 0, at the level 1."""
    total, forward, shape = _weighted_law(returns, exposures, weights)
    return total * shape.digital(sign, forward, math.exp(threshold))


@lru_cache(maxsize=256)
def _weighted_law(
    returns: Returns, exposures: tuple[float, ...], weights: tuple[float, ...]
) -> tuple[float, float, FourierShape]:
    """The sum's mean; and with it as the numeraire, the mean and the shape of exp(L)."""
    lengths, growths, variances, loads, shares = map(np.array, (*returns[:3], exposures, weights))
    jumps, used = returns.jumps, np.flatnonzero(shares)

    def log_terms(z: Complexes, expected: Reals) -> Complexes:
        """[z, used date], with that many jumps expected on each date."""
        powers, terms = z[:, None] * loads, np.zeros((len(z), len(shares)), complex)
        drifts = growths - variances / 2 - expected * math.expm1(jumps.log_growth)
        alone, raised = powers * (drifts + variances / 2 * powers), drifts + variances * (powers + 0.5)
        if expected.any():
            jumped = expected * np.exp(jumps.log_moment(powers))
            alone += jumped - expected
            raised += jumped * (np.exp(jumps.log_growth + jumps.volatility**2 * powers) - 1)
        np.cumsum(raised, axis=1, out=terms[:, 1:])
        terms = terms[:, : used[-1] + 1] + alone.sum(axis=1, keepdims=True)
        if returns.heston:
            terms += _heston_terms(*returns.heston, lengths, powers, int(used[-1]))
        return np.asarray(terms[:, used])

    def log_sum(z: Complexes) -> Complexes:
        terms = log_terms(z, jumps.intensity * lengths)
        largest = terms[:, terms[0].real.argmax()]
        sums = np.exp(terms - largest[:, None]) @ shares[used]
        logs: Complexes = largest + np.log(np.abs(sums)) + 1j * np.unwrap(np.angle(sums))
        return logs

    def log_moment(z: Complexes) -> Complexes:
        logs: Complexes = np.array([log_sum(panel) for panel in z]) - log_total - z * log_forward
        return logs

    def log_bound(z: Complexes) -> Reals:
        """Jumps only damp it further. The first z is real."""
        moduli = log_terms(z, 0 * lengths).real
        bound: Reals = (moduli - moduli[0]).max(axis=1)
        return bound

    with np.errstate(all="ignore"):  # what overflows ends as NaN
        log_total, at_one = log_sum(np.array([0j, 1])).real
        log_forward = at_one - log_total
        return math.exp(log_total), math.exp(log_forward), expand(log_moment, log_bound)


def _log1p_ratio(x: Complexes) -> Complexes:
    """log(1 + x) / x, by real functions. The complex logarithm is many times slower near 1."""
    x = x + 1e-100
    ratio: Complexes = (
        0.5 * np.log1p(x.real * (2 + x.real) + x.imag**2) + 1j * np.arctan2(x.imag, 1 + x.real)
    ) / x
    return ratio


def _stretches(variance: SquareRootProcess, rho: float, lengths: Reals, powers: Complexes) -> Complexes:
    """a, k, g and m for each return. Here and below, k is without its factor xi^2 / 2."""
    kappa, xi = variance.kappa, variance.xi
    cost, reversion = 0.5 * powers * (1 - powers), kappa - rho * xi * powers
    root = np.sqrt(reversion**2 + 2 * xi**2 * cost) + 1e-100
    lost = -np.expm1(-root * lengths)
    is_clear = (reversion * root.conj()).real > 0  # whichever form does not cancel
    steady = np.where(is_clear, -2 * cost / (reversion + root), (reversion - root) / xi**2)
    horizon = lost / root
    excess = np.asarray(0.5 * xi**2 * steady * horizon, complex)
    a, k = (
        kappa * variance.theta * steady * (lengths - horizon * _log1p_ratio(excess)),
        horizon / (1 + excess),
    )
    return np.array([a, k, -cost * k, (1 - lost) / (1 + excess) ** 2])


def _heston_terms(
    variance: SquareRootProcess, rho: float, lengths: Reals, powers: Complexes, last: int
) -> Complexes:
    """[z, date], up to the last."""
    variance = variance._replace(xi=max(variance.xi, _SMALLEST_XI))
    half_square, inflow = variance.xi**2 / 2, variance.kappa * variance.theta

    def log_gain(k: Complexes, b: Complexes) -> Complexes:
        """-nu log(1 - k B)"""
        gain: Complexes = inflow * k * b * _log1p_ratio(-half_square * k * b)
        return gain

    later = _stretches(variance, rho, lengths, powers)
    earlier = _stretches(variance, rho, lengths[:last], powers[:, :last] + 1)
    b = np.zeros((len(powers), len(lengths) + 1), complex)
    k, g, m = joined = np.zeros((3, len(powers), last + 1), complex)
    _join(b, joined, later, earlier, half_square)
    after, before = np.zeros_like(b), np.zeros_like(k)
    after[:, :-1] = np.cumsum((later[0] + log_gain(later[1], b[:, 1:]))[:, ::-1], axis=1)[:, ::-1]
    before[:, 1:] = np.cumsum(earlier[0] + log_gain(k[:, :-1], earlier[2]), axis=1)
    b = b[:, : last + 1]
    from_start = variance.start * (g + m * b / (1 - half_square * k * b))
    terms: Complexes = before + after[:, : last + 1] + log_gain(k, b) + from_start
    return terms


@kernel
def _join(b: Complexes, joined: Complexes, later: Complexes, earlier: Complexes, half_square: float) -> None:
    """Fill in B for all that is after each date, and k, g and m for all that is before it."""
    for row in range(len(b)):
        for date in range(b.shape[1] - 2, -1, -1):
            k, g, m, end = later[1, row, date], later[2, row, date], later[3, row, date], b[row, date + 1]
            b[row, date] = g + m * end / (1 - half_square * k * end)
        joined[2, row, 0] = 1.0
        for date in range(joined.shape[2] - 1):
            k, g, m = earlier[1, row, date], earlier[2, row, date], earlier[3, row, date]
            inverse = 1 / (1 - half_square * joined[0, row, date] * g)
            joined[0, row, date + 1] = k + joined[0, row, date] * m * inverse
            joined[1, row, date + 1] = joined[1, row, date] + joined[2, row, date] * g * inverse
            joined[2, row, date + 1] = joined[2, row, date] * m * inverse * inverse
