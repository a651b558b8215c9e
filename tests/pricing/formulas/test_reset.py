import math

import numpy as np
import pytest

from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.formulas.reset import reset_price
from tests.pricing.formulas.oracles import Contract, normal_expectation, random_contracts


def price(contract, reset_time):
    return reset_price(*contract.terms[:-1], contract.term_market, reset_time=reset_time)


@pytest.mark.parametrize("fraction", [0.01, 0.5, 0.9, 1.0])
@pytest.mark.parametrize("contract", random_contracts(4))
def test_matches_quadrature_over_the_price_at_the_reset(contract, fraction):
    early = contract._replace(maturity=fraction * contract.maturity)
    late = contract._replace(maturity=contract.maturity - early.maturity)
    deviation = math.sqrt(early.variance)

    @np.vectorize
    def value_at_reset(z):
        fixing = 100 * math.exp(early.mean + deviation * z)
        strike = (min if contract.sign > 0 else max)(contract.strike, fixing)
        return european_price(*late._replace(spot=fixing, strike=strike).terms)

    kink = (math.log(contract.strike / 100) - early.mean) / deviation
    expected = early.discount * normal_expectation(value_at_reset, kink, panels=24)
    assert price(contract, reset_time=early.maturity) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("reset_time", [0.0, 1e-20])
@pytest.mark.parametrize(
    ("sign", "strike", "best"), [(1, 90, 90), (1, 110, 100), (-1, 90, 100), (-1, 110, 110)]
)
def test_an_immediate_reset_compares_the_strike_with_the_spot(sign, strike, best, reset_time):
    expected = european_price(*Contract(sign, strike=best).terms)
    assert price(Contract(sign, strike=strike), reset_time=reset_time) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("volatility", [0.0, 1e-160, 1e-9])
@pytest.mark.parametrize("strike", [0.0, 101.0, 120.0])
def test_without_noise(volatility, strike):
    contract = Contract(strike=strike, volatility=volatility)
    expected = contract.discount * (100 * math.exp(0.04) - min(strike, 100 * math.exp(0.02)))
    assert price(contract, reset_time=0.5) == pytest.approx(expected, rel=1e-12)
