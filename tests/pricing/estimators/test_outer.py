"""`auto` and `conditional` under the models that are lognormal given an outer path."""

import dataclasses
import math

import numpy as np
import pytest

import pricecube
from pricecube import price
from pricecube_pricing.job import Job
from pricecube_pricing.settings import Settings
from tests.honesty.cache import cached_truths
from tests.honesty.cases import draw
from tests.honesty.truth.values import true_values
from tests.honesty.verdicts import Outcome, verdicts_on
from tests.pricing.support import assert_agree, assert_price, assert_within_error

slow = pytest.mark.slow


def written_out(terms):
    """With every key that has a value, as the true values need."""
    return {key: value for key, value in terms.to_mapping().items() if value is not None}


MERTON = written_out(pricecube.Merton())
RARE_CRASHES = MERTON | {"jump_intensity": 0.04, "jump_mean": -0.5, "jump_volatility": 0.3}
CURVES = {"rate": {0.4: 0.06, 1: 0.02}, "dividend": {0.5: 0.01, 1: 0.03}}
MODELS = {
    "heston": {"name": "heston", "xi": 0.9, "kappa": 1, **CURVES},  # Feller's condition fails
    "merton": {"name": "merton", "volatility": {0.5: 0.3, 1: 0.25}, **CURVES},
    "cir": {"name": "cir", "rate_volatility": 0.4, "rho": 0.5},
    "bates": {"name": "bates", "jump_intensity": 0.05, "jump_mean": -0.4},
    "hull_white": {"name": "hull_white", "rate_volatility": 0.04, "rho": -0.6, **CURVES},
    "rough_bergomi": {"name": "rough_bergomi", "eta": 1.2, "rho": -0.6},
}
OWN_DATES = {"observation_times": [0.1, 0.15, 0.6, 0.9]}
SEASONED = {"name": "asian", "past_fixings": [88, 104], **OWN_DATES}
OPTIONS = {
    "seasoned": SEASONED,
    "floating": SEASONED | {"strike_type": "floating", "kind": "put"},
    "geometric": SEASONED | {"average": "geometric"},
    "rebate": {"name": "barrier", "rebate": 3, **OWN_DATES},
    "hedged": {"name": "barrier", "steps": 70, "knock": "in", "kind": "put", "barrier": 85},
    "corridor": {"name": "double_barrier", "monitoring": "discrete", "steps": 20, "lower": 80, "upper": 125},
    "touch": {"name": "touch", "monitoring": "discrete", "steps": 6, "lower": 85, "upper": None},
    "reset": {"name": "reset", "reset_times": [0.2, 0.7]},
    "digital": {"name": "digital", "strike": 108},
    "note": {"name": "autocallable", "memory": True},
}
ASIAN, BARRIER = written_out(pricecube.Asian(steps=4)), written_out(pricecube.Barrier(steps=24))


@pytest.mark.parametrize(
    ("option", "model"),
    [
        pytest.param(
            own, model, marks=[] if model == "merton" or (own, model) == ("seasoned", "heston") else slow
        )
        for own in OPTIONS
        for model in MODELS
    ],
)
def test_auto_agrees_with_the_contract_as_written(option, model):
    option, model = OPTIONS[option], MODELS[model]
    assert_agree(price(option, model, "auto", 2**12, seed=1), price(option, model, "sobol", 2**14, seed=2))


@slow
@pytest.mark.parametrize("option", ["seasoned", "hedged", "digital"])
@pytest.mark.parametrize("model", ["heston", "merton", "cir"])
def test_cash_dividends_rule_out_conditioning_but_not_controls(option, model):
    option, model = OPTIONS[option], MODELS[model] | {"cash_dividends": {0.3: 4}}
    found = price(option, model, "auto", 2**14, seed=1)
    assert found.interval_reliable
    assert "conditional" not in found.method
    assert_agree(found, price(option, model, "sobol", 2**16, seed=2))


@pytest.mark.parametrize("model", [MERTON, pytest.param(RARE_CRASHES, marks=slow)], ids=["usual", "rare"])
@pytest.mark.parametrize(
    "option",
    [ASIAN, pytest.param(ASIAN | {"strike_type": "floating"}, marks=slow), pytest.param(BARRIER, marks=slow)],
    ids=["fixed", "floating", "barrier"],
)
def test_intervals_are_reliable_and_cover_a_value_by_induction(option, model):
    truth = true_values(option, model)["price"].value
    estimates = [price(option, model, "auto", 2**11, seed) for seed in range(100)]
    assert sum(own.interval_reliable for own in estimates) >= 90
    assert sum(own.ci_low < truth < own.ci_high for own in estimates) >= 88  # three deviations below 95
    prices = [own.price for own in estimates]
    assert_within_error(np.mean(prices), np.std(prices) / 10, truth)


@slow
@pytest.mark.parametrize("option", [ASIAN, BARRIER | {"steps": 6}, BARRIER], ids=["asian", "few", "many"])
def test_greeks_match_those_by_induction(option):
    greeks = ("delta", "gamma", "vega", "rho", "theta")
    found = price(option, MERTON, "auto", 2**15, greeks=True)
    truths = true_values(option, MERTON, greeks)
    for name in greeks:
        assert_within_error(getattr(found, name), getattr(found, f"{name}_stderr"), truths[name].value)


def test_an_asian_under_heston_with_a_still_variance_has_its_value_under_gbm():
    truth = true_values(ASIAN, written_out(pricecube.GBM()))["price"].value
    found = price(ASIAN, {"name": "heston", "xi": 0}, "auto", 2**12)
    assert found.stderr < 1e-3
    assert_price(found, truth)


@pytest.mark.parametrize("model", ["heston", "merton", "cir"])
@pytest.mark.parametrize(("option", "least"), [("asian", 10_000), ("barrier", 300)])
def test_auto_leaves_little_variance_on_252_dates(model, option, least):
    plain, auto = (price({"name": option, "steps": 252}, model, own, 2**12) for own in ("plain", "auto"))
    assert (plain.stderr / auto.stderr) ** 2 > least
    assert_price(plain, auto.price)


def test_greeks_of_a_knock_out_that_is_nearly_a_european_on_its_own_dates():
    option, model = written_out(pricecube.Barrier(barrier=48, **OWN_DATES)), written_out(pricecube.GBM())
    found = price(option, model, "auto", 2**12, greeks=["delta", "gamma", "vega"])
    assert "importance" in found.method
    european = true_values(written_out(pricecube.European()), model, ("delta", "gamma", "vega"))
    for name in ("delta", "gamma", "vega"):  # under one path in a million comes back from the barrier
        assert getattr(found, name) == pytest.approx(european[name].value, rel=1e-4)


def test_gamma_of_a_formula_is_extrapolated_by_the_order_of_a_lopsided_stencil():
    put, model = {"kind": "put", "strike": 64, "maturity": 5}, {"name": "gbm", "rate": 0, "volatility": 0.3}
    option = {"name": "barrier", "direction": "up", "barrier": 2000, "steps": 2, "start": 1, **put}
    deviation = 0.3 * math.sqrt(5)
    density = math.exp(-((math.log(100 / 64) / deviation + deviation / 2) ** 2) / 2) / math.sqrt(2 * math.pi)
    found = price(option, model, "auto", 2**10, greeks=["gamma"])
    assert found.gamma == pytest.approx(density / (100 * deviation), rel=3e-6)


@slow
@pytest.mark.parametrize("number", [1002527, 1003201])
def test_sensitivities_to_close_pillars_of_volatility(number):
    case = dataclasses.replace(draw(number), estimator="auto")
    verdicts = verdicts_on(case, cached_truths(case))
    assert sum("volatility_" in own.quantity and own.outcome != Outcome.FLAGGED for own in verdicts)
    assert not [own.quantity for own in verdicts if own.outcome == Outcome.WRONG]


def test_a_smoothed_digital_that_nearly_always_pays_needs_paths_that_do_not():
    option = {"name": "digital", "strike": 10.68, "maturity": 2.5}
    model = MERTON | {"volatility": 0.25, "jump_intensity": 0.07, "jump_mean": -0.38, "jump_volatility": 0.02}
    assert not any(price(option, model, "auto", 4096, seed).interval_reliable for seed in range(20))


@pytest.mark.parametrize(
    "model", [{"name": "sabr"}, {"name": "heston", "rho": -1}, MERTON | {"volatility": 0}]
)
def test_auto_does_not_condition_without_a_normal_shock_of_the_assets_own(model):
    found = price("digital", model, "auto", 256)
    assert "conditional" not in found.method
    assert math.isfinite(found.price)


@pytest.mark.parametrize(
    ("option", "estimator", "variates", "version"),
    [
        (pricecube.Asian(), "auto", None, 2),
        (pricecube.Asian(), "control", None, 1),
        (pricecube.European(), "auto", None, 1),
        (pricecube.Barrier(), "sobol", None, 1),
        (pricecube.Barrier(), "control", None, 2),
        (pricecube.Barrier(), "control", ["terminal"], 1),
        (pricecube.Barrier(), "auto", ["terminal"], 2),
    ],
)
def test_only_jobs_with_new_samples_have_new_numerics(option, estimator, variates, version):
    settings = Settings(control={"variates": variates})
    assert Job(option, pricecube.Heston(), estimator, settings).numerics == version
