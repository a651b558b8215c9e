import math

import numpy as np
import pytest

from pricecube_pricing.formulas.barrier import barrier_price
from pricecube_pricing.formulas.black_scholes import european_price
from tests.pricing.formulas.oracles import Contract, integrate, random_contracts


def price(contract, barrier, knock_in, rebate=0.0):
    down = barrier < contract.spot
    return barrier_price(*contract.terms, barrier=barrier, down=down, knock_in=knock_in, rebate=rebate)


@pytest.mark.parametrize("barrier", [30.0, 92.0, 110.0, 400.0])
@pytest.mark.parametrize("contract", random_contracts(8))
def test_matches_the_payoff_weighted_by_the_bridge_crossing_probability(contract, barrier):
    level = math.log(barrier / contract.spot)

    def log_crossing(x):
        return np.minimum(2 * level * (x - level) / contract.variance, 0)

    knock_in = contract.weighted_value(lambda x: np.exp(log_crossing(x)), level)
    knock_out = contract.weighted_value(lambda x: -np.expm1(log_crossing(x)), level)
    assert price(contract, barrier, True) == pytest.approx(knock_in, rel=1e-11, abs=0)
    assert price(contract, barrier, False) == pytest.approx(knock_out, rel=1e-11, abs=0)


@pytest.mark.parametrize("barrier", [90.0, 104.0])
@pytest.mark.parametrize(
    "contract",
    [
        *random_contracts(4),
        pytest.param(Contract(rate=-0.03, dividend=-0.05, volatility=0.2), id="imaginary-root"),
        pytest.param(Contract(rate=0.0, dividend=-0.125, volatility=0.5), id="zero-root"),
        pytest.param(Contract(volatility=0.004), id="low-volatility"),
    ],
)
def test_rebates_match_the_first_passage_density(contract, barrier):
    level = math.log(barrier / contract.spot)

    def discounted_hit(interest):
        def integrand(fraction):
            variance = contract.variance * fraction
            exponent = -((level - contract.mean * fraction) ** 2) / (2 * variance) - interest * fraction
            return abs(level) * np.exp(exponent) / (fraction * np.sqrt(2 * math.pi * variance))

        return integrate(integrand, 0, 1, *np.geomspace(1e-5, 0.1, 20))

    worthless = contract._replace(sign=-1.0, strike=0.0)
    at_hit = discounted_hit(contract.rate * contract.maturity)
    at_maturity = contract.discount * (1 - discounted_hit(0))
    assert price(worthless, barrier, False, 3.0) == pytest.approx(3 * at_hit, rel=1e-12)
    assert price(worthless, barrier, True, 3.0) == pytest.approx(3 * at_maturity, rel=1e-12)


@pytest.mark.parametrize("volatility", [0.0, 1e-160, 1e-30, 1e-8])
@pytest.mark.parametrize("barrier", [0.0, 99.0, 102.0, 110.0])
def test_without_noise_the_forward_decides(volatility, barrier):
    contract = Contract(volatility=volatility)
    european = contract.discount * 100 * math.expm1(0.04)
    expected = (3 * contract.discount, european)
    if barrier == 102.0:
        expected = (european, 3 * math.exp(-0.05 * math.log(1.02) / 0.04))
    prices = tuple(price(contract, barrier, knock_in, 3.0) for knock_in in (True, False))
    assert prices == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("maturity", [0.0, 1.0])
@pytest.mark.parametrize(("barrier", "down"), [(100.0, True), (105.0, True), (100.0, False), (95.0, False)])
def test_time_zero_counts(barrier, down, maturity):
    contract = Contract(strike=90.0, maturity=maturity)
    terms = {"barrier": barrier, "down": down, "rebate": 3.0}
    assert barrier_price(*contract.terms, **terms, knock_in=False) == 3.0
    assert barrier_price(*contract.terms, **terms, knock_in=True) == european_price(*contract.terms)


def test_untouched_at_expiry():
    contract = Contract(strike=90.0, maturity=0.0)
    assert (price(contract, 95.0, False, 3.0), price(contract, 95.0, True, 3.0)) == (10.0, 3.0)
