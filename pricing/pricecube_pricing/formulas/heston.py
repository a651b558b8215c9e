"""Heston's (1993) model: dv = kappa (theta - v) dt + xi sqrt(v) dW, with W correlated rho with the share."""

import math
from functools import lru_cache

from pricecube_pricing.formulas.black_scholes import black, black_digital
from pricecube_pricing.formulas.fourier import Complexes, FourierLaw, expand
from pricecube_pricing.formulas.square_root import SquareRootProcess


def heston_european_price(
    sign: float,
    spot: float,
    strike: float,
    maturity: float,
    rate: float,
    dividend: float,
    *,
    v0: float,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
) -> float:
    """The value of max(sign (S_T - strike), 0), or NaN if the Fourier integral cannot be trusted."""
    variance = SquareRootProcess(maturity, v0, kappa, theta, xi)
    forward, discount = spot * math.exp((rate - dividend) * maturity), math.exp(-rate * maturity)
    if variance.deterministic:
        return discount * black(sign, forward, strike, variance.mean_integral())
    return discount * _law(variance, rho).european(sign, forward, strike)


def heston_digital_price(
    sign: float,
    spot: float,
    strike: float,
    maturity: float,
    rate: float,
    dividend: float,
    *,
    v0: float,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
) -> float:
    """The value of 1 paid if sign (S_T - strike) > 0, or NaN if the Fourier integral cannot be trusted."""
    variance = SquareRootProcess(maturity, v0, kappa, theta, xi)
    forward, discount = spot * math.exp((rate - dividend) * maturity), math.exp(-rate * maturity)
    if variance.deterministic:
        return discount * black_digital(sign, forward, strike, variance.mean_integral())
    return discount * _law(variance, rho).digital(sign, forward, strike)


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


@lru_cache(maxsize=512)
def _law(variance: SquareRootProcess, rho: float) -> FourierLaw:
    kappa, xi = variance.kappa, variance.xi

    def log_moment(z: Complexes) -> Complexes:
        # Collected in powers of z, since the squares cancel as |rho| nears 1.
        discriminant = kappa**2 + xi * z * (xi - 2.0 * kappa * rho - xi * (1.0 - rho) * (1.0 + rho) * z)
        return variance.log_transform(0.5 * z * (1.0 - z), kappa - rho * xi * z, discriminant)

    return expand(log_moment)
