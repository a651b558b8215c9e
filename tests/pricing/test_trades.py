"""Real trades against their reference prices. The Americans have tests of their own."""

import pytest

import pricecube
from pricecube_pricing.errors import NotApplicableError
from tests.pricing.support import ESTIMATORS, assert_price
from tests.reference import trade_cases


def reported(name, value, option, **model):
    model = {"name": "gbm", "spot": 100, "rate": 0.05, "volatility": 0.2} | model
    return {"id": name, "option": option, "model": model, "settings": {}, "value": value, "tolerance": 5e-6}


HALF_FIXED = {"name": "asian", "maturity": "180/365", "steps": 6, "past_fixings": [95] * 6}
NO_TOUCH = {"name": "touch", "lower": 80, "upper": 125, "monitoring": "continuous"}
CASES = [
    *(case for case in trade_cases() if case["option"]["name"] != "american"),
    reported("half-fixed", 1.97638, HALF_FIXED, volatility=0.3),
    reported("on-a-future", 7.57708, {"name": "european"}, future=True),
    reported("double-no-touch", 0.46319, NO_TOUCH, rate=0.02),
]


def check(case, estimator, paths):
    try:
        estimate = pricecube.price(case["option"], case["model"], estimator, paths, **case["settings"])
    except NotApplicableError:
        assert "conditional" in estimator
        return
    assert_price(estimate, case["value"], case["tolerance"])
    if estimate.exact == estimate.exact:
        assert estimate.exact == pytest.approx(case["value"], abs=case["tolerance"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_trade(case):
    for estimator in ("plain", "conditional", "auto"):
        check(case, estimator, 2**14)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_trade_under_every_estimator(case, estimator):
    check(case, estimator, 2**18)


def test_rho_on_a_future_is_the_discounting_alone():
    estimate = pricecube.price("european", pricecube.GBM(future=True), "sobol", 2**14, greeks=["rho"])
    assert abs(estimate.rho + 7.57708) < 4 * estimate.rho_stderr + 1e-5
