"""Sensitivities against differences of values that share no code with the product."""

import warnings

import numpy as np
import pytest
from scipy.stats import norm

from pricecube import Custom, price
from tests.honesty.truth.parameters import parameters_of
from tests.honesty.truth.values import true_values
from tests.pricing.support import GBM, assert_within_error

CALL = {"name": "european", "kind": "call", "strike": 115, "maturity": 1}
DIGITAL = CALL | {"name": "digital", "strike": 95, "cash": 1}
ASIAN = CALL | {"name": "asian", "strike": 100, "steps": 4, "average": "geometric"}
ASIAN |= {"strike_type": "fixed", "include_spot": False}
MARKET = {"spot": 100, "rate": 0.05, "dividend": 0.02}
HESTON = MARKET | {"name": "heston", "v0": 0.04, "kappa": 2, "theta": 0.05, "xi": 0.3, "rho": -0.7}
JUMPS = {"jump_intensity": 0.8, "jump_mean": -0.1, "jump_volatility": 0.15}
CURVES = {"rate": {0.25: 0.05, 2: 0.03}, "volatility": {0.4: 0.3, 0.8: 0.25}}
PAIR = {"name": "multi_gbm", "spots": [100, 95], "rate": 0.05, "dividends": [0.01, 0.03]}
PAIR |= {"volatilities": [0.2, 0.35], "correlation": 0.3}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("option", "model"),
    [
        (CALL, HESTON),
        (ASIAN, GBM | CURVES),
        (CALL | {"underlying": "max"}, PAIR),
        slow(CALL, GBM | {"cash_dividends": {0.5: 3}}),
        slow(ASIAN, GBM | JUMPS | {"name": "merton"}),
        slow(DIGITAL, HESTON),
        slow(CALL, HESTON | JUMPS | {"name": "bates"}),
        slow(CALL, HESTON | {"xi": 1.0}),
    ],
    ids=lambda own: own["name"],
)
def test_every_number_of_the_model(option, model):
    parameters = parameters_of(model)
    truths = true_values(option, model, parameters=parameters)
    estimate = price(option, model, "sobol", 2**15, sensitivities=True)
    assert set(estimate.sensitivity) == {own.label for own in parameters}
    for label, value in estimate.sensitivity.items():
        truth, error = truths[f"d/d{label}"], estimate.sensitivity_stderr[label]
        assert_within_error(value, error, truth.value, truth.error)
        assert error < 0.05 * max(abs(truth.value), estimate.price * truth.per_price), label


@pytest.mark.slow
def test_those_of_a_heston_call_out_of_the_money_are_within_five_percent():
    estimate = price(CALL, "heston", "auto", 2**19, sensitivities=True)
    for label, value in estimate.sensitivity.items():
        assert estimate.sensitivity_reliable[label]
        assert estimate.sensitivity_stderr[label] < 0.05 * abs(value), label


def test_own_functions_get_the_adjoint_of_what_numpy_computes():
    """A transform fixes the normals, so that NumPy can follow the very same paths."""
    normals = np.array([[0.3, -1.2, 0.8, 1.5], [-0.6, 0.4, 1.1, -0.2]])
    keys = {"spot": 100.0, "rate": 0.05, "level": 0.2, "speed": 1.5, "wobble": 0.4}

    def start(spot, level):
        return {"price": spot, "sigma": level}

    def step(price, sigma, z, t, dt, rate, level, speed, wobble):
        growth = (rate - sigma**2 / 2) * dt + sigma * np.sqrt(dt) * np.tanh(z[0])
        pull = speed * (level * (1 + t) - sigma) * dt
        return {
            "price": price * np.exp(growth),
            "sigma": (sigma + pull) * np.exp(wobble * np.sqrt(dt) * z[1]),
        }

    def payoff(prices):
        return np.sqrt(prices[1] * prices[2]) + prices.max(axis=0)

    def transform(z):
        return np.broadcast_to(normals[..., None], z.shape), np.ones(z.shape[-1])

    def by_numpy(spot, **rest):
        state, prices = start(spot, rest["level"]), [spot]
        for at in range(4):
            state = step(**state, z=normals[:, at], t=at / 4, dt=0.25, **rest)
            prices.append(state["price"])
        return np.exp(-rest["rate"]) * payoff(np.array(prices[::2]))

    model = Custom(step=step, start=start, factors=2, steps_per_year=4, **keys)
    estimate = price(Custom(payoff, steps=2), model, Custom(transform=transform), 8, sensitivities=True)
    assert "bump" not in estimate.note
    for name, value in keys.items():
        up, down = (by_numpy(**keys | {name: value + size}) for size in (1e-5, -1e-5))
        assert estimate.sensitivity[name] == pytest.approx((up - down) / 2e-5, rel=1e-5), name


def test_a_bump_of_an_own_key_is_sized_by_how_far_it_moves_the_paths():
    """A fortieth of this key would be more than a standard deviation."""

    def step(price, z, dt, volatility):
        return {"price": price + volatility * np.sqrt(dt) * z[0]}

    model = Custom(step=step, start=lambda origin: {"price": origin}, origin=100, volatility=2, rate=0)
    with warnings.catch_warnings(action="error"):
        estimate = price("digital", model | {"steps_per_year": 2}, paths=2**15, sensitivities=["origin"])
    assert_within_error(
        estimate.sensitivity["origin"], estimate.sensitivity_stderr["origin"], norm.pdf(0) / 2
    )


@pytest.mark.slow
def test_greeks_of_a_long_note_that_may_be_called_next_week():
    """With no coupon and no barrier, it is a bond and a digital on the first date."""
    note = {"name": "autocallable", "maturity": 5, "observation_times": [0.02], "coupon": 0, "barrier": 1e-6}
    estimate = price(note | {"call_level": 101}, GBM, "sobol", 2**17, greeks=["delta", "gamma"])
    gain, deviation = 100 * (np.exp(-0.05 * 0.02) - np.exp(-0.05 * 5)), 0.3 * np.sqrt(0.02)
    d2 = (np.log(100 / 101) + 0.03 * 0.02) / deviation - deviation / 2
    delta = gain * norm.pdf(d2) / (100 * deviation)
    assert_within_error(estimate.delta, estimate.delta_stderr, delta)
    assert_within_error(estimate.gamma, estimate.gamma_stderr, -delta * (d2 + deviation) / (100 * deviation))
