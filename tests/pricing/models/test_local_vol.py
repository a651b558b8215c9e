"""Local volatility, against Black's formula and a model whose paths are known exactly."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from pricecube import InputError, LocalVol, price
from pricecube_pricing.errors import NotApplicableError
from tests.pricing.support import SURFACE, assert_matches_samples, assert_price, assert_within_error

MODEL = {"name": "local_vol", "rate": 0.05, "dividend": 0.02, "surface": SURFACE}
SHIFT, SHIFTED_VOLATILITY = 80, 0.12  # the price plus the shift is lognormal


def black_put(strike, volatility, time, spot=100, rate=0.05, dividend=0.02):
    forward, deviation = spot * math.exp((rate - dividend) * time), volatility * math.sqrt(time)
    upper = math.log(forward / strike) / deviation + deviation / 2
    return math.exp(-rate * time) * (strike * norm.cdf(deviation - upper) - forward * norm.cdf(-upper))


def put(strike, maturity):
    return {"name": "european", "kind": "put", "strike": strike, "maturity": maturity}


def shifted_put(strike, time, spot=100):
    return black_put(strike + SHIFT, SHIFTED_VOLATILITY, time, spot + SHIFT, 0, 0)


@pytest.fixture(scope="module")
def shifted():
    def implied(strike, time):
        return brentq(
            lambda own: black_put(strike, own, time, 100, 0, 0) - shifted_put(strike, time), 0.01, 1
        )

    times = [0.05, 0.25, 0.5, 0.75, 1.0]
    strikes = [(100 * np.exp(0.22 * math.sqrt(time) * np.linspace(-4, 3, 13))).tolist() for time in times]
    rows = [[implied(strike, time) for strike in own] for time, own in zip(times, strikes, strict=True)]
    return LocalVol(rate=0, surface={"times": times, "strikes": strikes, "volatilities": rows})


@pytest.mark.parametrize(("row", "column"), [(0, 1), (1, 3), (2, 0), (2, 2)])
def test_europeans_have_the_volatilities_of_the_surface(row, column):
    time, strike = SURFACE["times"][row], SURFACE["strikes"][column]
    truth = black_put(strike, SURFACE["volatilities"][row][column], time)
    estimate = price(put(strike, time), MODEL, paths=2**17)
    assert_price(estimate, truth)
    assert estimate.exact == pytest.approx(truth, rel=1e-10)


def test_exotics_are_those_of_the_model_that_gave_the_surface(shifted):
    shocks = np.random.default_rng(1).standard_normal((200_000, 12)) / math.sqrt(12)
    logs = np.cumsum(SHIFTED_VOLATILITY * shocks - SHIFTED_VOLATILITY**2 / 24, axis=1)
    paths = (100 + SHIFT) * np.exp(logs) - SHIFT
    barrier = {"name": "barrier", "kind": "put", "barrier": 75, "steps": 12}
    payoffs = np.maximum(100 - paths[:, -1], 0) * (paths.min(axis=1) > 75)
    assert_matches_samples(price(barrier, shifted, paths=2**17), payoffs)


@pytest.mark.slow
def test_delta_holds_the_local_volatility_still(shifted):
    held = shifted.replace(surface={**shifted.surface, "spot": 100})
    estimate = price(put(95, 1), held, paths=2**18, greeks=True)
    up, here, down = (shifted_put(95, 1, spot) for spot in (100.1, 100, 99.9))
    assert_within_error(estimate.delta, estimate.delta_stderr, (up - down) / 0.2)
    assert_within_error(estimate.gamma, estimate.gamma_stderr, (up - 2 * here + down) / 0.01)
    theta = (shifted_put(95, 0.999) - shifted_put(95, 1.001)) / 0.002
    assert_within_error(estimate.theta, estimate.theta_stderr, theta)


@pytest.mark.slow
def test_a_europeans_vega_lies_on_its_own_node():
    estimate = price(put(85, 0.5), MODEL, paths=2**18, greeks=True, sensitivities=True)
    vega = (black_put(85, 0.2401, 0.5) - black_put(85, 0.2399, 0.5)) / 0.0002
    assert_within_error(estimate.vega, estimate.vega_stderr, vega)
    nodes = [label for label in estimate.sensitivity if label.startswith("surface")]
    assert len(nodes) == 15
    assert sum(map(estimate.sensitivity.get, nodes)) == pytest.approx(estimate.vega, rel=1e-3)
    for label in nodes:
        truth = vega * (label == "surface_0.5_85")
        assert_within_error(estimate.sensitivity[label], estimate.sensitivity_stderr[label], truth)
        assert estimate.sensitivity_stderr[label] < 0.05 * vega


@pytest.mark.slow
def test_a_flat_surface_is_gbm_under_curves_and_cash_dividends():
    market = {"rate": {0.5: 0.02, 1: 0.05}, "cash_dividends": {0.4: 3}}
    flat = {"name": "local_vol", "surface": {"times": [1], "strikes": [100], "volatilities": [0.2]}}
    twin = price(put(100, 1), {"name": "gbm", **market}, "sobol", paths=2**16)
    assert_price(price(put(100, 1), flat | market, paths=2**16), twin.price, 4 * twin.stderr)


def test_times_may_be_dates():
    dated = MODEL | {"surface": SURFACE | {"times": ["3M", "2025-07-02", "1Y"]}}
    estimate = price(put(85, "2025-07-02"), dated, today="2025-01-01", paths=1024)
    assert estimate.exact == pytest.approx(black_put(85, 0.24, 182 / 365), rel=1e-10)


def test_without_a_surface_it_is_not_applicable():
    with pytest.raises(NotApplicableError, match="--chain"):
        price("european", "local_vol")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0.3, 0.3, 0.3], [0.2, 0.2, 0.2]], "calendar arbitrage at time 1"),
        ([[0.2, 0.3, 0.2], [0.3, 0.3, 0.3]], "butterfly arbitrage at time 0.5 and strike 100"),
        ([[20, 20, 20], [20, 20, 20]], "look like percentages"),
        ([[0.2, 0.2], [0.2, 0.2], [0.2, 0.2]], "needs a row for each of the 2 times"),
        ([[0.2, 0.2, 0.2], [0.2, 0.2]], "has 2 values, for 3 strikes"),
    ],
)
def test_a_bad_surface_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        LocalVol(surface={"times": [0.5, 1], "strikes": [90, 100, 110], "volatilities": rows})


def test_strikes_given_as_ratios_are_refused():
    with pytest.raises(InputError, match="far from the spot"):
        LocalVol(surface={"times": [1], "strikes": [0.9, 1, 1.1], "volatilities": [0.23, 0.2, 0.19]})
