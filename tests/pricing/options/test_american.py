import math
import re

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import pricecube
from pricecube import InputError, price
from pricecube_pricing.errors import InputWarning
from tests.pricing.exercise.contracts import american, assert_lower_bound, market, trained
from tests.pricing.exercise.lattices import Lattice, two_asset_price
from tests.pricing.support import assert_within_error
from tests.reference import case, cases

CASES = [entry for entry in cases() if entry["option"]["name"] == "american"]
QUICK = ("american-50", "ls01-08", "ab04-05", "ab04-07", "ikonen-toivanen-02", "surkov09-02")
EDGES = ("few-paths-in-the-money", "no-early-exercise-at-zero-rate", "zero-volatility-american")
FEW = {"training_paths": 20_000}


def check(entry, estimator, paths, **exercise):
    estimate = price(entry["option"], entry["model"], estimator, paths, exercise=exercise)
    shortfall = 3e-3 if entry["model"]["name"] == "multi_gbm" else 5e-4
    assert_lower_bound(estimate, entry["value"], shortfall, entry["tolerance"])


@pytest.mark.parametrize("name", [*QUICK, *EDGES])
def test_reference_case(name):
    check(case(name), "auto", 2**15)


def test_the_put_on_the_max_is_exercised_where_the_assets_meet():
    check(case("two-asset-115"), "auto", 2**14, training_paths=40_000)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["plain", "antithetic+control", "auto"])
@pytest.mark.parametrize("entry", CASES, ids=lambda entry: entry["id"])
def test_every_reference_case(entry, estimator):
    check(entry, estimator, 2**17)


@pytest.mark.parametrize("estimator", ["plain", "antithetic", "control", "stratified", "sobol", "importance"])
def test_estimators(estimator):
    check(case("ls01-17"), estimator, 2**16, **FEW)


@pytest.mark.parametrize(("name", "reduction"), [("ls01-01", 50), ("ab04-02", 10)])
def test_the_european_at_exercise_is_a_strong_control(name, reduction):
    contract = case(name)["option"], case(name)["model"]
    controlled = price(*contract, "control", 2**14, control={"variates": ["european"]}, exercise=FEW)
    assert (price(*contract, "plain", 2**14, exercise=FEW).stderr / controlled.stderr) ** 2 > reduction


@pytest.mark.parametrize(
    ("kind", "underlying", "correlation"),
    [
        ("put", "min", 0.5),
        ("put", "max", -0.5),
        ("put", "mean", 0.3),
        ("call", "min", 0.7),
        ("call", "max", 0.99),
    ],
)
def test_two_unlike_assets_against_a_lattice(kind, underlying, correlation):
    option = american(kind, underlying=underlying, steps=12, maturity=2)
    model = market(
        "multi_gbm",
        spots=[95, 110],
        volatilities=[0.2, 0.35],
        dividends=[0.07, 0.02],
        correlation=correlation,
    )
    assert_lower_bound(price(option, model, "auto", 2**16), two_asset_price(option, model, points=8), 3e-3)


@pytest.mark.parametrize(
    "model",
    [
        market("multi_gbm", spots=[100] * 3, correlation=1),
        market("heston", xi=0),
        market("cir", theta=0.05, rate_volatility=0),
    ],
)
def test_models_that_reduce_to_gbm(model):
    assert_lower_bound(price(american(), model, "auto", 2**16), Lattice(american(), market()).price, 5e-4)


def test_the_policy_watches_a_random_rate():
    """The rate varies enough here that a policy blind to it leaves a wide gap."""
    option, model = american(maturity=5, steps=10), market("cir", rate_volatility=0.3, steps_per_year=4)
    found = price(option, model, "auto", 2**15, exercise={"upper_bound": True})
    assert found.price < found.upper_bound < 1.002 * found.price


@pytest.mark.parametrize("spot", [30, 33.0, 33.6])
def test_exercise_at_time_zero_on_both_sides_of_the_boundary(spot):
    option, model = american(strike=40), market(spot=spot, rate=0.06)
    estimate = price(option, model, "auto", 2**15)
    assert_lower_bound(estimate, Lattice(option, model).price, 5e-4, tolerance=1e-12)
    assert (estimate.stderr == 0) == (spot < 33.4)


@pytest.mark.parametrize("volatility", [0, 1e-7])
def test_without_volatility_the_best_date_may_lie_inside_the_life(volatility):
    times = np.linspace(0, 30, 31)
    best = (100 * (np.exp(-0.05 * times) - np.exp(-0.1 * times))).max()
    estimate = price(american(maturity=30, steps=30), market(volatility=volatility, dividend=0.1), paths=1000)
    assert estimate.price == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    ("option", "value"),
    [(american(maturity=0, strike=110), 10), (american("call", strike=0), 100), (american(strike=0), 0)],
)
def test_degenerate_contracts(option, value):
    assert price(option, market(dividend=0.03), paths=1000, exercise=FEW).price == value


@pytest.mark.parametrize(
    ("kind", "model"), [("call", market()), ("put", market(rate=-0.02)), ("call", market("cir"))]
)
def test_with_no_early_exercise_the_formula_is_no_control(kind, model):
    estimate = price(american(kind), model, "control", 2**14)
    assert estimate.exact == price({"name": "european", "kind": kind}, model, paths=10).exact
    assert estimate.interval_reliable
    assert estimate.stderr > 1e-3
    assert_within_error(estimate.price, estimate.stderr, estimate.exact)
    assert "lower bound" not in estimate.note


@pytest.mark.parametrize("training_paths", [1, 30, 300])
@pytest.mark.parametrize("name", ["gbm", "heston"])
def test_a_starved_fit_is_still_worth_the_european(name, training_paths):
    model, exercise = market(name, rate=0.001), {"training_paths": training_paths, "degree": 4}
    estimate = price(american(), model, "auto", 2**15, exercise=exercise)
    assert (
        estimate.price + 4 * estimate.stderr
        >= price({"name": "european", "kind": "put"}, model, paths=10).exact
    )
    assert "lower bound" in estimate.note


def test_huge_volatility_does_not_mislead_the_controls():
    with pytest.warns(InputWarning):
        estimate = price(american(), market(volatility=10), "control", 2**14, exercise=FEW)
    assert 100 * math.exp(-0.05) < estimate.price < 100


@pytest.mark.parametrize("spot", [34.5, 40])
def test_greeks_match_differences_of_a_lattice(spot):
    option, model = american(strike=40), market(spot=spot, rate=0.06)

    def slope(key, bump):
        up, down = (
            Lattice(option, model, elapsed=step, spacing=2e-4)
            if key == "time"
            else Lattice(option, model | {key: model[key] + step}, spacing=2e-4)
            for step in (bump, -bump)
        )
        return (up.price - down.price) / (2 * bump)

    waiting = Lattice(option, model, spacing=2e-4).waiting
    truths = {"delta": waiting(spot, 1), "gamma": waiting(spot, 2), "vega": slope("volatility", 1e-3)}
    truths |= {"rho": slope("rate", 1e-3), "theta": slope("time", 1e-3)}
    estimate = price(option, model, paths=2**17, greeks=True)
    for name, truth in truths.items():
        assert_within_error(getattr(estimate, name), getattr(estimate, f"{name}_stderr"), truth)
    assert estimate.gamma_stderr < 0.05 * estimate.gamma


def test_deltas_on_two_assets_match_a_lattice():
    option, model = case("ab04-02")["option"], case("ab04-02")["model"] | {"spots": [95, 105]}
    estimate = price(option, model, paths=2**16, greeks=["delta"])
    for asset, bump in enumerate(np.eye(2)):
        up, down = (
            two_asset_price(option, model | {"spots": model["spots"] + step}, 8) for step in (bump, -bump)
        )
        assert_within_error(estimate.delta[asset], estimate.delta_stderr[asset], (up - down) / 2)


def test_greeks_of_an_option_exercised_at_once():
    estimate = price(american(strike=150), market(), paths=1000, greeks=True, exercise=FEW)
    found = [estimate.delta, estimate.gamma, estimate.vega, estimate.rho, estimate.theta]
    assert found == pytest.approx([-1, 0, 0, 0, 0], abs=1e-8)


def test_training_gives_the_same_bits_on_any_number_of_threads():
    def bits(threads):
        with threadpool_limits(threads):
            outcome, boundary = trained(american(), market("heston"), training_paths=10_001)
        return outcome.policy.values.tobytes(), boundary.tobytes()

    assert bits(1) == bits(4)


def test_the_default_basis_serves_the_most_assets():
    model = pricecube.MultiGBM(spots=[100] * 50, correlation=0.3)
    estimate = price(american(underlying="mean", steps=4), model, "control", 2**13, exercise=FEW)
    european = price({"name": "european", "kind": "put", "underlying": "mean"}, model, "control", 2**13)
    assert estimate.price > european.price + 4 * math.hypot(estimate.stderr, european.stderr)


@pytest.mark.parametrize(
    ("exercise", "message"),
    [
        ({"degree": 10}, "exercise.degree=10: on 5 assets"),
        ({"degree": 0}, "exercise.degree=0: must be at least 1"),
        ({"basis": "laguere"}, "did you mean laguerre?"),
    ],
)
def test_refusals(exercise, message):
    with pytest.raises(InputError, match=re.escape(message)):
        price(american(), market("multi_gbm", spots=[100] * 5), exercise=exercise)
