"""Americans on their own dates, under curves and cash dividends, and on weighted assets."""

import math

import numpy as np
import pytest

from pricecube import InputError, price
from pricecube_pricing.errors import NotApplicableError
from tests.pricing.exercise.contracts import american, assert_bounds, assert_lower_bound, claim_of, market
from tests.pricing.exercise.grids import Grid
from tests.pricing.exercise.lattices import Lattice, two_asset_price
from tests.pricing.support import ESTIMATORS, assert_within_error
from tests.reference import trade_cases

SLOW = pytest.mark.slow
QUARTERLY = {"id": "quarterly", "option": american(observation_times=[0.25, 0.5, 0.75, 1])}
QUARTERLY |= {"model": market(spot=70), "value": 28.7764, "tolerance": 5e-5}
CASES = [QUARTERLY, *(case for case in trade_cases() if case["option"]["name"] == "american")]
QUICK = ("quarterly", "curves-bermudan", "dividends-american-call", "hhl-am-D50-K100")
CURVES = {"rate": {0.25: 0.053, 1: 0.047, 2: 0.041}, "dividend": {0.5: 0, 2: 0.02}}
CURVES |= {"volatility": {0.25: 0.35, 1: 0.26, 2: 0.24}}
PRICES = np.append(0, 100 * np.exp(np.linspace(-6, 2.5, 2400)))
GRID_ERROR = 1e-3


@pytest.mark.parametrize("case", [case for case in CASES if case["id"] in QUICK], ids=lambda case: case["id"])
def test_trade(case):
    estimate = price(case["option"], case["model"], "auto", 2**14, exercise={"training_paths": 30_000})
    assert_lower_bound(estimate, case["value"], 1e-3, case["tolerance"])


@SLOW
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_trade_under_every_estimator(case):
    for estimator in ESTIMATORS:
        if "conditional" in estimator:
            with pytest.raises(NotApplicableError):
                price(case["option"], case["model"], estimator, exercise={"training_paths": 100})
        else:
            estimate = price(case["option"], case["model"], estimator, 2**17)
            assert_lower_bound(estimate, case["value"], 5e-4, case["tolerance"])


def forward(curve, shift, power=1):
    pillars = curve if isinstance(curve, dict) else {1: curve}
    times, totals = [0, *pillars], [0, *((value + shift) ** power * time for time, value in pillars.items())]
    values = (np.diff(totals) / np.diff(times)) ** (1 / power)
    return lambda time: values[np.clip(np.searchsorted(times, time) - 1, 0, len(values) - 1)]


def truth(option, keys, rate=0.0, volatility=0.0, elapsed=0.0):
    """Under gbm with these keys; perhaps with its curves shifted, or a moment later."""
    rates, yields = forward(keys.get("rate", 0.05), rate), forward(keys.get("dividend", 0), 0)
    deviations, start = forward(keys.get("volatility", 0.2), volatility, 2), option["start"] or 0
    even = np.linspace(start, option["maturity"], option["steps"] + 1)[int(start > 0) :].round(12).tolist()
    return Grid(
        1 if option["kind"] == "call" else -1,
        option["strike"],
        [time and time - elapsed for time in option["observation_times"] or even],
        PRICES,
        lambda t, s: (rates(t + elapsed) - yields(t + elapsed)) * s,
        lambda t, s: deviations(t + elapsed) * s,
        lambda t: rates(t + elapsed),
        {time - elapsed: cash for time, cash in keys.get("cash_dividends", {}).items()},
        not option["observation_times"],
        [time - elapsed for own in keys.values() if isinstance(own, dict) for time in own],
    )


CONTRACTS = {
    "curves": (american(maturity=1.5), CURVES | {"spot": 85}),
    "a yield that comes and goes": (
        american("call", maturity=2, steps=24),
        {"dividend": {0.5: 0, 1: 0.1, 2: 0.05}},
    ),
    "a put with dividends": (american(steps=20), {"cash_dividends": {0.3: 2, 0.82: 2}, "spot": 85}),
    "a dividend at maturity": (american("call", steps=4), {"cash_dividends": {0.5: 4, 1: 4}}),
    "maturity not listed": (
        american(observation_times=[0, 0.1, 0.12, 0.5, 0.9], maturity=3),
        {"spot": 90, "cash_dividends": {0.5: 3, 2: 3}},
    ),
    "a later start": (american(start=0.5, steps=20), {"spot": 70}),
}
HARSH = {
    "a rate that turns negative": (american(maturity=4, steps=24), {"rate": {1: 0.06, 4: -0.01}, "spot": 80}),
    "a rate that turns positive": (american(maturity=4, steps=24), {"rate": {1: -0.02, 4: 0.05}, "spot": 80}),
    "a put that is wiped out": (
        american(steps=8, maturity=2),
        {"cash_dividends": {0.6: 60, 1.1: 40}, "volatility": 0.5, "rate": 0.1},
    ),
    "a wide call": (
        american("call", steps=8, maturity=4),
        {"cash_dividends": {0.6: 10, 2.1: 30, 3.5: 30}, "volatility": 0.7, "dividend": 0.02},
    ),
}


@SLOW
@pytest.mark.parametrize("name", CONTRACTS | HARSH)
def test_both_bounds(name):
    option, keys = (CONTRACTS | HARSH)[name]
    value = truth(option, keys).price(keys.get("spot", 100))
    assert_bounds(option, market(**keys), value, tolerance=GRID_ERROR)


@SLOW
@pytest.mark.parametrize("name", CONTRACTS)
def test_greeks(name):
    option, keys = CONTRACTS[name]
    spot, waiting = keys.get("spot", 100), truth(option, keys).waiting
    values = {"delta": waiting(spot, 1), "gamma": waiting(spot, 2)}
    for greek, key in {"vega": "volatility", "rho": "rate", "theta": "elapsed"}.items():
        up, down = (truth(option, keys, **{key: bump}).price(spot) for bump in (1e-3, -1e-3))
        values[greek] = (up - down) / 2e-3
    estimate = price(option, market(**keys), paths=2**17, greeks=True)
    for greek, value in values.items():
        assert_within_error(
            getattr(estimate, greek), getattr(estimate, f"{greek}_stderr"), value, 1e-3 * abs(value)
        )


@SLOW
@pytest.mark.parametrize("name", ["curves", "a dividend at maturity", "maturity not listed", "a later start"])
def test_the_boundary_is_on_the_dates_of_exercise(name):
    option, keys = CONTRACTS[name]
    claim, edges = claim_of(option, market(**keys)), truth(option, keys).boundary
    expected = [edges.get(round(time, 12), math.nan) for time in claim.times[claim.shown_dates[1:]]]
    found = price(option, market(**keys), paths=128).exercise_boundary[1:]
    shown = np.array(expected) > 10  # a put with a dividend ahead is exercised only where no path goes
    assert found[shown] == pytest.approx(np.array(expected)[shown], rel=0.03)
    assert np.isnan(found[np.isnan(expected)]).all()


@SLOW
@pytest.mark.parametrize(
    "model",
    [
        {"name": "heston", "xi": 0},
        {"name": "bates", "xi": 0, "jump_intensity": 0},
        {"name": "merton", "jump_intensity": 0},
        {"name": "cir", "rate_volatility": 0, "theta": 0.05},
        {"name": "hull_white", "rate_volatility": 0},
        {"name": "sabr", "alpha": 0.2, "beta": 1, "nu": 0},
        {"name": "rough_bergomi", "volatility": 0.2, "eta": 0},
    ],
    ids=lambda model: model["name"],
)
@pytest.mark.parametrize("kind", ["put", "call"])
def test_a_dividend_under_every_model(kind, model):
    option, keys = american(kind, steps=10), {"cash_dividends": {0.25: 2, 0.8: 3}}
    estimate = price(option, model | keys, "auto", 2**16)
    assert_lower_bound(estimate, truth(option, keys).price(100), 1e-3, GRID_ERROR)


@SLOW
@pytest.mark.parametrize("dividends", [[0.07, 0.02], [0.05, 0.05]])
@pytest.mark.parametrize(
    ("kind", "underlying", "weights", "strike"),
    [
        ("call", "sum", [1, -1], -10),
        ("put", "sum", [1, -1], -10),
        ("put", "sum", [0.3, 0.7], 100),
        ("call", "max", [2, 1.5], 190),
        ("call", "min", [-1, -1], -110),
        ("put", "mean", [1, 0], 50),
    ],
)
def test_weights(kind, underlying, weights, strike, dividends):
    option = american(kind, underlying=underlying, weights=weights, strike=strike, steps=8, maturity=2)
    model = market(
        "multi_gbm", spots=[95, 110], volatilities=[0.2, 0.35], dividends=dividends, correlation=0.6
    )
    assert_bounds(option, model, two_asset_price(option, model, 8), 3e-3)


@SLOW
def test_a_call_on_minus_the_asset_is_a_put():
    estimate, put = (
        price(american("call", steps=12, weights=[-1], strike=-100), market(), "auto", 2**15),
        Lattice(american(steps=12), market()),
    )
    assert_lower_bound(estimate, put.price, 1e-3)
    assert -estimate.exercise_boundary[1:-1] == pytest.approx(put.boundary[1:], rel=0.01)


def test_without_volatility_a_call_is_exercised_just_before_the_dividend():
    option, model = american("call", steps=4, strike=90), market(volatility=0, cash_dividends={0.6: 20})
    assert price(option, model, paths=128).price == pytest.approx(100 - 90 * math.exp(-0.03))


@pytest.mark.parametrize(
    ("terms", "keys", "times"),
    [
        ({"kind": "call"}, {"cash_dividends": {0.3: 2, 0.5: 3}}, [0.3, 0.5]),
        ({"kind": "call"}, {"cash_dividends": {0.3: 0.5}}, []),  # less than the interest on the strike
        ({"kind": "call", "start": 0.4}, {"cash_dividends": {0.3: 2, 0.6: 2}}, [0.6]),
        ({"kind": "call", "observation_times": [0.25, 0.5, 1]}, {"cash_dividends": {0.5: 9}}, [0.25]),
        ({"kind": "call"}, {"dividend": {0.75: 0, 1: 0.02}}, [0.75]),
        ({"kind": "put"}, {"rate": {0.25: 0.02, 1: 0.005}}, [0]),
        ({"kind": "put", "observation_times": [0.5]}, {}, []),
    ],
)
def test_when_exercise_may_be_optimal(terms, keys, times):
    claim = claim_of(american(steps=4, **terms), market(**keys))
    assert claim.times[claim.open_dates] == pytest.approx(times)


def test_with_one_date_it_is_the_european_of_that_date():
    estimate = price(american(observation_times=[0.5]), market(spot=70), paths=128)
    assert (
        estimate.exact
        == price({"name": "european", "kind": "put", "maturity": 0.5}, market(spot=70), paths=128).exact
    )
    assert estimate.exact < 30


def test_an_option_whose_dates_are_all_past_is_refused():
    with pytest.raises(InputError, match="expired"):
        american(observation_times=[-0.5])
