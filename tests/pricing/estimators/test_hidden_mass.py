"""Where a sample cannot see what matters, under the models that the random test has few true values for."""

import numpy as np
import pytest

from pricecube import price
from tests.honesty.truth.values import true_values
from tests.pricing.support import assert_agree, assert_price, assert_within_error

WIDE = {
    "gbm": {"name": "gbm", "volatility": 1.5},
    "multi_gbm": {"name": "multi_gbm", "volatilities": [1.5, 1.0], "correlation": -0.3},
    "merton": {
        "name": "merton",
        "volatility": 0.5,
        "jump_intensity": 3,
        "jump_mean": 0.3,
        "jump_volatility": 0.4,
    },
    "cir": {"name": "cir", "volatility": 1.5, "steps_per_year": 8},
    "heston": {"name": "heston", "v0": 2, "theta": 2.5, "xi": 1},
}
each_wide_model = pytest.mark.parametrize("model", WIDE.values(), ids=WIDE)


@each_wide_model
@pytest.mark.parametrize("kind", ["call", "put"])
def test_auto_prices_a_wide_european(model, kind):
    estimate = price({"name": "european", "kind": kind, "maturity": 8}, model, "auto", 4096)
    assert estimate.interval_reliable
    assert estimate.stderr < 0.003 * estimate.exact
    assert_price(estimate, estimate.exact)


@each_wide_model
@pytest.mark.parametrize("estimator", ["plain", "antithetic", "control"])
def test_other_estimators_flag_it(model, estimator):
    for seed in range(20):
        assert not price({"name": "european", "maturity": 8}, model, estimator, 256, seed).interval_reliable


@pytest.mark.parametrize("name", ["gbm", "merton", "heston"])
def test_a_mixture_over_dates_finds_the_mean_of_a_wide_average(name):
    estimate = price(
        {"name": "asian", "strike": 0, "maturity": 8, "steps": 16}, WIDE[name], "importance", 4096
    )
    assert estimate.interval_reliable
    assert_price(estimate, 100 * np.exp(-0.05 * np.arange(16) / 2).mean())


def test_auto_prices_a_wide_continuous_lookback():
    estimate = price(
        {"name": "lookback", "monitoring": "continuous", "maturity": 20}, WIDE["gbm"], "auto", 4096
    )
    assert estimate.interval_reliable
    assert estimate.stderr < 0.01 * estimate.exact
    assert_price(estimate, estimate.exact)


@pytest.mark.parametrize("name", ["cir", "heston", "merton", "multi_gbm"])
@pytest.mark.parametrize("option", ["barrier", "double_barrier"])
def test_tilting_keeps_the_mean_of_a_bounded_payoff(option, name):
    terms = {
        "name": option,
        "kind": "put",
        "knock": "in",
        "maturity": 2,
        "steps": 4,
        "monitoring": "continuous",
    }
    assert_agree(price(terms, WIDE[name], "importance", 8192), price(terms, WIDE[name], paths=2**15, seed=1))


@pytest.mark.parametrize("estimator", ["sobol", "stratified"])
def test_scrambles_that_agree_by_chance_do_not_stop_a_digital(estimator):
    for strike in range(105, 125):
        estimate = price({"name": "digital", "strike": strike}, "gbm", estimator, 10**7, tolerance=4e-4)
        assert estimate.interval_reliable
        assert_price(estimate, estimate.exact)


def test_a_control_far_from_its_mean_marks_the_interval():
    # Steps of a year leave this scheme's European several errors from the formula.
    model = {"name": "heston", "kappa": 0.5, "xi": 1, "rho": -0.9, "steps_per_year": 1}
    option = {"name": "asian", "steps": 2, "maturity": 10}
    assert not price(option, model, "sobol+control", 2**17).interval_reliable
    assert price(option, model | {"steps_per_year": 32}, "sobol+control", 2**12).interval_reliable


def test_a_greek_that_no_path_felt_is_not_reliable():
    estimate = price({"name": "european", "strike": 20}, "gbm", paths=4096, greeks=True)
    assert estimate.delta_reliable
    assert (estimate.gamma, estimate.gamma_reliable) == (0, False)


def test_asking_for_greeks_leaves_the_price_and_its_error_alone():
    alone, beside = (price("digital", "merton", "sobol", 1024, greeks=greeks) for greeks in (False, True))
    assert (alone.price, alone.stderr) == (beside.price, beside.stderr)


def test_the_formula_in_a_barrier_has_no_bias_from_its_bump():
    option = {"name": "barrier", "kind": "put", "strike": 85, "barrier": 90, "knock": "in", "steps": 12}
    estimate = price(option, "gbm", "auto", 256, greeks=["vega", "rho"])
    assert (estimate.vega, estimate.rho) == pytest.approx((20.29589189, -13.57348919), rel=1e-6)


def test_an_american_beside_its_boundary_has_an_honest_rho():
    option = {"name": "american", "kind": "put", "strike": 0.5, "maturity": 8 / 365, "steps": 50}
    model = {"name": "gbm", "spot": 0.28, "rate": 0.05, "dividend": 0, "volatility": 1.7}
    estimate = price(option, model, "auto", 2**15, greeks=["rho"])
    assert estimate.rho_reliable
    assert estimate.rho_stderr < 1e-4
    assert_within_error(estimate.rho, estimate.rho_stderr, true_values(option, model, ["rho"])["rho"].value)
    assert "option.steps=50 dates only" in estimate.note


def test_a_knock_in_that_must_jump_back():
    """It is paid by one jump down and another up. The true value, by quadrature, is 0.0021966553."""
    option = {"name": "barrier", "maturity": 0.04177, "steps": 6, "strike": 33695.41, "barrier": 31730.86}
    model = {"name": "merton", "spot": 34860, "rate": -0.006529, "volatility": 0.01385}
    model |= {"jump_intensity": 9.225, "jump_mean": -0.09803, "jump_volatility": 0.04438}
    for seed in (913237687, 17):  # their pilots never meet such a path
        found = price(option | {"knock": "in"}, model, "auto", 32768, seed)
        assert found.interval_reliable
        assert abs(found.price - 0.0021966553) < 4 * found.stderr
    rough = price(option | {"knock": "in"}, model, "auto", 2048)
    assert rough.stderr > 0.1 * rough.price
    assert not rough.interval_reliable
