"""Reverse kernels against differences of the NumPy that they were traced from."""

import numpy as np
import pytest
from scipy import special

from pricecube_pricing.simd.arrays import Scratch
from pricecube_pricing.tracing.operations import CODE, JUMPING
from pricecube_pricing.tracing.payoffs import CompiledPayoff
from tests.pricing.tracing.test_expressions import over_dates, random_expression

BUMP = 1e-6


def assert_slopes(function, prices, assets=None, **parameters):
    """Of a sum of its results with random weights, in each price on each path."""
    arrays = {} if assets is None else {"assets": assets}
    compiled = CompiledPayoff(
        function, len(prices), {name: own.shape[:-1] for name, own in arrays.items()}, parameters
    )
    weights = np.random.default_rng(1).uniform(0.5, 1.5, (compiled.rows, prices.shape[1]))
    _, *slopes = compiled.pulled_back(weights, prices, arrays, Scratch())

    def total(array, row, amount):
        kept = array[row].copy()
        array[row] += amount
        with np.errstate(all="ignore"):
            results = np.array(function(prices, **arrays, **parameters), dtype=float, ndmin=2)
        array[row] = kept
        return (weights * results).sum(axis=0)

    for array, found in zip([prices, *arrays.values()], slopes, strict=False):
        for row in np.ndindex(array.shape[:-1]):
            expected = (total(array, row, BUMP) - total(array, row, -BUMP)) / (2 * BUMP)
            np.testing.assert_allclose(found[row], expected, 1e-6, 1e-7, False, f"row {row}")


def test_every_continuous_operation():
    names = [name for name in CODE if name not in JUMPING and name != "where"]
    ufuncs = [getattr(np, name, None) or getattr(special, name) for name in names]
    operands = np.random.default_rng(0).uniform(-0.9, 0.9, (len(names), 2, 64))
    operands += 0.05 * np.sign(operands)
    for name, own in zip(names, operands, strict=True):
        if name in ("sqrt", "power", "float_power", "log", "log2", "log10", "arccosh"):
            own[0] += 2

    def each(prices):
        return [own(*[prices[2 * at], prices[2 * at + 1]][: own.nin]) for at, own in enumerate(ufuncs)]

    assert_slopes(each, operands.reshape(-1, 64))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_expressions(seed):
    assert_slopes(random_expression(seed), np.random.default_rng(0).standard_normal((3, 64)), a=0.7, b=-1.9)


@pytest.mark.slow
def test_work_along_the_dates():
    assets = np.exp(0.1 * np.random.default_rng(0).standard_normal((3, 9, 64)).cumsum(axis=1))
    assert_slopes(over_dates, assets[0].copy(), assets, cap=0.05, times=np.linspace(0, 1, 9))


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        lambda prices: prices.cumsum(axis=0) * prices[2] - prices[::-1],
        lambda prices: np.cumprod(prices, axis=0)[-2] + prices[1:].prod(axis=0),
        lambda prices: (prices / np.minimum.accumulate(prices, axis=0)).var(axis=0),
        lambda prices: (prices - prices.mean(axis=0)).cumsum(axis=0).cumsum(axis=0).max(axis=0),
    ],
)
def test_loops_that_feed_one_another(function):
    assert_slopes(function, np.random.default_rng(0).uniform(0.5, 1.5, (6, 64)))


def test_a_branch_that_is_not_taken_may_hold_nan():
    def guarded(prices):
        return np.where(prices[0] > 0, np.sqrt(prices[0]) * np.log(prices[0]) * prices[1], prices[1])

    assert_slopes(guarded, np.random.default_rng(0).standard_normal((2, 64)))
