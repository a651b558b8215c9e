"""Traced kernels against NumPy itself."""

import math
import random

import numpy as np
import pytest
from scipy import special
from scipy.stats import norm

from pricecube_pricing.simd.arrays import Scratch
from pricecube_pricing.tracing.graph import UntraceableError
from pricecube_pricing.tracing.operations import CODE
from pricecube_pricing.tracing.payoffs import CompiledPayoff
from pricecube_pricing.tracing.steps import CompiledStep, Step

RANDOM = np.random.default_rng(0)
EDGES = [0.0, 1.0, -1.0, 0.5, -0.5, 2.0, -3.0, 2.5, 1e-9, -1e-200, 1e5, -700.0, 800.0, math.nan]


def assert_same(function, prices, rtol=1e-11, atol=0.0, assets=None, **parameters):
    arrays = {} if assets is None else {"assets": assets}
    shapes = {name: array.shape[:-1] for name, array in arrays.items()}
    found = CompiledPayoff(function, len(prices), shapes, parameters)(prices, arrays, Scratch())
    with np.errstate(all="ignore"):
        expected = np.array(function(prices, **arrays, **parameters), dtype=float, ndmin=2)
    for row, (ours, theirs) in enumerate(zip(found, expected, strict=True)):
        np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=atol, err_msg=f"row {row}")


def test_every_operation():
    operands = RANDOM.standard_normal((2, 1024)) * 10.0 ** RANDOM.integers(-3, 2, (2, 1024))
    operands[:, : len(EDGES) ** 2] = np.reshape(np.meshgrid(EDGES, EDGES), (2, -1))
    ufuncs = [getattr(np, name, None) or getattr(special, name) for name in CODE if name != "where"]

    def each(prices):
        logical = np.isnan(prices[0]), prices[1] > 0
        return [own(*(logical if "logical" in own.__name__ else list(prices))[: own.nin]) for own in ufuncs]

    assert_same(each, operands, atol=1e-150)


def random_expression(seed):
    """Well-conditioned everywhere, so that rounding alone cannot part the two."""
    choose = random.Random(seed).choice
    unary = (np.tanh, np.sin, np.cos, np.arctan, abs, special.ndtr, lambda x: np.log(1 + x**2), lambda x: -x)
    unary += (
        lambda x: np.exp(-abs(x)),
        lambda x: np.interp(x, [-1, 0, 2], [3, 0, 1]),
        lambda x: (2 + abs(x)) ** 0.7,
    )
    binary = (np.add, np.subtract, np.multiply, np.maximum, np.minimum, lambda a, b: a / np.sqrt(1 + b * b))
    binary += (
        lambda a, b: np.where((a > 0.123) & ~np.greater(b, 0.456), a, b),
        lambda a, b: np.clip(a, -abs(b), 1),
    )

    def grown(depth):
        if depth == 0:
            leaf = choose(["a", "b", 0, 1, 2, 0.3])
            return lambda prices, **keys: keys.get(leaf, prices[leaf] if isinstance(leaf, int) else leaf)
        function = choose(choose([unary, binary, binary]))
        parts = [grown(depth - 1) for _ in range(1 if function in unary else 2)]
        return lambda prices, **keys: function(*(part(prices, **keys) for part in parts))

    trees = [grown(4) for _ in range(4)]
    return lambda prices, a, b: [prices[0] + tree(prices, a=a, b=b) for tree in trees]


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 60))]
)
def test_random_expressions(seed):
    assert_same(random_expression(seed), RANDOM.standard_normal((3, 256)), atol=1e-11, a=0.7, b=-1.9)


def over_dates(prices, assets, cap, times):
    returns = np.diff(np.log(prices), axis=0)
    drawdown = (np.maximum.accumulate(prices, axis=0) - prices).max(axis=0)
    alive = np.cumprod(prices[1:] > 0.8, axis=0)
    total = np.zeros(prices.shape[1])
    for row in prices[::-3]:
        total = total + norm.cdf(row, 1, cap)
    return [
        returns.clip(max=cap).sum(axis=0) + returns.std(axis=0, ddof=1),
        drawdown * (prices < 0.7).any(axis=0),
        (alive * np.exp(-cap * times[1:])[:, None]).mean(axis=0),
        times @ prices + total,
        (assets[:, -1] / assets[:, 0]).min(axis=0)
        + assets.max(axis=0)[2]
        + np.count_nonzero(prices > 1, axis=0),
    ]


def test_work_along_the_dates():
    assets = np.exp(0.1 * RANDOM.standard_normal((3, 9, 128)).cumsum(axis=1))
    assert_same(over_dates, assets[0], atol=1e-12, assets=assets, cap=0.05, times=np.linspace(0, 1, 9))
    assert_same(lambda prices: prices.cumsum(axis=0) - prices[0], assets[1], atol=1e-12)


def test_one_kernel_serves_any_parameters_and_dates_and_shares_terms():
    def payoff(prices, strike, rate):
        return (
            np.exp(prices[-1]) * math.exp(-rate) + np.exp(prices[-1]) * np.log(strike) + prices.mean(axis=0)
        )

    first, second = (
        CompiledPayoff(payoff, dates, {}, {"strike": strike, "rate": rate}).source.partition("def traced")[2]
        for dates, strike, rate in ((5, 90.0, 0.1), (252, 110.0, 0.2))
    )
    assert first == second
    assert (first.count("exp("), first.count("log(")) == (1, 0)


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda prices: prices[-1] if prices[0] > 1 else prices[0], "np.where"),
        (lambda prices: prices[-1] - prices.mean(), "mixes paths"),
        (lambda prices: np.sort(prices, axis=0)[0], "np.sort"),
        (lambda prices: prices[-1] + np.random.normal(), "random"),
    ],
)
def test_what_cannot_be_traced_is_named_with_its_line(function, advice):
    with pytest.raises(UntraceableError, match=rf"(?s)test_expressions.py\", line \d+.*{advice}"):
        CompiledPayoff(function, 3, {}, {})


@pytest.mark.parametrize("root", [np.sqrt, math.sqrt])
def test_a_step_moves_its_state_through_substeps(root):
    def step(price, level, z, t, dt, loadings, speed):
        shocks = np.array(loadings) @ z
        return {"price": price + root(dt) * level * shocks, "level": level + speed * t * dt}

    dt, draws, state = np.repeat([0.1, 0.2], 2), RANDOM.standard_normal((2, 4, 16)), np.ones((4, 3, 16))
    t, keys = dt.cumsum() - dt, {"loadings": ((1.0, 0.0), (0.6, 0.8)), "speed": 3.0}
    CompiledStep(Step(step, (("price", 2), ("level", None), ("kept", None)), 2), keys, t, dt).advance(
        state, draws, 2, 0
    )
    now = {"price": np.ones((2, 16)), "level": np.ones(16)}
    for at in range(4):
        now = step(**now, z=draws[:, at], t=t[at], dt=dt[at], **keys)
    np.testing.assert_allclose(state[:, 2], [*now["price"], now["level"], np.ones(16)], rtol=1e-12)
