"""The judge tells honest numbers from wrong ones, and says when it cannot."""

import math

import pytest

from tests.honesty.truth.values import Truth
from tests.honesty.verdicts import Outcome, judge


@pytest.mark.parametrize(
    ("value", "stderr", "truth_error", "bias", "expected"),
    [
        (10.1, 0.1, 0, (0, 0), Outcome.COVERED),
        (10.3, 0.1, 0, (0, 0), Outcome.MISSED),
        (9.4, 0.1, 0, (0, 0), Outcome.WRONG),
        (10.0, 0.0, 0, (0, 0), Outcome.EXACT),
        (10.001, 0.0, 0, (0, 0), Outcome.WRONG),
        (math.nan, 0.1, 0, (0, 0), Outcome.WRONG),
        (10.0, 0.1, 0.05, (0, 0), Outcome.UNKNOWN),
        (10.6, 0.1, 0.05, (0, 0), Outcome.UNKNOWN),
        (12.0, 0.1, 0.05, (0, 0), Outcome.WRONG),
        (9.4, 0.1, 0, (0.2, 0), Outcome.ALLOWED),
        (10.6, 0.1, 0, (0.2, 0), Outcome.WRONG),
    ],
)
def test_outcomes(value, stderr, truth_error, bias, expected):
    assert judge(value, stderr, 1.96 * stderr, Truth(10.0, truth_error, 1.0), 1e-9, bias)[0] is expected
