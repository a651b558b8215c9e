"""Bates's (1996) model. Its jumps are independent of Heston's diffusion, so moment functions multiply."""

import math
from functools import lru_cache

import numpy as np

from pricecube_pricing.formulas.fourier import Complexes, FourierShape, Reals, expand
from pricecube_pricing.formulas.heston import heston_law, heston_log_moment
from pricecube_pricing.formulas.law import ForwardLaw, Law
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.merton import Jumps, MertonLaw
from pricecube_pricing.formulas.square_root import SquareRootProcess


def bates_law(market: Market, variance: SquareRootProcess, rho: float, jumps: Jumps) -> Law:
    """At the variance's maturity. The market's own volatility plays no part."""
    maturity = variance.maturity
    if jumps.intensity * maturity == 0:
        return heston_law(market, variance, rho)
    if variance.deterministic:
        volatility = math.sqrt(variance.mean_integral() / maturity)
        return MertonLaw(maturity, market._replace(volatility=volatility), jumps)
    return ForwardLaw(market.discount(maturity), market.forward(maturity), _shape(variance, rho, jumps))


@lru_cache(maxsize=512)
def _shape(variance: SquareRootProcess, rho: float, jumps: Jumps) -> FourierShape:
    expected, growth = jumps.intensity * variance.maturity, math.expm1(jumps.log_growth)

    def log_moment(z: Complexes) -> Complexes:
        logs: Complexes = heston_log_moment(variance, rho, z) + expected * (
            np.expm1(jumps.log_moment(z)) - z * growth
        )
        return logs

    def log_bound(z: Complexes) -> Reals:
        """Jumps of nearly one size make the modulus fall and come back, as far as this."""
        from_jumps = expected * (np.expm1(jumps.log_moment(z).real) - z.real * growth)
        bound: Reals = heston_log_moment(variance, rho, z).real + from_jumps
        return bound

    return expand(log_moment, log_bound)
