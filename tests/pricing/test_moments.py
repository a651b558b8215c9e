import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pricecube_pricing.estimators.intervals import intervals
from pricecube_pricing.moments import COUNT, MEANS, describe, describe_scrambles, merge, moments_size
from pricecube_pricing.random.normals import whole_tiles

quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def merged(samples, cuts=(), scrambled=False):
    width, count = samples.shape
    layout, total = np.array([[0, width, scrambled, False]]), np.zeros(moments_size(width, scrambled))
    for start, stop in itertools.pairwise(sorted({0, count, *(cut for cut in cuts if cut < count)})):
        padded, part = np.full((width, whole_tiles(stop - start)), np.nan), np.zeros_like(total)
        padded[:, : stop - start] = samples[:, start:stop]
        (describe_scrambles if scrambled else describe)(part, padded, stop - start, np.zeros(width))
        merge(total, part, layout)
    return total, layout


@quick
@given(st.integers(2, 700), st.integers(1, 4), st.lists(st.integers(1, 700)), st.sampled_from([0, 1e6]))
def test_any_split_merges_to_the_moments_of_the_whole(count, width, cuts, offset):
    samples = np.random.default_rng(count).lognormal(size=(width, count)) + offset
    total, _ = merged(samples, cuts)
    assert total[COUNT] == count
    np.testing.assert_allclose(total[MEANS : MEANS + width], samples.mean(axis=1), rtol=1e-13)
    np.testing.assert_allclose(total[MEANS + width :] / (count - 1), np.cov(samples).ravel(), atol=1e-8)


@quick
@given(st.integers(2, 700), st.lists(st.integers(1, 10)))
def test_scrambles_are_the_independent_samples(count, rounds):
    samples = np.random.default_rng(count).normal(size=(1, count))
    means = [samples[0, scramble::64].mean() for scramble in range(min(count, 64))]
    result = intervals(*merged(samples, [64 * round for round in rounds], scrambled=True))
    assert result.mean[0] == pytest.approx(np.mean(means), abs=1e-13)
    assert result.half_width[0] == pytest.approx(stats.sem(means) * stats.t.ppf(0.975, len(means) - 1))


def controlled(count):
    controls = np.random.default_rng(count).normal(size=(3, count))
    return np.vstack([5 + controls[0] ** 2 / 4 + controls[1] - 2 * controls[2], controls[1:]])


def intercept(samples):
    design = np.column_stack([np.ones(samples.shape[1]), samples[1:].T])
    coefficients, squares, *_ = np.linalg.lstsq(design, samples[0])
    variance = squares[0] / (len(design) - design.shape[1]) * np.linalg.inv(design.T @ design)[0, 0]
    return coefficients[0], np.sqrt(variance)


def test_controls_give_the_regression_intercept_and_its_error():
    samples = controlled(500)
    redundant = np.vstack([samples, samples[1] - samples[2], np.zeros(500)])
    for columns in (samples, redundant):
        result = intervals(*merged(columns, [100, 333]))
        assert (result.mean[0], result.standard_error[0]) == pytest.approx(intercept(samples))


def test_controls_on_scrambles_take_the_jackknife_error_when_it_is_larger():
    samples = controlled(64)
    samples[:2, 0] += [30, 6]  # one scramble carries the regression
    left_out = [intercept(np.delete(samples, index, axis=1))[0] for index in range(64)]
    jackknife = np.sqrt(63 * np.var(left_out))
    assert jackknife > intercept(samples)[1]
    assert intervals(*merged(samples, scrambled=True)).standard_error[0] == pytest.approx(jackknife)


def test_a_control_far_from_its_mean_is_left_out():
    samples = controlled(500)
    samples[2] += 1
    assert intervals(*merged(samples)).mean[0] == pytest.approx(intercept(samples[:2])[0])


def test_a_constant_has_no_rounding_error():
    result = intervals(*merged(np.full((1, 1001), 0.1), [7, 500]))
    assert (result.mean[0], result.standard_error[0]) == (0.1, 0.0)
