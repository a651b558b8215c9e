import math

import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr

from pricecube_pricing.formulas.lookback import fixed_lookback_price, floating_lookback_price
from tests.pricing.formulas.oracles import Contract, integrate, random_contracts

CONTRACTS = [
    *random_contracts(8),
    *(Contract(sign, dividend=0.05 + gap) for sign in (1, -1) for gap in (0, 1e-12, -1e-6, 0.0049, 0.0051)),
    Contract(strike=900.0),
    Contract(-1.0, strike=10.0),
]


def by_quadrature(contract):
    """The fixed lookback, as the integral over levels of the chance that the extreme passes each."""
    sign, mean, deviation = contract.sign, contract.sign * contract.mean, math.sqrt(contract.variance)

    def passes(x):
        reflected = np.exp(2 * mean * x / contract.variance + log_ndtr((-x - mean) / deviation))
        return (ndtr((mean - x) / deviation) + reflected) * contract.spot * np.exp(sign * x)

    start = max(0, sign * math.log(contract.strike / contract.spot))
    return contract.discount * (contract.payoff(contract.spot) + integrate(passes, start, start + 15))


@pytest.mark.parametrize("contract", CONTRACTS)
def test_fixed_matches_quadrature(contract):
    assert fixed_lookback_price(*contract.terms) == pytest.approx(by_quadrature(contract), rel=1e-12, abs=0)


@pytest.mark.parametrize("contract", CONTRACTS)
def test_floating_is_a_forward_and_an_option_on_the_opposite_extreme(contract):
    sign, spot, _, maturity, _, dividend, _ = contract
    forward = spot * (math.exp(-dividend * maturity) - contract.discount)
    expected = sign * forward + by_quadrature(contract._replace(sign=-sign, strike=spot))
    price = floating_lookback_price(sign, maturity, contract.market)
    assert price == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("volatility", "maturity"), [(0, 1), (1e-160, 1), (1e-14, 1), (0.3, 0)])
@pytest.mark.parametrize("dividend", [0.0, 0.05, 0.1])
@pytest.mark.parametrize("strike", [0.0, 98.0, 100.0, 102.0])
def test_without_noise_the_extreme_is_at_one_end(volatility, maturity, dividend, strike):
    for sign in (1.0, -1.0):
        contract = Contract(sign, 100.0, strike, maturity, 0.05, dividend, volatility)
        expected = contract.discount * contract.payoff(100 * np.exp([0, contract.mean])).max()
        assert fixed_lookback_price(*contract.terms) == pytest.approx(expected, abs=1e-11)
