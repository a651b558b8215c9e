import numpy as np
import pytest
from scipy import stats

from pricecube_pricing.calibration.normality import anderson_darling, lilliefors
from pricecube_pricing.calibration.returns import estimate_returns


def assert_five_in_a_hundred(events):
    assert abs(np.mean(events) - 0.05) < 4 * np.sqrt(0.05 * 0.95 / len(events))


@pytest.mark.parametrize(("law", "deviation"), [("standard_normal", 1.0), ("laplace", 2**0.5)])
def test_the_interval_holds_the_true_volatility(law, deviation):
    samples = getattr(np.random.default_rng(0), law)(size=(1500, 1000)) / deviation * 0.2 / 252**0.5
    estimates = [estimate_returns(sample, 252) for sample in samples]
    assert_five_in_a_hundred([not each.ci_low < 0.2 < each.ci_high for each in estimates])


@pytest.mark.parametrize(("test", "name"), [(anderson_darling, "ad"), (lilliefors, "ks")])
def test_normality_statistics_match_scipy(test, name):
    sample = np.random.default_rng(0).standard_t(3, 600)
    expected = stats.goodness_of_fit(stats.norm, sample, statistic=name, n_mc_samples=1, rng=0)
    assert test(sample).statistic == pytest.approx(expected.statistic)
    assert test(sample).p_value < 0.01


@pytest.mark.parametrize("test", [anderson_darling, lilliefors])
@pytest.mark.parametrize("count", [19, 1000])
def test_normal_samples_are_rejected_at_the_stated_rate(test, count):
    samples = np.random.default_rng(0).normal(3, 2, (600, count))
    assert_five_in_a_hundred([test(sample).p_value < 0.05 for sample in samples])
