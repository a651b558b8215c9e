import numba
import numpy as np
from scipy import special

from pricecube_pricing.simd.functions import bounded_exp, exp, log, normal_cdf, normal_quantile, quick_exp
from pricecube_pricing.simd.vector import WIDTH, load, store

RANDOM = np.random.default_rng(0)


def apply(function, values):
    @numba.njit
    def loop(out, padded):
        for lane in range(0, out.size, WIDTH):
            store(out, lane, function(load(padded, lane)))

    padded = np.resize(values, -(-len(values) // WIDTH) * WIDTH)
    out = np.empty(len(padded))
    loop(out, padded)
    return out[: len(values)]


def assert_units_in_last_place(found, expected, units):
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    assert (np.abs(found[finite] - expected[finite]) <= units * np.spacing(np.abs(expected[finite]))).all()


def test_exp_over_its_whole_range():
    edges = [0, 709.78, 709.79, -745.1, -745.2, 1e308, -1e308, np.inf, -np.inf, np.nan, 5e-324]
    values = np.concatenate([RANDOM.uniform(-760, 720, 200_000), RANDOM.normal(size=100_000), edges])
    with np.errstate(over="ignore"):
        assert_units_in_last_place(apply(exp, values), np.exp(values), 2)


def test_quick_exp_keeps_thirteen_digits():
    values = np.random.default_rng(0).uniform(-800, 800, 4096) * np.repeat([1, 1e-3], 2048)
    np.testing.assert_allclose(apply(quick_exp, values), np.exp(values.clip(-708, 708)), rtol=1e-13)


def test_bounded_exp_saturates_and_keeps_nan():
    values = np.concatenate([RANDOM.uniform(-800, 800, 100_000), [np.nan, np.inf, -np.inf]])
    assert_units_in_last_place(apply(bounded_exp, values), np.exp(values.clip(-708, 708)), 2)


def test_log_over_its_whole_range():
    any_positive = RANDOM.integers(1, 0x7FF0000000000000, 200_000).view(np.float64)
    near_one = 1 + RANDOM.normal(size=100_000) * 10 ** RANDOM.uniform(-15, -1, 100_000)
    edges = [0, -0.0, -1, 1, 5e-324, 1e-310, np.finfo(float).max, np.inf, -np.inf, np.nan]
    values = np.concatenate([any_positive, near_one, RANDOM.uniform(0.5, 2, 100_000), edges])
    with np.errstate(all="ignore"):
        assert_units_in_last_place(apply(log, values), np.log(values), 4)


def test_normal_cdf_keeps_its_digits_in_the_tail():
    values = np.concatenate([RANDOM.uniform(-36.9, 9, 100_000), [0, np.inf, -np.inf, np.nan]])
    np.testing.assert_allclose(apply(normal_cdf, values), special.ndtr(values), rtol=1e-12)


def test_normal_quantile_of_any_word():
    ends = np.concatenate([np.arange(1000), 2**32 - 1 - np.arange(1000), [2**31 - 1, 2**31]])
    words = np.concatenate([RANDOM.integers(0, 2**32, 100_000), ends]).astype(np.uint64)
    np.testing.assert_allclose(apply(normal_quantile, words), special.ndtri((words + 0.5) / 2**32), atol=1e-9)
