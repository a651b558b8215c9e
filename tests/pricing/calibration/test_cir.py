import numpy as np
import pytest
from scipy import stats

from pricecube_pricing.calibration import cir
from pricecube_pricing.errors import InputError
from tests.runner.market.samples import cir_rates


def steps_of(rates, years):
    return cir.RateSteps(rates[:-1], rates[1:], np.full(len(rates) - 1, years))


@pytest.mark.parametrize(("sigma", "years"), [(0.1, 1 / 252), (0.1, 1.0), (0.6, 1 / 12), (0.02, 1 / 12)])
def test_the_density_is_noncentral_chi_squared(sigma, years):
    steps = steps_of(cir_rates(np.full(50, years), sigma=sigma), years)
    scale = sigma**2 * (1 - np.exp(-2 * years)) / 8
    centre = steps.before * np.exp(-2 * years) / scale
    expected = stats.ncx2.logpdf(steps.after, 0.4 / sigma**2, centre, scale=scale)
    assert cir.log_transition_density(steps, 0.1, 2.0, sigma) == pytest.approx(expected, abs=1e-7)


def test_least_squares_is_the_weighted_regression_of_the_euler_step():
    rates = cir_rates(np.full(200, 1 / 12))
    line, covariance = np.polyfit(rates[:-1], 12 * np.diff(rates), 1, w=rates[:-1] ** -0.5, cov=True)
    residuals = (np.diff(rates) - np.polyval(line, rates[:-1]) / 12) / np.sqrt(rates[:-1] / 12)
    fit = cir.fit_least_squares(steps_of(rates, 1 / 12))
    assert (fit.kappa, fit.theta) == pytest.approx((-line[0], -line[1] / line[0]))
    assert fit.kappa_stderr == pytest.approx(np.sqrt(covariance[0, 0]))
    assert fit.rate_volatility == pytest.approx(np.sqrt(np.sum(residuals**2) / 198))


@pytest.mark.parametrize(("sigma", "feller"), [(0.1, True), (0.75, False)])
def test_likelihood_errors_match_the_scatter_of_the_estimates(sigma, feller):
    count = 25
    paths = [cir_rates(np.full(600, 1 / 12), sigma=sigma, seed=seed) for seed in range(count)]
    fits = [cir.fit_maximum_likelihood(steps_of(path, 1 / 12)) for path in paths]
    for name, truth in (("kappa", 2.0), ("theta", 0.05), ("rate_volatility", sigma)):
        scores = [(getattr(fit, name) - truth) / getattr(fit, f"{name}_stderr") for fit in fits]
        assert abs(np.mean(scores)) < 4 / np.sqrt(count)
        assert abs(np.std(scores, ddof=1) - 1) < 4 / np.sqrt(2 * count)
    assert {fit.feller for fit in fits} == {feller}


def test_random_walks_are_seldom_called_mean_reverting():
    walks = 0.05 + np.random.default_rng(0).normal(0, 2e-4, (400, 500)).cumsum(axis=1)
    share = np.mean([cir.fit_least_squares(steps_of(walk, 1 / 252)).mean_reversion for walk in walks])
    assert abs(share - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 400)


def test_a_constant_rate_has_no_fit():
    with pytest.raises(InputError, match="no random movement"):
        cir.fit_maximum_likelihood(steps_of(np.full(50, 0.05), 1 / 12))
