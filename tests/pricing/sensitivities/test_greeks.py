"""Greeks against differences of formulas, which share no code with the simulation."""

import math

import numpy as np
import pytest

from pricecube import price
from pricecube_pricing.formulas.barrier import barrier_price
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.sensitivities.parameters import greek_parameter
from pricecube_pricing.settings import GREEKS
from pricecube_pricing.specification import build
from tests.pricing.support import GBM, assert_within_error

CONTINUOUS = {"monitoring": "continuous"}


def differences(value, spot=100, step=1e-4):
    """`value(parameter, amount)` is the price after a bump."""

    def slope(parameter, bump):
        return (value(parameter, bump) - value(parameter, -bump)) / (2 * bump)

    def bend(bump):
        return (value("spot", bump) + value("spot", -bump) - 2 * value("spot", 0)) / bump**2

    gamma = (4 * bend(spot * 5e-4) - bend(spot * 1e-3)) / 3  # extrapolated to no bump
    slopes = (
        slope("spot", spot * step),
        gamma,
        slope("volatility", step),
        slope("rate", step),
        slope("time", step),
    )
    return dict(zip(GREEKS, slopes, strict=True))


def by_formula(option, model, asset=0):
    option, model = build(Option, option), build(Model, model)

    def value(parameter, amount):
        if parameter != "time":
            return option.exact(greek_parameter(model, parameter, asset).moved(model, amount))
        moved = {"reset_times": [max(option.reset_times[0] - amount, 0)]} if option.name == "reset" else {}
        return option.replace(maturity=option.maturity - amount, **moved).exact(model)

    return differences(value)


def assert_greeks(estimate, truths, asset=0):
    """Usable means an error small beside the Greek or, if that is near zero, beside a European's."""
    european = by_formula("european", GBM)
    for name, truth in truths.items():
        value, error = (
            np.resize(getattr(estimate, key), asset + 1)[asset] for key in (name, f"{name}_stderr")
        )
        assert_within_error(value, error, truth, 1e-6)
        assert error < max(0.15 * abs(truth), 0.03 * abs(european[name])), name


@pytest.mark.parametrize("estimator", ["plain", "auto"])
@pytest.mark.parametrize(
    "option",
    [
        {"name": "european"},
        {"name": "european", "kind": "put", "strike": 85, "maturity": 0.25},
        {"name": "digital", "strike": 80},
        {"name": "reset", "reset_times": [0.4], "strike": 95},
        {"name": "barrier", "kind": "put", "barrier": 80, "rebate": 2, **CONTINUOUS},
        {"name": "double_barrier", "lower": 70, "upper": 150, **CONTINUOUS},
        {"name": "lookback", "strike": 120, **CONTINUOUS},
    ],
    ids=lambda option: option["name"],
)
def test_greeks_match_the_formulas(option, estimator):
    assert_greeks(price(option, GBM, estimator, 2**18, greeks=True), by_formula(option, GBM))


def test_theta_of_an_asian_brings_every_fixing_closer():
    option = {"name": "asian", "average": "geometric"}
    truths, value = by_formula(option, GBM), price(option, GBM, paths=1).exact
    truths["theta"] = 0.05 * value - 0.03 * 100 * truths["delta"] - 0.3**2 * 100**2 * truths["gamma"] / 2
    assert_greeks(price(option, GBM, "sobol", greeks=True), truths)


@pytest.mark.parametrize("strike_type", ["fixed", "floating"])
def test_conditional_greeks_of_an_arithmetic_asian_agree_with_plain_ones(strike_type):
    option = {"name": "asian", "steps": 30, "strike_type": strike_type}
    smooth, plain = price(option, GBM, "auto", 4096, greeks=True), price(option, GBM, seed=1, greeks=True)
    for name in GREEKS:
        error = math.hypot(getattr(smooth, f"{name}_stderr"), getattr(plain, f"{name}_stderr"))
        assert_within_error(getattr(smooth, name), error, getattr(plain, name), 1e-9)


def test_greeks_of_a_discrete_barrier_are_usable():
    """On 252 dates the shifted-barrier formula is close enough to stand for the truth."""

    def value(parameter, amount):
        market = {"spot": 100, "rate": 0.05, "volatility": 0.2, "time": 0}
        market[parameter] += amount
        barrier = 90 * math.exp(-0.5826 * market["volatility"] / math.sqrt(252))
        terms = (100, 1 - market["time"], Market(market["spot"], market["rate"], 0, market["volatility"]))
        return barrier_price(1, *terms, barrier=barrier, down=True, knock_in=False, rebate=0)

    assert_greeks(price("barrier", "gbm", greeks=True), differences(value))


def test_each_asset_has_its_own_greeks():
    model = {"name": "multi_gbm", "spots": [100, 95], "volatilities": [0.2, 0.35], "correlation": 0.3}
    estimate = price("european", model, "sobol", 2**17, greeks=True)
    for asset in (0, 1):
        assert_greeks(estimate, by_formula("european", model, asset), asset)


@pytest.mark.parametrize("model", ["cir", "heston", "merton"])
def test_greeks_under_the_other_models(model):
    assert_greeks(price("european", model, paths=2**15, greeks=True), by_formula("european", model))


def test_a_list_gives_only_those_greeks_and_leaves_the_price_alone():
    estimate = price("asian", "gbm", "control", 5000, greeks=["vega"])
    assert not hasattr(estimate, "delta")
    assert estimate.vega > 0
    assert estimate.price == price("asian", "gbm", "control", 5000).price


def test_greeks_at_the_edges():
    still = price({"name": "european", "strike": 90}, {"name": "gbm", "volatility": 0}, paths=10, greeks=True)
    cash = 90 * math.exp(-0.05)
    assert [still.delta, still.gamma, still.rho, still.theta] == pytest.approx(
        [1, 0, cash, -0.05 * cash], abs=1e-4
    )
    assert_within_error(still.vega, still.vega_stderr, 0)
    assert price({"name": "barrier", "barrier": 100}, "gbm", paths=10, greeks=True).delta == 0
    for name, delta in (("asian", 1), ("digital", 0)):
        expired = price({"name": name, "maturity": 0, "strike": 99.99}, "gbm", "auto", 10, greeks=True)
        assert [expired.delta, expired.gamma, expired.theta] == pytest.approx([delta, 0, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("option", "model"),
    [
        ({"name": "lookback", "strike": 100.5, **CONTINUOUS}, GBM),
        ({"name": "reset", "reset_times": [0], "strike": 100.5}, GBM),
        ({"name": "barrier", "barrier": 99.7, **CONTINUOUS}, GBM),
        (
            {"name": "digital", "strike": 118},
            {"name": "merton", "volatility": 0.02, "jump_mean": -0.3, "jump_intensity": 0.5},
        ),
    ],
)
def test_bumps_do_not_span_a_corner(option, model):
    estimate, truths = price(option, model, "auto", greeks=["delta", "gamma"]), by_formula(option, model)
    assert_within_error(estimate.delta, estimate.delta_stderr, truths["delta"], 1e-6)
    assert_within_error(estimate.gamma, estimate.gamma_stderr, truths["gamma"], 1e-6)


def test_delta_a_hair_from_a_discrete_barrier():
    option = {"name": "barrier", "steps": 12}
    near, further = (price(option, {"name": "gbm", "spot": spot}, "auto", 2**20) for spot in (90.0001, 90.5))
    estimate = price(option, {"name": "gbm", "spot": 90.0001}, greeks=["delta", "gamma"])
    secant = (further.price - near.price) / 0.5
    assert_within_error(estimate.delta + estimate.gamma / 4, estimate.delta_stderr + near.stderr * 2, secant)
