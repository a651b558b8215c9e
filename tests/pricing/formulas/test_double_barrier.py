import math

import numpy as np
import pytest

from pricecube_pricing.formulas.barrier import barrier_price
from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.formulas.double_barrier import double_barrier_price
from tests.pricing.formulas.oracles import Contract, random_contracts


def prices(contract, lower, upper):
    """The knock-out and the knock-in."""
    return [
        double_barrier_price(*contract.terms, lower=lower, upper=upper, knock_in=flag)
        for flag in (False, True)
    ]


@pytest.mark.parametrize(("lower", "upper"), [(90.0, 115.0), (70.0, 130.0), (40.0, 300.0)])
@pytest.mark.parametrize("contract", random_contracts(10))
def test_matches_the_payoff_weighted_by_the_bridge_survival_probability(contract, lower, upper):
    low, high = math.log(lower / 100), math.log(upper / 100)
    shifts = 2 * (high - low) * np.arange(-25, 26)[:, None, None]

    def survival(x):
        inside = np.clip(x, low, high)
        even, odd = (np.exp(c * (inside - c / 2) / contract.variance) for c in (shifts, shifts + 2 * high))
        return (x == inside) * (even - odd).sum(axis=0)

    knock_out = contract.weighted_value(survival, low, high)
    expected = [knock_out, european_price(*contract.terms) - knock_out]
    assert prices(contract, lower, upper) == pytest.approx(expected, rel=1e-12, abs=1e-13)


def test_the_two_series_agree_where_they_meet():
    volatility = 0.5 * math.log(130 / 80)
    images, sines = (prices(Contract(volatility=volatility + bump), 80, 130) for bump in (-1e-15, 1e-15))
    assert images == pytest.approx(sines, rel=1e-12)


def test_a_narrow_corridor_decays_at_its_lowest_eigenvalue():
    early, late = (prices(Contract(maturity=maturity), 97.0, 104.0)[0] for maturity in (1.0, 2.0))
    contract = Contract()
    decay = contract.variance * (math.pi / math.log(104 / 97)) ** 2 + contract.mean**2 / contract.variance
    assert late / early == pytest.approx(contract.discount * math.exp(-decay / 2), rel=1e-12, abs=0)


@pytest.mark.parametrize(("lower", "upper"), [(0.0, 120.0), (1e-3, 120.0), (90.0, 1e7), (90.0, math.inf)])
def test_one_remote_barrier_leaves_a_single_barrier(lower, upper):
    down = lower == 90.0
    terms = {"barrier": lower if down else upper, "down": down, "rebate": 0.0}
    expected = [barrier_price(*Contract().terms, **terms, knock_in=flag) for flag in (False, True)]
    assert prices(Contract(), lower, upper) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("contract", "touched"),
    [
        *((Contract(spot=spot), True) for spot in (80.0, 90.0, 110.0, 120.0)),
        *((Contract(volatility=volatility), False) for volatility in (0.0, 1e-160, 1e-8)),
        *((Contract(volatility=volatility, maturity=5.0), True) for volatility in (0.0, 1e-160, 1e-8)),
        (Contract(maturity=0.0, strike=0.0), False),
    ],
)
def test_certain_outcomes(contract, touched):
    european = european_price(*contract.terms)
    assert prices(contract, 90.0, 110.0) == pytest.approx(
        [0, european] if touched else [european, 0], rel=1e-12
    )
