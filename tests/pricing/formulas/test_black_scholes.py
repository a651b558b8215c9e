import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import erfcx, ndtr

from pricecube_pricing.formulas.black_scholes import black, european_price
from pricecube_pricing.formulas.normal import mills_ratio, normal_cdf
from tests.pricing.formulas.laws import digital_price
from tests.pricing.formulas.oracles import Contract, integrate, random_contracts


def test_normal_tails_keep_their_relative_accuracy():
    points = np.linspace(0, 36, 145)
    np.testing.assert_allclose([normal_cdf(-x) for x in points], ndtr(-points), rtol=1e-12)
    ratios = math.sqrt(math.pi / 2) * erfcx(points / math.sqrt(2))
    np.testing.assert_allclose([mills_ratio(x) for x in points], ratios, rtol=5e-15)


@pytest.mark.parametrize("contract", random_contracts(8))
def test_european_matches_quadrature(contract):
    assert european_price(*contract.terms) == pytest.approx(contract.weighted_value(np.ones_like), rel=1e-12)


@pytest.mark.parametrize("deviation", [1e-8, 1e-3, 0.0399, 0.0401, 0.3, 3.0])
@pytest.mark.parametrize("distance", [0, 0.5, 4, 12, 25])
def test_black_keeps_its_digits_out_of_the_money(deviation, distance):
    strike = math.exp(distance * deviation)
    score = math.log(strike) / deviation + 0.5 * deviation
    excess = integrate(lambda z: np.expm1(deviation * z) * np.exp(-0.5 * (z + score) ** 2), 0, 14)
    expected = pytest.approx(strike * excess / math.sqrt(2 * math.pi), rel=1e-12, abs=0)
    assert black(1.0, 1.0, strike, deviation**2) == expected
    assert black(-1.0, strike, 1.0, deviation**2) == expected


@pytest.mark.parametrize("strike", [0.0, -20.0])
def test_a_strike_that_is_not_positive_is_always_below_the_price(strike):
    assert black(1.0, 100.0, strike, 0.04) == 100.0 - strike
    assert black(-1.0, 100.0, strike, 0.04) == 0.0
    assert digital_price(*Contract(strike=strike).terms) == Contract().discount
    assert digital_price(*Contract(sign=-1.0, strike=strike).terms) == 0.0


@pytest.mark.parametrize("contract", random_contracts(4))
def test_digital_is_the_slope_in_strike(contract):
    up, down = (
        european_price(*contract._replace(strike=contract.strike + bump).terms) for bump in (1e-4, -1e-4)
    )
    assert digital_price(*contract.terms) == pytest.approx(contract.sign * (down - up) / 2e-4, abs=1e-9)


@pytest.mark.parametrize(("strike", "call", "put"), [(99, 1, 0), (100, 0, 0), (101, 0, 1)])
def test_digital_at_expiry_pays_only_strictly_in_the_money(strike, call, put):
    assert [digital_price(*Contract(sign, strike=strike, maturity=0).terms) for sign in (1, -1)] == [
        call,
        put,
    ]


def test_importing_the_formulas_leaves_scipy_unloaded():
    script = (
        "import importlib, pkgutil, sys, numba, pricecube_pricing.formulas as package\n"
        "before = set(sys.modules)\n"
        "for module in pkgutil.iter_modules(package.__path__, package.__name__ + '.'):\n"
        "    importlib.import_module(module.name)\n"
        "sys.exit(any(name.startswith('scipy') for name in set(sys.modules) - before))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
