"""The bivariate normal distribution function, with relative accuracy in the tails.

Its derivative in the correlation is the density (Plackett 1954). Integrating that up from
correlation -1 adds only positive terms. In Fisher's y = atanh(correlation) the integrand is

    exp(-(a^2 + b^2) / 4 - p exp(-2y) - q exp(2y)) / (2 pi cosh y),   p, q = (a + b)^2 / 8, (a - b)^2 / 8,

a single smooth hump whatever the correlation.
"""

import math

import numpy as np

from pricecube_pricing.formulas.normal import normal_cdf, normal_mass

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_CUTOFF = 40.0  # exp(-40) is below rounding error, and N(-40) underflows.


def bivariate_normal_cdf(a: float, b: float, correlation: float) -> float:
    """P(X <= a, Y <= b) for standard normals X and Y with this correlation."""
    return bivariate_loading_cdf(
        a, b, correlation, math.sqrt(max(0.0, (1 - correlation) * (1 + correlation)))
    )


def bivariate_loading_cdf(a: float, b: float, shared: float, own: float) -> float:
    """The same, for Y proportional to shared X + own Z with Z independent of X and `own` at least 0.

    The two loadings keep the digits that a correlation next to 1 would round away.
    """
    if min(a, b) < -_CUTOFF or max(a, b) > _CUTOFF or (own == 0.0 and shared > 0.0):
        return normal_cdf(min(a, b))
    opposed = normal_mass(-max(a, b), min(a, b))
    if own == 0.0:
        return opposed
    limit = max(-_CUTOFF, min(_CUTOFF, math.asinh(shared / own)))
    return min(opposed + _density_integral(a, b, limit), normal_cdf(min(a, b)))


def _density_integral(a: float, b: float, limit: float) -> float:
    """The integral in the module's docstring, over y up to `limit`."""
    # The floor keeps the logarithms finite and changes nothing within the cutoff.
    p, q = max((a + b) ** 2 / 8.0, 1e-200), max((a - b) ** 2 / 8.0, 1e-200)
    peak = min(0.25 * math.log(p / q), limit)
    ceiling = p * math.exp(-2.0 * peak) + q * math.exp(2.0 * peak) + _CUTOFF
    if ceiling > 800.0:
        return 0.0
    # The hump lies between the two roots of p exp(-2y) + q exp(2y) = ceiling.
    reach = 0.5 * (ceiling + math.sqrt(ceiling**2 - 4.0 * p * q))
    start = max(0.5 * math.log(p / reach), min(limit, 0.0) - _CUTOFF)
    end = min(0.5 * math.log(reach / q), limit)

    panels = 4 + int(end - start)
    half_width = 0.5 * (end - start) / panels
    y = start + half_width * (np.arange(1, 2 * panels, 2)[:, None] + _NODES)
    odds = np.exp(2.0 * y)
    integrand = np.exp(-0.25 * (a * a + b * b) - p / odds - q * odds) / np.cosh(y)
    return half_width * float((integrand @ _WEIGHTS).sum()) / (2.0 * math.pi)
