import itertools
import math

import numpy as np
import pytest

from pricecube_pricing.formulas.black_scholes import black, european_price
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.rainbow import stulz_price
from tests.pricing.formulas.oracles import normal_expectation

SPOTS, RATE = (100.0, 95.0), 0.03
KINDS = list(itertools.product((1.0, -1.0), (True, False)))


def price(sign, on_max, strike, volatilities, correlation, maturity=1.0):
    """With dividends equal to the rate, so that the spots are the forwards."""
    markets = [Market(spot, RATE, RATE, own) for spot, own in zip(SPOTS, volatilities, strict=True)]
    return stulz_price(sign, strike, maturity, markets, correlation=correlation, on_max=on_max)


def by_conditioning(sign, on_max, strike, volatilities, correlation):
    """Given the first asset, the payoff is a portfolio of vanillas on the second."""
    first_loading, second_loading = volatilities[0], correlation * volatilities[1]
    variance = (1 - correlation**2) * volatilities[1] ** 2
    lines = [
        (math.log(s) - v * v / 2, v) for s, v in zip(SPOTS, (first_loading, second_loading), strict=True)
    ]

    @np.vectorize
    def value(z):
        first, second = (math.exp(level + slope * z) for level, slope in lines)
        intrinsic = max(sign * (first - strike), 0)
        beyond_both = black(sign, second, strike + sign * intrinsic, variance)
        if (sign > 0) == on_max:
            return intrinsic + beyond_both
        return black(sign, second, strike, variance) - beyond_both

    pairs = itertools.combinations([*lines, (math.log(strike), 0)], 2)
    kinks = [(a - b) / (slope_b - slope_a) for (a, slope_a), (b, slope_b) in pairs if slope_a != slope_b]
    return math.exp(-RATE) * normal_expectation(value, *kinks, panels=16)


@pytest.mark.parametrize(("sign", "on_max"), KINDS)
@pytest.mark.parametrize(
    ("strike", "volatilities", "correlation"),
    [
        (105, (0.2, 0.4), 0.5),
        (80, (0.3, 0.25), -0.6),
        (98, (0.2, 0.4), 1.0),
        (98, (0.2, 0.4), -1.0),
        (98, (0.3, 0.3), 1.0),
        (98, (0.3, 0.0), 0.4),
        (95, (0.3, 0.0), 0.4),
        (100, (0.0, 0.3), -0.4),
        (98, (0.0, 0.0), 0.4),
    ],
)
def test_matches_quadrature(sign, on_max, strike, volatilities, correlation):
    terms = (sign, on_max, strike, volatilities, correlation)
    assert price(*terms) == pytest.approx(by_conditioning(*terms), rel=1e-12)


@pytest.mark.parametrize("strike", [0.0, 95.0, 2000.0])
@pytest.mark.parametrize("volatilities", [(0.3, 0.25), (0.3, 1e-9), (1e-160, 1e-160)])
def test_calls_on_the_maximum_and_minimum_add_up_to_two_calls(strike, volatilities):
    calls = (
        european_price(1, strike, 1, Market(s, RATE, RATE, v))
        for s, v in zip(SPOTS, volatilities, strict=True)
    )
    total = sum(price(1.0, on_max, strike, volatilities, 0.7) for on_max in (True, False))
    assert total == pytest.approx(sum(calls), rel=1e-12, abs=0)


def test_at_expiry():
    assert [price(*kind, 98.0, (0.2, 0.3), 0.5, maturity=0.0) for kind in KINDS] == [2, 0, 0, 3]
