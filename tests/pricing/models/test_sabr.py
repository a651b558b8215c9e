import math

import numpy as np
import pytest
from scipy.stats import norm

from pricecube import SABR, InputError, price
from tests.pricing.models.sabr_truth import cev_call_and_digital, put_by_differences
from tests.pricing.models.test_models import assert_mean, simulate
from tests.pricing.support import assert_price, assert_within_error

UNIT = {"spot": 1, "rate": 0}
PUT = {"name": "european", "kind": "put"}


@pytest.mark.parametrize("beta", [0, 0.3, 0.5, 0.8, 0.99])
@pytest.mark.parametrize("deviation", [0.01, 0.3, 4])
def test_without_nu_the_formula_is_cev(beta, deviation):
    law = SABR(**UNIT, alpha=deviation, beta=beta, nu=0).law(1, "max")
    for strike in np.exp(deviation * np.array([-2, -1e-7, 0, 0.5, 1.5])):
        call, digital = cev_call_and_digital(strike, deviation, beta)
        assert law.european(1, strike) == pytest.approx(call, abs=1e-10)
        assert law.european(-1, strike) == pytest.approx(call + strike - 1, abs=1e-10)
        assert law.digital(1, strike) == pytest.approx(digital, abs=1e-8)
        assert law.digital(-1, strike) == pytest.approx(1 - digital, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("beta", [0.4, 1])
def test_the_formula_without_correlation_solves_the_pricing_equation(beta):
    law = SABR(**UNIT, alpha=0.4, beta=beta, nu=0.7, rho=0).law(2, "max")
    value, error = put_by_differences(1.2, 2, 0.4, beta, 0.7, 0, size=8)
    assert law.european(-1, 1.2) == pytest.approx(value, abs=error)
    slope = (law.european(-1, 1 + 1e-5) - law.european(-1, 1 - 1e-5)) / 2e-5
    assert law.digital(-1, 1) == pytest.approx(slope, abs=1e-8)


def test_correlation_leaves_no_formula():
    assert math.isnan(SABR().law(1, "max").european(1, 100))


@pytest.mark.parametrize(("nu", "rho"), [(0, 0.5), (1e-9, 0)])
def test_it_reduces_to_black_scholes(nu, rho):
    estimate = price("european", SABR(alpha=0.2, beta=1, nu=nu, rho=rho), "sobol", 2**12)
    assert_price(estimate, 10.4505836)
    assert estimate.exact == pytest.approx(10.4505836)


@pytest.mark.parametrize(
    "keys",
    [
        {"beta": 0, "alpha": 300},
        {"beta": 0.5, "alpha": 10, "nu": 1, "rho": -1},
        {"beta": 1, "alpha": 0.5, "nu": 1, "rho": -0.9},
        {"beta": 0.2, "alpha": 20, "nu": 0.3, "rho": 1},
    ],
)
def test_long_steps_keep_the_forward_and_zero_absorbs(keys):
    prices = simulate(SABR(dividend=0.02, steps_per_year=1, **keys)).state[0]
    assert_mean(prices[-1], 100 * math.exp(0.03))
    assert prices.min() == 0
    assert not prices[-1, prices[-2] == 0].any()


@pytest.mark.slow
def test_the_chance_of_absorption_is_that_of_a_brownian_motion():
    estimate = price({"name": "digital", "strike": 0}, SABR(**UNIT, alpha=1, beta=0, nu=0), "sobol", 2**13)
    assert_price(estimate, 1 - 2 * norm.cdf(-1), 0.005)


def test_greeks_match_cev_under_a_drift():
    def value(spot=100, alpha=15, rate=0.1, maturity=3):
        forward = spot * math.exp((rate - 0.02) * maturity)
        call, _ = cev_call_and_digital(110 / forward, alpha * spot**-0.75 * math.sqrt(maturity), 0.25)
        return math.exp(-rate * maturity) * forward * call

    def slope(name, at):
        return (value(**{name: at + 1e-4}) - value(**{name: at - 1e-4})) / 2e-4

    model = SABR(rate=0.1, dividend=0.02, alpha=15, beta=0.25, nu=0, steps_per_year=16)
    estimate = price({"name": "european", "strike": 110, "maturity": 3}, model, "sobol", 2**13, greeks=True)
    assert_price(estimate, value())
    assert estimate.exact == pytest.approx(value())
    truths = {
        "delta": slope("spot", 100),
        "gamma": value(101) - 2 * value() + value(99),
        "vega": slope("alpha", 15),
        "rho": slope("rate", 0.1),
        "theta": -slope("maturity", 3),
    }
    for name, truth in truths.items():
        assert_within_error(getattr(estimate, name), getattr(estimate, f"{name}_stderr"), truth)


@pytest.mark.slow
def test_curves_move_only_the_forward_and_the_discount():
    model = SABR(
        rate={1: 0.02, 3: 0.2}, dividend={2: 0.05, 3: 0.02}, alpha=15, beta=0.25, nu=0, steps_per_year=16
    )
    forward = 100 * math.exp(0.6 - 0.06)
    call, _ = cev_call_and_digital(150 / forward, 15 * 100**-0.75 * math.sqrt(3), 0.25)
    estimate = price({"name": "european", "strike": 150, "maturity": 3}, model, "sobol", 2**13)
    assert estimate.exact == pytest.approx(math.exp(-0.6) * forward * call)
    assert_price(estimate, estimate.exact)


@pytest.mark.slow
def test_a_lookback_stops_at_zero():
    """A Brownian motion from 1 falls by more than x with chance 2 Phi(-x), and here by no more than 1."""
    option = {"name": "lookback", "kind": "put", "strike": 1, "monitoring": "continuous", "steps": 64}
    truth = 2 * (norm.cdf(-1) + norm.pdf(0) - norm.pdf(1))
    assert_price(price(option, SABR(**UNIT, alpha=1, beta=0, nu=0), "sobol", 2**13), truth, 2e-3 * truth)


@pytest.mark.slow
@pytest.mark.parametrize("spot", [1e-90, 1e40])
def test_the_units_of_the_price_do_not_matter(spot):
    tiny, unit = (
        price(PUT | {"strike": own}, SABR(spot=own, alpha=own, beta=0), paths=256) for own in (spot, 1)
    )
    assert tiny.price / spot == pytest.approx(unit.price)


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "beta", "nu", "rho"), [(0.25, 0.7, 0.8, -0.5), (0.7, 0.2, 0.5, 0.3)])
def test_an_american_solves_the_pricing_equation(alpha, beta, nu, rho):
    *strikes, last = np.exp(-0.08 * np.linspace(0.25, 2, 8))  # as X sees them
    value, error = put_by_differences(last, 2, alpha, beta, nu, rho, strikes=strikes)
    model = SABR(spot=1, rate=0.08, alpha=alpha, beta=beta, nu=nu, rho=rho)
    estimate = price(PUT | {"name": "american", "strike": 1, "maturity": 2, "steps": 8}, model, "auto", 2**16)
    assert_price(estimate, value, error + 2e-3 * value)


def test_a_wild_tail_is_priced_through_the_put_or_marked():
    model = SABR(alpha=3, nu=1.2, rho=0, steps_per_year=16)
    call = price({"name": "european", "maturity": 5}, model, paths=2**13)
    assert call.interval_reliable
    assert_price(call, call.exact, 2e-3 * call.exact)
    asian = price({"name": "asian", "maturity": 5}, model, paths=2**10)
    assert not asian.interval_reliable
    assert "too large to sample" in asian.note


def test_a_strict_local_martingale_is_not_priced_by_parity():
    model = SABR(**UNIT, alpha=1, beta=1, nu=1, rho=0.9)
    call, put = (
        price(PUT | {"kind": kind, "strike": 1, "maturity": 3}, model, "auto", 2**12)
        for kind in ("call", "put")
    )
    assert call.price < put.price - 0.2
    assert put.interval_reliable
    assert not call.interval_reliable
    assert "control" not in put.method


def test_a_put_near_zero_is_not_taken_for_a_rare_one():
    estimate = price(PUT | {"strike": 2}, SABR(alpha=70, beta=0, nu=0), "auto", 2**12)
    assert "importance" not in estimate.method
    assert_price(estimate, estimate.exact, 2e-3 * estimate.exact)


@pytest.mark.parametrize("keys", [{"beta": 1.1}, {"beta": -0.1}, {"alpha": -1}, {"nu": -1}, {"rho": 2}])
def test_impossible_keys_are_refused(keys):
    with pytest.raises(InputError, match=f"model.{next(iter(keys))}="):
        SABR(**keys)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_random_markets_solve_the_pricing_equation(seed):
    random = np.random.default_rng(seed)
    maturity, deviation = np.exp(random.uniform(np.log([0.05, 0.05]), np.log([10, 2])))
    beta, rho = np.clip(random.uniform(-0.15, 1.15), 0, 1), random.uniform(-0.9, 0.9)
    alpha, nu = np.array([deviation, random.uniform(0, 1.5)]) / math.sqrt(maturity)
    strike = math.exp(min(deviation, 0.7) * random.uniform(-1.5, 1.5))
    value, error = put_by_differences(strike, maturity, alpha, beta, nu, rho)
    model = SABR(**UNIT, alpha=alpha, beta=beta, nu=nu, rho=rho)
    estimate = price(PUT | {"strike": strike, "maturity": maturity}, model, "auto", 2**17)
    assert estimate.interval_reliable
    assert_price(estimate, value, error + 2e-3 * value)
