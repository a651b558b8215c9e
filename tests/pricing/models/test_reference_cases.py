"""The published prices of each model, at its default settings."""

import math

import pytest

from pricecube import price
from pricecube_pricing.models.base import Model
from pricecube_pricing.specification import names_of
from tests.pricing.support import assert_price
from tests.reference import model_cases

CASES = [case for case in model_cases() if case["model"]["name"] in names_of(Model)]
BIAS = 2e-3  # the share of a price that finite steps may add


def check(case, estimator, paths):
    estimate = price(case["option"], case["model"], estimator, paths, **case["settings"])
    bias = BIAS * case["value"] if "finite steps" in estimate.note else 0
    assert_price(estimate, case["value"], case["tolerance"] + bias)
    if not math.isnan(estimate.exact):
        assert estimate.exact == pytest.approx(case["value"], abs=case["tolerance"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_case(case):
    check(case, "auto", 2**13)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["plain", "auto"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_case_on_many_paths(case, estimator):
    if case["id"] == "rb-mp-rho-0.9-k0.1041":
        pytest.xfail("the published price holds its own scheme's bias, as test_rough_bergomi.py shows")
    check(case, estimator, 2**19)
