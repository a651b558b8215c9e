"""Bonds, and options on a lognormal share, under a Cox-Ingersoll-Ross (1985) short rate.

The rate follows dr = kappa (theta - r) dt + rate_volatility sqrt(r) dW, independent of the share's noise.
"""

import math
from functools import lru_cache

import numpy as np

from pricecube_pricing.formulas.black_scholes import black, black_digital
from pricecube_pricing.formulas.fourier import Complexes, FourierLaw, expand
from pricecube_pricing.formulas.square_root import SquareRootProcess


def cir_bond_price(maturity: float, r0: float, kappa: float, theta: float, rate_volatility: float) -> float:
    """The value of 1 paid at maturity."""
    return math.exp(_log_bond(SquareRootProcess(maturity, r0, kappa, theta, rate_volatility)))


def cir_european_price(
    sign: float,
    spot: float,
    strike: float,
    maturity: float,
    dividend: float,
    volatility: float,
    *,
    r0: float,
    kappa: float,
    theta: float,
    rate_volatility: float,
) -> float:
    """The value of max(sign (S_T - strike), 0), or NaN if the Fourier integral cannot be trusted."""
    rate = SquareRootProcess(maturity, r0, kappa, theta, rate_volatility)
    bond = math.exp(_log_bond(rate))
    forward, variance = spot * math.exp(-dividend * maturity) / bond, volatility**2 * maturity
    if rate.deterministic:
        return bond * black(sign, forward, strike, variance)
    return bond * _forward_law(rate, variance).european(sign, forward, strike)


def cir_digital_price(
    sign: float,
    spot: float,
    strike: float,
    maturity: float,
    dividend: float,
    volatility: float,
    *,
    r0: float,
    kappa: float,
    theta: float,
    rate_volatility: float,
) -> float:
    """The value of 1 paid if sign (S_T - strike) > 0, or NaN if the Fourier integral cannot be trusted."""
    rate = SquareRootProcess(maturity, r0, kappa, theta, rate_volatility)
    bond = math.exp(_log_bond(rate))
    forward, variance = spot * math.exp(-dividend * maturity) / bond, volatility**2 * maturity
    if rate.deterministic:
        return bond * black_digital(sign, forward, strike, variance)
    return bond * _forward_law(rate, variance).digital(sign, forward, strike)


def _log_laplace(rate: SquareRootProcess, s: Complexes) -> Complexes:
    """log E[exp(-s I)], where I is the integral of the rate."""
    return rate.log_transform(s, rate.kappa, rate.kappa**2 + 2.0 * rate.xi**2 * s)


@lru_cache(maxsize=512)
def _log_bond(rate: SquareRootProcess) -> float:
    if rate.deterministic:
        return -rate.mean_integral()
    return float(_log_laplace(rate, np.ones(1, np.complex128))[0].real)


@lru_cache(maxsize=512)
def _forward_law(rate: SquareRootProcess, variance: float) -> FourierLaw:
    """With the bond P as numeraire, M(z) = E[exp(-(1 - z) I)] P^(z - 1) exp(-z (1 - z) variance / 2)."""
    log_bond = _log_bond(rate)
    return expand(lambda z: _log_laplace(rate, 1.0 - z) - (1.0 - z) * (log_bond + 0.5 * variance * z))
