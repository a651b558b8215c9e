"""The European option's value on any date and path, where it is a short sum of Black's formulas.

Given n jumps in the time t that is left, the log of the forward over the strike is
m = log(S / K) + (rate - dividend - intensity k) t + n log(1 + k), where k is the mean jump, and its variance
is s^2 = volatility^2 t + n jump_volatility^2. Curves enter by their means over that time.
The value is the sum over n of

    P(n) K exp(-rate t) sign (exp(m) Phi(sign (m / s + s / 2)) - Phi(sign (m / s - s / 2))).
"""

import math

import numpy as np

from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import term_lognormal
from pricecube_pricing.models.merton import Merton
from pricecube_pricing.models.paths import load_shared
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, any_lane, floats, load, maximum, store

_MOST_EXPECTED_JUMPS = 8
_NEGLIGIBLE = 1e-11
_WEIGHT, _SHIFT, _DEVIATION, _PER_DEVIATION = range(4)


def _jumps(model: Model) -> Jumps | None:
    """None unless it is one asset, lognormal given its number of jumps."""
    if isinstance(model, Merton) and not model.pays_cash:
        return model.jumps
    return Jumps() if term_lognormal(model) else None


def is_affordable(claim: Claim) -> bool:
    if (jumps := _jumps(claim.model)) is None or not claim.scale.is_log or claim.strike < 0:
        return False
    growth = math.exp(max(jumps.mean + jumps.volatility**2 / 2, 0.0))
    return jumps.intensity * growth * claim.life <= _MOST_EXPECTED_JUMPS


class EuropeanValues:
    def __init__(self, claim: Claim) -> None:
        model, jumps, left = claim.model, _jumps(claim.model), claim.life - claim.times
        assert jumps is not None
        curves = (model.rates, model.yields[0], model.variances[0])
        rate, dividend, variance = (curve.mean(claim.life, claim.times) for curve in curves)
        log_growth = jumps.mean + jumps.volatility**2 / 2
        drift = rate - dividend - jumps.intensity * math.expm1(log_growth)
        cash = claim.level * np.exp(claim.strike_position - rate * left)
        expected = jumps.intensity * left
        chance = np.exp(-expected)
        rows: list[Array] = []
        while True:
            count = len(rows)
            matters = chance * np.exp(max(log_growth, 0.0) * count) > _NEGLIGIBLE
            if not matters.any():
                break
            deviation = np.maximum(
                np.sqrt(np.maximum(variance, 0.0) * left + count * jumps.volatility**2), TINY
            )
            shift = drift * left + count * log_growth - claim.strike_position
            rows.append(np.column_stack([matters * chance * cash, shift, deviation, 1 / deviation]))
            chance = chance * expected / (count + 1)
        self._sign, self._series = claim.sign, np.array(rows)

    def fill(self, out: Array, positions: Array, dates: Array, scratch: Scratch) -> None:
        """`dates` holds one date for each path, or one for all. Any past maturity counts as maturity."""
        terms = scratch.get("series", 4, out.size if dates.size > 1 else WIDTH)
        _fill(out, terms, positions, dates, self._sign, self._series)


@kernel
def _fill(out: Array, terms: Array, positions: Array, dates: Array, sign: float, series: Array) -> None:
    for lane in range(0, out.size, WIDTH):
        store(out, lane, floats(0.0))
    for count in range(len(series)):
        for lane in range(terms.shape[1]):
            date = np.uint64(min(dates[lane if dates.size > 1 else 0], series.shape[1] - 1))
            for column in range(4):
                terms[column, lane] = series[count, date, column]
        for lane in range(0, out.size, WIDTH):
            weight = load_shared(terms, _WEIGHT, lane)
            if any_lane(weight > 0.0):
                moneyness = load(positions, lane) + load_shared(terms, _SHIFT, lane)
                centre = moneyness * load_shared(terms, _PER_DEVIATION, lane)
                half = 0.5 * load_shared(terms, _DEVIATION, lane)
                value = bounded_exp(moneyness) * normal_cdf(sign * (centre + half))
                value -= normal_cdf(sign * (centre - half))
                store(out, lane, load(out, lane) + weight * maximum(sign * value, 0.0))
