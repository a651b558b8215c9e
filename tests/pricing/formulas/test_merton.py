import math

import numpy as np
import pytest

from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.formulas.merton import Jumps, MertonLaw
from tests.pricing.formulas.laws import digital_price, european_and_digital
from tests.pricing.formulas.oracles import Contract, probability_above, random_contracts


def prices(contract, intensity, mean, volatility):
    law = MertonLaw(contract.maturity, contract.market, Jumps(intensity, mean, volatility))
    return european_and_digital(law, contract)


@pytest.mark.parametrize(
    ("count", "mean", "volatility"),
    [(1e-9, -0.5, 0.3), (0.7, -0.9, 0.45), (5, 0.2, 0.0), (1000, -0.01, 0.02)],
)
@pytest.mark.parametrize("contract", random_contracts(4))
def test_matches_fourier_inversion(contract, count, mean, volatility):
    def moment(z):
        jump = np.expm1(z * mean + 0.5 * (z * volatility) ** 2) - z * math.expm1(mean + 0.5 * volatility**2)
        return np.exp(0.5 * z * (z - 1) * contract.variance + count * jump)

    forward = 100 * math.exp((contract.rate - contract.dividend) * contract.maturity)
    level, cutoff = math.log(contract.strike / forward), 9 / math.sqrt(contract.variance)
    above = [probability_above(lambda u, tilt=tilt: moment(tilt + 1j * u), level, cutoff) for tilt in (1, 0)]
    asset, cash = above if contract.sign > 0 else 1 - np.array(above)
    expected = contract.discount * np.array(
        [contract.sign * (forward * asset - contract.strike * cash), cash]
    )
    assert prices(contract, count / contract.maturity, mean, volatility) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("contract", "jumps"),
    [
        (Contract(), (0.0, -0.1, 0.2)),
        (Contract(), (1000.0, 0.0, 0.0)),
        (Contract(volatility=0.0), (2.0, 0.0, 0.0)),
        (Contract(strike=90.0, maturity=0.0), (2.0, -0.1, 0.2)),
        (Contract(strike=0.0), (2.0, -0.1, 0.2)),
    ],
)
def test_jumps_that_cannot_matter(contract, jumps):
    assert prices(contract, *jumps) == pytest.approx(
        (european_price(*contract.terms), digital_price(*contract.terms)), rel=1e-13
    )


def test_a_remote_strike_is_reached_by_unlikely_numbers_of_jumps():
    contract = Contract(strike=1e4, volatility=0.0)
    weights = np.array([math.exp(-0.5) * 0.5**n / math.factorial(n) for n in range(100)])
    payoffs = contract.payoff(100 * np.exp(0.04 - 0.5 * math.expm1(0.2) + 0.2 * np.arange(100)))
    expected = contract.discount * np.array([weights @ payoffs, weights @ (payoffs > 0)])
    assert prices(contract, 0.5, 0.2, 0.0) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("mean", [-3.0, 1.0])
def test_parity_holds_when_the_terms_would_overflow(mean):
    call, put = (prices(Contract(sign), 1000.0, mean, 0.5)[0] for sign in (1.0, -1.0))
    assert call - put == pytest.approx(100 * (math.exp(-0.01) - math.exp(-0.05)), rel=1e-12)
