"""A control with a wrong mean is left out, so the price stays right and hides the fault. These look at it."""

import numpy as np
import pytest

import pricecube
from pricecube_pricing.engine.probes import _samples
from pricecube_pricing.engine.recipe import Tuning, build_recipe
from pricecube_pricing.estimators.legs import constant_of
from pricecube_pricing.job import Job
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.settings import Settings
from pricecube_pricing.specification import build
from tests.reference import trade_cases

PATHS = 2**13
CASES = [case for case in trade_cases() if case["option"]["name"] != "american"]
SEASONED = {"name": "asian", "steps": 6, "past_fixings": [95, 108, 101]}
CURVE = {"3M": 0.053, "2Y": 0.041}


def errors_of_controls(option, model, estimator, **settings):
    """How many standard errors each control's sample mean is from zero."""
    job = Job(build(Option, option), build(Model, model), estimator, Settings(**settings))
    random = np.random.default_rng(0)

    def fill(out, _):
        out[:] = random.standard_normal(out.shape)

    recipe = build_recipe(job, None, Tuning())
    controls = _samples(recipe, PATHS, fill)[0][1:]
    means = controls.mean(axis=1) + [constant_of(column) for column in recipe.columns["price"][1:]]
    return np.abs(means) / (controls.std(axis=1) / PATHS**0.5 + 1e-12)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_the_controls_of_a_trade_have_mean_zero(case):
    assert (errors_of_controls(case["option"], case["model"], "control", **case["settings"]) < 4).all()


@pytest.mark.parametrize(
    ("model", "estimator"),
    [
        ("gbm", "control"),
        ("gbm", "conditional+control"),
        *(
            pytest.param(name, "control", marks=pytest.mark.slow)
            for name in ("merton", "heston", "hull_white")
        ),
    ],
)
@pytest.mark.parametrize("terms", [{}, {"include_spot": True}, {"strike_type": "floating"}])
def test_the_controls_of_a_seasoned_asian_have_mean_zero(terms, model, estimator):
    errors = errors_of_controls(SEASONED | terms, {"name": model, "rate": CURVE}, estimator)
    assert errors.size
    assert (errors < 4).all()


def test_a_seasoned_asian_meets_its_tolerance():
    estimate = pricecube.price(SEASONED, pricecube.GBM(rate=CURVE), "auto", 2**16, tolerance=1e-3)
    assert estimate.interval_reliable
    assert estimate.paths_done < 2**16


def test_a_cell_says_when_there_is_no_control_to_offer():
    wide = pricecube.GBM(volatility=0.9)
    plain, controlled = (
        pricecube.price(pricecube.European(maturity=10), wide, name, 1024) for name in ("plain", "control")
    )
    assert (controlled.price, "no control applies" in controlled.note) == (plain.price, True)
    assert "no control" not in plain.note + pricecube.price("european", wide, "control", 1024).note
