import math

import numpy as np
import pytest

from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.formulas.cir import cir_bond_price, cir_law
from pricecube_pricing.formulas.square_root import SquareRootProcess
from tests.pricing.formulas.laws import digital_price, european_and_digital
from tests.pricing.formulas.oracles import Contract, probability_above, riccati_log_transform

RATES = [(0.05, 0.5, 0.06, 0.1), (0.05, 0.1, 0.1, 0.5), (0.0, 1.0, 0.05, 0.2), (0.08, 0.0, 0.05, 0.15)]


def prices(contract, r0, kappa, theta, rate_volatility):
    rate = SquareRootProcess(contract.maturity, r0, kappa, theta, rate_volatility)
    return list(european_and_digital(cir_law(contract.market, rate), contract))


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("maturity", [0.0, 0.5, 30.0])
def test_bond_matches_the_textbook_form(rate, maturity):
    r0, kappa, theta, volatility = rate
    root = math.sqrt(kappa**2 + 2 * volatility**2)
    denominator = 2 * root + (kappa + root) * math.expm1(root * maturity)
    level = (2 * root * math.exp((kappa + root) * maturity / 2) / denominator) ** (
        2 * kappa * theta / volatility**2
    )
    expected = level * math.exp(-2 * r0 * math.expm1(root * maturity) / denominator)
    assert cir_bond_price(SquareRootProcess(maturity, *rate)) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("rate", "volatility", "cutoff"),
    [*((rate, 0.25, 25) for rate in RATES), (RATES[0], 0.0, 1500), (RATES[0], 1e-6, 1500)],
)
def test_matches_stepwise_integration_of_the_riccati_equations(rate, volatility, cutoff):
    contract = Contract(strike=112.0, maturity=3.0, volatility=volatility)

    def claim(tilt):
        """The value of (S_T / (spot exp(-qT)))^tilt paid above the strike."""

        def transform(u):
            z = tilt + 1j * u
            discounting = riccati_log_transform(1 - z, rate[1], 3.0, *rate, steps=40)
            return np.exp(discounting + 0.5 * z * (z - 1) * contract.variance)

        total = 1.0 if tilt else transform(0).real
        return total * probability_above(lambda u: transform(u) / total, math.log(1.12) + 0.03, cutoff)

    cash = claim(0)
    expected = [100 * math.exp(-0.03) * claim(1) - 112 * cash, cash]
    assert prices(contract, *rate) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("rate_volatility", [0.0, 1e-200, 1e-20, 1e-7])
@pytest.mark.parametrize(("kappa", "mean_rate"), [(0.0, 0.02), (2.0, 0.06 + 0.02 * math.expm1(-2))])
@pytest.mark.parametrize("contract", [Contract(), Contract(-1.0, strike=120.0, volatility=0.0)])
def test_tends_to_black_scholes(rate_volatility, kappa, mean_rate, contract):
    contract, rate = contract._replace(rate=mean_rate), (0.02, kappa, 0.06, rate_volatility)
    assert cir_bond_price(SquareRootProcess(1.0, *rate)) == pytest.approx(contract.discount, rel=1e-14)
    assert prices(contract, *rate) == pytest.approx(
        [european_price(*contract.terms), digital_price(*contract.terms)], abs=1e-10
    )


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("strike", [0.0, 50.0, 98.9])
def test_without_volatility_the_share_cannot_fall_by_more_than_its_dividend(rate, strike):
    bond = cir_bond_price(SquareRootProcess(1.0, *rate))
    expected = [100 * math.exp(-0.01) - strike * bond, bond]
    assert prices(Contract(strike=strike, volatility=0.0), *rate) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(("maturity", "r0"), [(0.0, 0.05), (1.0, 0.0)])
def test_no_interest_accrues(maturity, r0):
    contract = Contract(strike=90.0, maturity=maturity, rate=0.0)
    expected = [european_price(*contract.terms), digital_price(*contract.terms)]
    assert prices(contract, r0, 0.5, 0.0, 0.3) == pytest.approx(expected, rel=1e-14)
