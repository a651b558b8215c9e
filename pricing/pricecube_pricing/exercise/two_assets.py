"""The European on the max or min of two assets, at each path's stop, by Stulz's formula.

With A and B the assets' values at maturity and C the strike's, all as of time zero, and w = 1 on a max or -1,

    sign (A M(sign d_A, w e_A; sign w r_A) + B M(sign d_B, w e_B; sign w r_B) - C P(in the money)),

where M is the bivariate normal, d_A is Black's d1 of A over C, e_A that of A over B, and r_A is their
correlation. It costs too much to evaluate on every fitting date, but little once a path.
"""

import functools
import math

import numpy as np

from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.settlement import FIRST_ASSET, STOP
from pricecube_pricing.models.forms import geometric_basket
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, load, maximum, minimum, store

# The most correlation that each number of Gauss-Legendre nodes serves, to about 1e-10.
_NODES = ((0.0, 0), (0.75, 8), (0.93, 14), (0.99, 28))


class StoppedStulz:
    def __init__(self, claim: Claim) -> None:
        self._claim, self._volatilities = claim, claim.model.typical_volatilities(claim.life)
        self.is_usable = claim.assets == 2 and claim.is_ranked and min(claim.strike, *self._volatilities) > 0
        if not (self.is_usable and claim.scale.is_log) or (basket := geometric_basket(claim.model)) is None:
            self.is_usable = False
            return
        first, second = self._volatilities
        covariance = 2 * basket.volatility**2 - (first**2 + second**2) / 2
        self._between = math.sqrt(max(first**2 + second**2 - 2 * covariance, TINY))
        self._correlation = round(covariance / (first * second), 14)
        self._loadings = [(own - covariance / own) / self._between for own in self._volatilities]
        self.is_usable = max(map(abs, (self._correlation, *self._loadings))) <= _NODES[-1][0]

    def evaluate(self, out: Array, rows: Array) -> None:
        """From a settlement's rows."""
        claim, sign = self._claim, self._claim.sign
        lead, cash = (1.0 if claim.underlying == "max" else -1.0), claim.strike * claim.model.bond(claim.life)
        roots = np.maximum(np.sqrt(claim.life - claim.times), TINY)[rows[STOP].astype(np.intp)]
        spots = claim.timeline.underlying.weighted(claim.model.asset_spots)
        values = rows[FIRST_ASSET:] * (spots * np.exp(-claim.reinvestment[-1]))[:, None]
        logs, between, lowers = np.log(values / cash), self._between * roots, []
        out.fill(0.0)
        for asset in range(2):
            deviation = self._volatilities[asset] * roots
            upper = logs[asset] / deviation + deviation / 2
            leading = (logs[asset] - logs[1 - asset]) / between + between / 2
            out += values[asset] * _bivariate(
                sign * upper, lead * leading, sign * lead * self._loadings[asset]
            )
            lowers.append(-lead * (upper - deviation))
        both = _bivariate(lowers[0], lowers[1], self._correlation)
        out -= cash * (both if claim.is_concave else 1 - both)
        out *= sign


def _bivariate(first: Array, second: Array, correlation: float) -> Array:
    """M(a, b; r) = Phi(a) Phi(b) + int_0^asin(r) exp((2 a b sin t - a^2 - b^2) / (2 cos^2 t)) dt / 2 pi"""
    count = next(count for most, count in _NODES if abs(correlation) <= most)
    nodes, weights = _gauss_legendre(count)
    angle, out = math.asin(correlation), np.empty(first.size)
    _fill_bivariate(out, first, second, np.sin(angle * (nodes + 1) / 2), weights * angle / (4 * math.pi))
    return out


@functools.cache
def _gauss_legendre(count: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(count) if count else (np.empty(0), np.empty(0))


@kernel
def _fill_bivariate(out: Array, first: Array, second: Array, sines: Array, weights: Array) -> None:
    for lane in range(0, out.size, WIDTH):
        a, b = (
            minimum(maximum(load(first, lane), -40.0), 40.0),
            minimum(maximum(load(second, lane), -40.0), 40.0),
        )
        value, product, squares = normal_cdf(a) * normal_cdf(b), a * b, 0.5 * (a * a + b * b)
        for node in range(len(sines)):
            value += weights[node] * bounded_exp(
                (sines[node] * product - squares) * (1 / (1 - sines[node] ** 2))
            )
        store(out, lane, value)
