"""Heston's (1993) model: dv = kappa (theta - v) dt + xi sqrt(v) dW, with W correlated rho with the share."""

import math
from functools import lru_cache

from pricecube_pricing.formulas.fourier import Complexes, FourierShape, expand
from pricecube_pricing.formulas.law import ForwardLaw, Law, Lognormal
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.square_root import SquareRootProcess


def heston_law(market: Market, variance: SquareRootProcess, rho: float) -> Law:
    """At the variance's maturity. The market's own volatility plays no part."""
    shape = Lognormal(variance.mean_integral()) if variance.deterministic else _shape(variance, rho)
    return ForwardLaw(market.discount(variance.maturity), market.forward(variance.maturity), shape)


def heston_moment_explosion_time(order: float, *, kappa: float, xi: float, rho: float) -> float:
    """The time at which E[S^order] becomes infinite, or inf if never (Andersen and Piterbarg 2007).

    It is when B' = xi^2 B^2 / 2 + (rho xi order - kappa) B + order (order - 1) / 2 blows up from B = 0.
    """
    forcing = xi**2 * order * (order - 1.0)
    growth = rho * xi * order - kappa
    discriminant = growth**2 - forcing
    if forcing <= 0.0 or (discriminant >= 0.0 and growth <= 0.0):
        return math.inf
    root = math.sqrt(abs(discriminant))
    if discriminant < 0.0:
        return 2.0 * math.atan2(root, growth) / root
    return math.log1p(2.0 * root * (growth + root) / forcing) / root if root else 2.0 / growth


def heston_log_moment(variance: SquareRootProcess, rho: float, z: Complexes) -> Complexes:
    """log E[(S_T / forward)^z]"""
    kappa, xi = variance.kappa, variance.xi
    # Collected in powers of z, since the squares cancel as |rho| nears 1.
    discriminant = kappa**2 + xi * z * (xi - 2.0 * kappa * rho - xi * (1.0 - rho) * (1.0 + rho) * z)
    return variance.log_transform(0.5 * z * (1.0 - z), kappa - rho * xi * z, discriminant)


@lru_cache(maxsize=512)
def _shape(variance: SquareRootProcess, rho: float) -> FourierShape:
    return expand(lambda z: heston_log_moment(variance, rho, z))
