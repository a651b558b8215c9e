"""Bonds, and options on a lognormal share, under a Cox-Ingersoll-Ross (1985) short rate.

The rate follows dr = kappa (theta - r) dt + rate_volatility sqrt(r) dW, independent of the share's noise.
"""

import math
from functools import lru_cache

import numpy as np

from pricecube_pricing.formulas.fourier import Complexes, FourierShape, expand
from pricecube_pricing.formulas.law import ForwardLaw, Law, Lognormal
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.square_root import SquareRootProcess


def cir_bond_price(rate: SquareRootProcess) -> float:
    """The value of 1 paid at the rate's maturity."""
    return math.exp(_log_bond(rate))


def cir_law(market: Market, rate: SquareRootProcess) -> Law:
    """At the rate's maturity. The market's own rate plays no part."""
    bond, variance = cir_bond_price(rate), market.variance(rate.maturity)
    forward = market.spot * math.exp(-market.dividend * rate.maturity) / bond
    return ForwardLaw(bond, forward, Lognormal(variance) if rate.deterministic else _shape(rate, variance))


def _log_laplace(rate: SquareRootProcess, s: Complexes) -> Complexes:
    """log E[exp(-s I)], where I is the integral of the rate."""
    return rate.log_transform(s, rate.kappa, rate.kappa**2 + 2.0 * rate.xi**2 * s)


@lru_cache(maxsize=512)
def _log_bond(rate: SquareRootProcess) -> float:
    if rate.deterministic:
        return -rate.mean_integral()
    return float(_log_laplace(rate, np.ones(1, np.complex128))[0].real)


@lru_cache(maxsize=512)
def _shape(rate: SquareRootProcess, variance: float) -> FourierShape:
    """With the bond P as numeraire, M(z) = E[exp(-(1 - z) I)] P^(z - 1) exp(-z (1 - z) variance / 2)."""
    log_bond = _log_bond(rate)
    return expand(lambda z: _log_laplace(rate, 1.0 - z) - (1.0 - z) * (log_bond + 0.5 * variance * z))
