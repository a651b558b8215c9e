import math

import numpy as np
import pytest

from pricecube_pricing.formulas.asian import floating_geometric_asian_price, geometric_asian_price
from pricecube_pricing.formulas.black_scholes import black
from tests.pricing.formulas.oracles import Contract, random_contracts


@pytest.mark.parametrize("include_spot", [False, True])
@pytest.mark.parametrize("steps", [1, 2, 12])
@pytest.mark.parametrize(
    "contract", [*random_contracts(2), Contract(volatility=0.0), Contract(strike=0.0, maturity=0.0)]
)
def test_matches_the_covariance_of_the_fixings(contract, steps, include_spot):
    sign, spot, strike, maturity = contract[:4]
    fractions = np.arange(0 if include_spot else 1, steps + 1) / steps
    covariance = contract.variance * np.minimum.outer(fractions, fractions)
    average = spot * math.exp(contract.mean * fractions.mean() + 0.5 * covariance.mean())
    final = spot * math.exp(contract.mean + 0.5 * contract.variance)
    spread_variance = contract.variance - 2 * covariance[-1].mean() + covariance.mean()

    fixings = {"fixings": list(maturity * fractions)}
    market = contract.term_market
    fixed = contract.discount * black(sign, average, strike, covariance.mean())
    floating = contract.discount * black(sign, final, average, spread_variance)
    assert geometric_asian_price(sign, strike, maturity, market, **fixings) == pytest.approx(fixed, rel=1e-12)
    assert floating_geometric_asian_price(sign, maturity, market, **fixings) == pytest.approx(
        floating, rel=1e-12
    )
