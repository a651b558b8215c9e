"""Coupled step sizes, and a study of the step."""

import itertools

import numpy as np
import pytest

import pricecube
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.estimators.orders import fitted_order, study
from pricecube_pricing.random.halving import halved
from pricecube_pricing.simd.arrays import Scratch, aligned
from tests.pricing.engine.schemes import euler, milstein, stepped

GBM = {"name": "gbm", "volatility": 0.3}


def test_halved_steps_are_independent_normals_that_sum_to_the_coarser_ones():
    draws = aligned(2, 24, 128)
    draws[:] = 0.0
    draws[:, :, :24] = np.eye(24)
    by_level = [halved(draws, 3 << level, level, Scratch())[:, :, :24].copy() for level in range(4)]
    assert np.array_equal(by_level[0], draws[:, :3, :24])
    for coarse, fine in itertools.pairwise(by_level):
        assert np.allclose((fine[:, ::2] + fine[:, 1::2]) / np.sqrt(2), coarse)
        assert np.allclose(fine[1] @ fine[1].T, np.eye(fine.shape[1]))


def test_each_difference_has_the_mean_that_eulers_scheme_gives():
    """A call struck at zero is worth spot x exp(-rate) x (1 + rate / steps)^steps."""
    model = stepped(euler, rate=0.4, steps_per_year=2)
    found = pricecube.price({"name": "european", "strike": 0}, model, paths=2**15, levels=3)
    assert found.path_steps.tolist() == [2, 4, 8, 16]
    expected = np.diff(100 * np.exp(-0.4) * (1 + 0.4 / found.path_steps) ** found.path_steps)
    assert np.abs((found.difference[1:] - expected) / found.difference_stderr[1:]).max() < 4
    first = pricecube.price({"name": "european", "strike": 0}, model, paths=2**15)
    assert first.price + found.difference[1:].sum() == pytest.approx(found.price, rel=1e-12)


@pytest.mark.parametrize(("function", "variance_order"), [(euler, 1), (milstein, 2)])
def test_the_textbook_orders(function, variance_order):
    option = {"name": "european", "strike": 130}
    found = pricecube.price(option, stepped(function, steps_per_year=2), paths=2**17, levels=5)
    assert found.weak_order_reliable
    assert found.variance_order_reliable
    assert abs(found.weak_order - 1) < 3 * found.weak_order_stderr < 0.75
    assert abs(found.variance_order - variance_order) < 3 * found.variance_order_stderr < 0.4
    truth = pricecube.price(option, GBM, paths=1).exact
    assert abs(found.extrapolated_price - truth) < 4 * found.extrapolated_price_stderr


@pytest.mark.parametrize("estimator", ["plain", "sobol", "antithetic+stratified"])
@pytest.mark.parametrize(
    ("option", "keys"),
    [
        ({"name": "asian", "observation_times": [0.1, 0.35, 0.9]}, {"cash_dividends": {0.5: 3}}),
        ({"name": "barrier", "monitoring": "continuous", "start": 0.25}, {"cash_dividends": {0.6: 3}}),
        ({"name": "lookback", "monitoring": "continuous"}, {"rate": {0.3: 0.01, 1: 0.05}}),
    ],
)
def test_levels_tend_to_the_exact_models_price_on_real_trades(option, keys, estimator):
    model = stepped(milstein, steps_per_year=4, **keys)
    found = pricecube.price(option, model, estimator, paths=2**13, levels=4)
    truth = pricecube.price(option, GBM | keys, paths=2**17, seed=1)
    error = np.hypot(found.extrapolated_price_stderr, truth.stderr)
    assert abs(found.extrapolated_price - truth.price) < 4 * error
    assert found.difference_variance[-1] < found.difference_variance[1]


def test_exact_steps_have_no_bias():
    found = pricecube.price("european", GBM, paths=1000, levels=2)
    assert found.price == found.extrapolated_price == pricecube.price("european", GBM, paths=1000).price
    assert not found.difference[1:].any()
    assert found.difference_reliable[1:].all()


@pytest.mark.parametrize(
    ("option", "model", "estimator", "reason"),
    [
        ({"name": "american", "steps": 2}, "gbm", "plain", "American has no levels"),
        ("european", "heston", "control", "would change the bias"),
        ({"name": "barrier", "monitoring": "continuous"}, "merton", "plain", "jumps are counted"),
        ("european", "heston", "multilevel", "chooses its own levels"),
    ],
)
def test_what_cannot_be_coupled_says_why(option, model, estimator, reason):
    with pytest.raises(NotApplicableError, match=reason):
        pricecube.price(option, model, estimator, paths=128, levels=1)


def test_levels_in_the_noise_are_not_fitted():
    values = np.array([-5.0, 0.8, 0.4, 0.2, 0.1, 0.002, -0.003])
    found = fitted_order(values, np.full(7, 0.002))
    assert found.levels == (1, 2, 3, 4)
    assert found.order == pytest.approx(1)


def test_the_error_of_an_order_holds_it_although_coarse_levels_have_not_settled():
    generator, steps = np.random.default_rng(0), 0.5 ** np.arange(5)
    errors = 0.01 * steps
    fits = [
        fitted_order(steps - 0.3 * steps**2 + errors * generator.normal(size=5), errors) for _ in range(300)
    ]
    assert np.mean([abs(own.order - 1) < 2 * own.stderr for own in fits]) > 0.95


def test_a_bias_that_does_not_fall_is_not_extrapolated():
    found = study(10.0, 0.01, np.array([[0.1] * 5, [0.001] * 5]), np.ones((2, 5)))
    assert np.isnan(found.extrapolated_price)
    assert not found.extrapolated_price_reliable


@pytest.mark.parametrize("means", [[0.1, 0.12, 0.11, 0.1, 0.085], [0.001, 0.001, 0.001, 0.06, 0.08]])
def test_differences_that_do_not_yet_fall_give_no_reliable_limit(means):
    found = study(10.0, 0.01, np.array([means, [0.01] * 5]), np.ones((2, 5)))
    assert not found.extrapolated_price_reliable
    assert found.step_bias_stderr > abs(found.step_bias) / 2


def test_one_level_gives_no_limit():
    assert np.isnan(study(10.0, 0.01, np.empty((2, 0)), np.empty((2, 0))).extrapolated_price)


def test_an_order_that_looks_settled_by_chance_keeps_the_noise_of_the_next_term():
    """Three logs fix a + p level + b 2^-level, with p = x0 - 3 x1 + 2 x2."""
    means = 0.4 ** np.arange(3)
    assert fitted_order(means, 0.03 * means).stderr == pytest.approx(np.sqrt(14) * 0.03 / np.log(2))


@pytest.mark.parametrize("estimator", ["sobol", "stratified"])
def test_the_variance_of_a_difference_is_that_of_one_path(estimator):
    """Without a drift, two of Euler's steps differ from one by spot x volatility^2 x z1 x z2 / 2."""
    model = stepped(euler, rate=0.0, volatility=0.1, steps_per_year=1)
    found = pricecube.price({"name": "european", "strike": 0}, model, estimator, paths=2**14, levels=1)
    assert abs(found.difference_variance[1] - 0.25) < 4 * found.difference_variance_stderr[1] < 0.03
