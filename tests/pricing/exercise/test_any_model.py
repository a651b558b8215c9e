"""Americans under users' own models, and others whose paths hold prices or a rate of any sign."""

import math
from pathlib import Path

import numpy as np
import pytest

from pricecube import price
from pricecube_pricing.errors import NotApplicableError
from tests.pricing.exercise.contracts import american, assert_bounds, assert_lower_bound, market
from tests.pricing.exercise.grids import Grid
from tests.pricing.exercise.lattices import Lattice, two_asset_price
from tests.pricing.support import assert_within_error

SLOW = pytest.mark.slow
EXAMPLES = Path(__file__).parents[3] / "examples" / "model"
PUT = american(steps=12)

GBM = """
import numpy as np
def start(spot):
    return {"price": spot}
def step(price, z, dt, rate, dividend, volatility):
    move = (rate - dividend - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * z[0]
    return {"price": price * np.exp(move)}
"""
HESTON = """
import numpy as np
def start(spot, volatility):
    return {"price": spot, "v": volatility**2}
def step(price, v, z, dt, rate):
    kept = np.maximum(v, 0)
    shock = np.sqrt(kept * dt) * (-0.7 * z[1] + np.sqrt(0.51) * z[0])
    moved = v + 2 * (0.04 - kept) * dt + 0.3 * np.sqrt(kept * dt) * z[1]
    return {"price": price * np.exp((rate - kept / 2) * dt + shock), "v": moved}
"""
REVERTING = """
import numpy as np
def start(spot):
    return {"price": spot}
def step(price, z, dt):
    return {"price": 1 + (price - 1) * np.exp(-2 * dt) + np.sqrt(1 - np.exp(-4 * dt)) * z[0]}
"""
TWO_ASSETS = """
import numpy as np
def start(spots):
    return {"price": list(spots)}
def step(price, z, dt):
    return {"price": [price[i] * np.exp(-0.07 * dt + 0.2 * np.sqrt(dt) * z[i]) for i in range(2)]}
"""
RANDOM_RATE = """
import numpy as np
def start(spot):
    return {"price": spot, "r": 0.0, "discount": 1.0}
def step(price, r, discount, z, dt):
    price = price * np.exp((r - 0.02) * dt + 0.2 * np.sqrt(dt) * z[0])
    return {"price": price, "r": r + 0.03 * np.sqrt(dt) * z[1], "discount": discount * np.exp(-r * dt)}
"""
CLUTTERED = """
import math
import numpy as np
def start(spot, count):
    return {"price": spot, "log": math.log(spot), "clock": 0.0, "noise": [1.0] * int(count)}
def step(log, clock, noise, z, dt):
    log = log + 0.03 * dt + 0.2 * np.sqrt(dt) * z[0]
    return {"price": np.exp(log), "log": log, "clock": clock + dt, "noise": [own + z[1] for own in noise]}
"""


@pytest.fixture
def own_gbm(custom):
    return custom(GBM, spot=100, rate=0.05, dividend=0, volatility=0.2, steps_per_year=1)


def example(name, **keys):
    return {"name": "custom", "file": str(EXAMPLES / f"{name}.py"), **keys}


def grid(option, prices, drift, deviation, rate=0.05):
    dates, sign = (
        np.linspace(0, option["maturity"], option["steps"] + 1),
        1 if option["kind"] == "call" else -1,
    )
    return Grid(sign, option["strike"], dates.tolist(), prices, drift, deviation, lambda _: rate)


@pytest.mark.parametrize("kind", ["put", pytest.param("call", marks=SLOW)])
def test_bachelier_below_zero(kind):
    option, model = american(kind, strike=0, steps=6), example("bachelier", spot=-5, rate=0.1, volatility=20)
    truth = grid(option, np.linspace(-150, 150, 1201), lambda t, s: 0, lambda t, s: 20, rate=0.1)
    found = assert_bounds(option, model | {"steps_per_year": 1}, truth.price(-5), 1e-3, 2**13)
    assert found.exercise_boundary[1:-1] == pytest.approx(list(truth.boundary.values())[:0:-1], abs=1)


@SLOW
def test_a_users_gbm_has_the_bounds_boundary_and_greeks_of_gbm(own_gbm):
    truth = Lattice(PUT, market(), spacing=2e-4)
    found = assert_bounds(PUT, own_gbm, truth.price, 1e-3)
    assert found.exercise_boundary[1:-1] == pytest.approx(truth.boundary[1:], rel=0.01)

    def slope(key):
        up, down = (Lattice(PUT, market() | {key: market()[key] + bump}).price for bump in (1e-3, -1e-3))
        return (up - down) / 2e-3

    truths = {"delta": truth.waiting(100, 1), "gamma": truth.waiting(100, 2)}
    truths |= {"vega": slope("volatility"), "rho": slope("rate")}
    estimate = price(PUT, own_gbm, paths=2**17, greeks=list(truths))
    for name, value in truths.items():
        assert_within_error(getattr(estimate, name), getattr(estimate, f"{name}_stderr"), value)
        assert getattr(estimate, f"{name}_stderr") < 0.03 * abs(value)


def test_plain_paths_keep_the_draws_that_the_hedge_reads():
    model = example("bachelier", spot=100, rate=0.05, volatility=20, steps_per_year=1)
    truth = grid(PUT, np.linspace(-50, 250, 601), lambda t, s: 0, lambda t, s: 20).price(100)
    assert_lower_bound(price(PUT, model, "control", 2**13, exercise={"training_paths": 10_000}), truth, 2e-3)


@SLOW
@pytest.mark.parametrize("estimator", ["plain", "antithetic", "control", "stratified", "sobol", "importance"])
def test_estimators(own_gbm, estimator):
    assert_lower_bound(price(PUT, own_gbm, estimator, 2**16), Lattice(PUT, market()).price, 1e-3)


@SLOW
def test_a_users_wide_call(own_gbm):
    call = american("call", steps=10, maturity=4)
    truth = Lattice(call | {"kind": "put"}, market(volatility=1, dividend=0.05), spacing=5e-3).price
    assert_lower_bound(price(call, own_gbm | {"volatility": 1, "dividend": 0.05}, "auto", 2**22), truth, 1e-3)


@SLOW
@pytest.mark.parametrize("volatility", [2, 9])  # the second is often absorbed at zero
@pytest.mark.parametrize("name", ["custom", "sabr"])
def test_cev(name, volatility):
    option = american(steps=16, maturity=2)
    models = {"sabr": market("sabr", alpha=volatility, nu=0, dividend=0.05)}
    models["custom"] = example(
        "cev", spot=100, rate=0.05, volatility=volatility, beta=0.5, steps_per_year=256
    )
    drift = 0.05 * (name == "custom")
    truth = grid(option, np.linspace(0, 2000, 4001), lambda t, s: drift * s, lambda t, s: volatility * s**0.5)
    assert_bounds(option, models[name], truth.price(100))


@SLOW
def test_a_price_that_is_no_martingale_may_be_called_early(custom):
    call = american("call", strike=1, steps=20)
    truth = grid(call, np.linspace(-10, 10, 1601), lambda t, s: 2 * (1 - s), lambda t, s: 2).price(1)
    found = assert_bounds(call, custom(REVERTING, spot=1, rate=0.05, steps_per_year=1), truth)
    assert math.isnan(found.exact)
    assert "control" in found.method


@SLOW
def test_a_users_heston_agrees_with_ours(custom):
    ours = assert_bounds(PUT, market("heston"), None, paths=2**16)
    model = custom(HESTON, factors=2, spot=100, rate=0.05, volatility=0.2, steps_per_year=240)
    theirs = assert_bounds(PUT, model, ours.price, paths=2**16, tolerance=4 * ours.stderr)
    assert theirs.exercise_boundary[1:] == pytest.approx(ours.exercise_boundary[1:], rel=0.02)


@SLOW
@pytest.mark.parametrize(
    "terms",
    [
        {"kind": "call", "underlying": "max"},
        {"underlying": "mean"},
        {"underlying": "min", "weights": [1, 1.2]},
        {"underlying": "sum", "weights": [1, -1], "strike": -5},
    ],
)
def test_two_assets(custom, terms):
    option = american(steps=9, maturity=3, **terms)
    model = custom(TWO_ASSETS, factors=2, spots=[100, 100], rate=0.05, steps_per_year=1)
    assert_bounds(option, model, two_asset_price(option, market("multi_gbm", dividends=0.1), 8), 3e-3)


@SLOW
@pytest.mark.parametrize("name", ["custom", "hull_white"])
def test_a_rate_that_may_be_negative_makes_a_call_worth_exercising(custom, name):
    models = {"hull_white": market("hull_white", rate=0, rate_volatility=0.03)}
    models["custom"] = custom(RANDOM_RATE, factors=2, spot=100, steps_per_year=2)
    found = assert_bounds(american("call", steps=10, maturity=5), models[name], None)
    held = price({"name": "european", "maturity": 5}, models[name], "sobol", 2**17)
    assert found.price > held.price + 4 * math.hypot(found.stderr, held.stderr)
    assert math.isnan(found.exact)


@SLOW
@pytest.mark.parametrize("name", ["sabr", "bates", "rough_bergomi"])
def test_the_bounds_meet_under_stochastic_volatility(name):
    assert_bounds(PUT, market(name), None, 5e-3)


@SLOW
@pytest.mark.parametrize("count", [1, 30])
def test_needless_state_does_no_harm_but_hides_the_boundary(custom, count):
    model = custom(CLUTTERED, factors=2, spot=100, rate=0.05, count=count, steps_per_year=1)
    estimate = price(PUT, model, "auto", 2**15)
    assert_lower_bound(estimate, Lattice(PUT, market()).price, 1e-3)
    assert np.isnan(estimate.exercise_boundary[:-1]).all()  # the price cannot move without its log


@SLOW
def test_too_large_a_state_is_refused(custom):
    with pytest.raises(NotApplicableError, match="402 further numbers"):
        price(PUT, custom(CLUTTERED, factors=2, spot=100, rate=0.05, count=400))


@SLOW
@pytest.mark.parametrize(
    ("model", "greek", "key"),
    [
        (
            market("cir", spot=90, theta=0.05, kappa=0, rate_volatility=0.001, steps_per_year=12),
            "rho",
            "rate",
        ),
        (market("heston", spot=84, xi=0, kappa=1e-4), "vega", "volatility"),
    ],
)
def test_greeks_that_move_a_nearly_still_factor(model, greek, key):
    flat = market(spot=model["spot"])
    up, down = (Lattice(PUT, flat | {key: flat[key] + bump}, spacing=2e-4).price for bump in (1e-3, -1e-3))
    estimate = price(PUT, model, paths=2**17, greeks=[greek])
    assert_within_error(getattr(estimate, greek), getattr(estimate, f"{greek}_stderr"), (up - down) / 2e-3)
    assert getattr(estimate, f"{greek}_stderr") < 0.02 * abs(getattr(estimate, greek))


@SLOW
def test_rho_moves_a_nearly_still_rate_that_reverts():
    model = market("cir", spot=90, r0=0.05, kappa=0.5, theta=0.06, rate_volatility=0.001, steps_per_year=12)
    prices, dates = np.append(0, 100 * np.exp(np.linspace(-3, 2, 2400))), np.linspace(0, 1, 13).tolist()

    def value(start):
        def rate(time):
            return 0.06 + (start - 0.06) * math.exp(-0.5 * time)

        return Grid(-1, 100, dates, prices, lambda t, s: rate(t) * s, lambda t, s: 0.2 * s, rate).price(90)

    estimate = price(PUT, model, paths=2**17, greeks=["rho"])
    assert_within_error(estimate.rho, estimate.rho_stderr, (value(0.051) - value(0.049)) / 2e-3)
    assert estimate.rho_stderr < 0.02 * abs(estimate.rho)
