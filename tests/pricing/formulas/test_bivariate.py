import math
import random

import pytest
from scipy.special import ndtr, owens_t

from pricecube_pricing.formulas.bivariate import bivariate_normal_cdf
from tests.pricing.formulas.oracles import normal_expectation


def test_matches_owens_formula():
    uniform = random.Random(0).uniform
    for _ in range(500):
        a, b, rho = uniform(-5, 5), uniform(-5, 5), math.tanh(uniform(-4, 4))
        root = math.sqrt((1 - rho) * (1 + rho))
        halves = (ndtr(x) / 2 - owens_t(x, (y - rho * x) / (x * root)) for x, y in ((a, b), (b, a)))
        assert bivariate_normal_cdf(a, b, rho) == pytest.approx(sum(halves) - (a * b < 0) / 2, abs=1e-14)


@pytest.mark.parametrize("rho", [-1, -1 + 1e-15, -0.5, 0, 0.3, 1 - 1e-15, 1])
def test_the_quadrant_probability(rho):
    assert bivariate_normal_cdf(0, 0, rho) == pytest.approx(math.acos(-rho) / (2 * math.pi), rel=1e-14, abs=0)


@pytest.mark.parametrize("rho", [-0.7, 0.0, 0.9])
@pytest.mark.parametrize(("a", "b"), [(-8, -8), (-12, 1), (-6, 6), (-3, -9)])
def test_tails_keep_their_relative_accuracy(a, b, rho):
    expected = normal_expectation(lambda z: (z < a) * ndtr((b - rho * z) / math.sqrt(1 - rho**2)), a)
    assert bivariate_normal_cdf(a, b, rho) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("a", "b", "rho", "expected"),
    [
        (0.3, 1.0, 1.0, ndtr(0.3)),
        (0.3, 1.0, -1.0, ndtr(0.3) - ndtr(-1.0)),
        (0.3, -1.0, -1.0, 0.0),
        (math.inf, 1.0, 0.5, ndtr(1.0)),
        (math.inf, -math.inf, 0.5, 0.0),
        (1e200, 1e200, -0.5, 1.0),
    ],
)
def test_limits(a, b, rho, expected):
    assert bivariate_normal_cdf(a, b, rho) == pytest.approx(expected, abs=1e-15)
