"""Every reference case but the Americans, which have tests of their own."""

import pytest

import pricecube
from pricecube_pricing.errors import NotApplicableError
from tests.pricing.support import ESTIMATORS, assert_price
from tests.reference import cases

CASES = [case for case in cases() if case["option"]["name"] != "american"]
STEPPED = ("heston", "cir")


def check(case, estimator, paths):
    try:
        estimate = pricecube.price(case["option"], case["model"], estimator, paths)
    except NotApplicableError:
        assert "conditional" in estimator
        return
    bias = 1e-3 * case["value"] if case["model"]["name"] == "heston" else 0
    assert_price(estimate, case["value"], case["tolerance"] + bias)
    if estimate.exact == estimate.exact:
        assert estimate.exact == pytest.approx(case["value"], abs=1e-6)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_case(case):
    is_stepped = case["model"]["name"] in STEPPED
    for estimator in (
        ("plain", "auto") if is_stepped else ("plain", "antithetic+control", "conditional", "auto")
    ):
        check(case, estimator, 2**14)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_case_under_every_estimator(case, estimator):
    check(case, estimator, 2**18)
