"""Bates's model and Heston's Euler scheme, against values that share no code with them."""

import math

import numpy as np
import pytest

from pricecube import Bates, Heston, InputError, price
from pricecube_pricing.errors import NotApplicableError
from tests.honesty.truth.values import true_values
from tests.pricing.models.test_models import assert_mean, simulate
from tests.pricing.support import assert_matches_samples, assert_price, assert_within_error

VARIANCE = {"spot": 100, "rate": 0.03, "dividend": 0.01, "v0": 0.05, "kappa": 1.5, "theta": 0.04, "xi": 0.6}
BATES = {"name": "bates", **VARIANCE, "rho": -0.6}
BATES |= {"jump_intensity": 0.8, "jump_mean": -0.15, "jump_volatility": 0.2}
RARE = {"jump_intensity": 0.002, "jump_mean": -0.8, "jump_volatility": 0.3}
WIDE = {"v0": 1, "theta": 1.5, "xi": 1, "jump_intensity": 2, "jump_mean": 0.3, "jump_volatility": 0.4}


def european(kind="call", strike=100, maturity=1, name="european"):
    return {"name": name, "kind": kind, "strike": strike, "maturity": maturity}


@pytest.mark.parametrize("name", ["european", "digital"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        RARE,
        WIDE,
        {"jump_intensity": 0},
        # Jumps of one size make the transform vanish and come back.
        {
            "v0": 1e-4,
            "theta": 1e-4,
            "xi": 0.01,
            "jump_intensity": 40,
            "jump_mean": -0.1,
            "jump_volatility": 0,
        },
    ],
)
def test_exact_is_the_true_value(keys, name):
    for option in (european("call", 120, 2, name), european("put", 90, 0.1, name)):
        law = Bates.from_mapping({key: value for key, value in (BATES | keys).items() if key != "name"}).law(
            option["maturity"], "max"
        )
        value = getattr(law, name)(1 if option["kind"] == "call" else -1, option["strike"])
        assert value == pytest.approx(true_values(option, BATES | keys)["price"].value, abs=1e-7)


def test_a_steady_variance_gives_mertons_price():
    estimate = price("european", Bates(xi=0), "sobol", 4096)
    merton = {"name": "merton", "spot": 100, "rate": 0.05, "volatility": 0.2}
    merton |= {"jump_intensity": 1, "jump_mean": -0.1, "jump_volatility": 0.15}
    assert estimate.exact == pytest.approx(true_values(european(), merton)["price"].value, abs=1e-8)
    assert_price(estimate, estimate.exact)


@pytest.mark.parametrize("scheme", ["qe", "euler"])
def test_the_forward_is_right_at_any_step_and_paths_restart(scheme):
    paths = simulate(Bates(dividend=0.03, xi=1, steps_per_year=8, jump_intensity=5, variance_scheme=scheme))
    assert_mean(np.exp(paths.state[0, -1]), math.exp(0.02))
    rest = np.zeros_like(paths.state[:, 1:])
    rest[:, 0] = paths.state[:, 1]
    paths.dynamics.advance(rest, paths.draws[:, paths.dynamics.substeps :].copy(), 1)
    np.testing.assert_allclose(rest, paths.state[:, 1:], rtol=0, atol=1e-13)


def truncated_euler(model, steps, normals, jumps=0.0, milstein=False):
    """Log returns [step, path] over a year."""
    variance, logs = model["v0"], [0.0]
    for own, common in normals:
        level, rho = np.maximum(variance, 0) / steps, model["rho"]
        shock = np.sqrt(level) * (rho * common + math.sqrt(1 - rho**2) * own)
        logs.append(logs[-1] + (model["rate"] - model["dividend"]) / steps - level / 2 + shock)
        variance += model["kappa"] * (model["theta"] / steps - level) + model["xi"] * np.sqrt(level) * common
        variance += milstein * model["xi"] ** 2 * (common**2 - 1) / (4 * steps)
    return np.array(logs[1:]) + jumps


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_the_simple_schemes_are_full_truncation(scheme):
    keys = VARIANCE | {"xi": 2, "rho": -0.9}
    paths = simulate(Heston(**keys, variance_scheme=scheme, steps_per_year=16), (0.5, 1.0), 1024)
    assert (paths.state[1, -1] == 0).mean() > 0.3
    expected = truncated_euler(keys, 16, paths.draws.transpose(1, 0, 2), milstein=scheme == "milstein")[
        [7, 15]
    ]
    np.testing.assert_allclose(paths.positions[1:], expected, atol=1e-9)
    assert paths.step_variances[1:].min() >= 0


def test_jumps_fall_on_the_right_dates():
    random, shape = np.random.default_rng(0), (8, 50_000)
    counts = random.poisson(0.8 / 8, shape)
    jumps = random.normal(-0.15 * counts, 0.2 * np.sqrt(counts)) - 0.8 / 8 * math.expm1(-0.15 + 0.02)
    logs = truncated_euler(BATES, 8, random.standard_normal((8, 2, shape[1])), jumps.cumsum(axis=0))
    paid = math.exp(-0.03) * np.maximum(90 - 100 * np.exp(logs[1::2].min(axis=0)), 0)
    option = european("put", 90, name="lookback") | {"steps": 4}
    for estimator in ("plain", "importance"):
        model = BATES | {"variance_scheme": "euler", "steps_per_year": 8}
        assert_matches_samples(price(option, model, estimator, 2**14), paid)


@pytest.mark.parametrize("name", ["heston", "bates"])
def test_no_control_trusts_a_formula_under_euler(name):
    model, control = {"name": name, "variance_scheme": "euler"}, {"variates": ["european"]}
    with pytest.raises(NotApplicableError, match="no control called european"):
        price("asian", model, "control", 256, control=control)
    with pytest.raises(InputError, match="variance_scheme"):
        price("asian", model | {"variance_scheme": "heun"})


@pytest.mark.parametrize(
    ("option", "keys"),
    [
        (european("put", 40, 0.25), RARE),
        (european("put", 100, 0.25), RARE),
        (european("call", 300, 0.25), {}),
        (european("call", 100, 4), WIDE | {"steps_per_year": 16}),
    ],
)
def test_auto_finds_what_plain_paths_miss(option, keys):
    assert not price(option, BATES | keys, "plain", 2048).interval_reliable
    estimate = price(option, BATES | keys, "auto", 2048)
    terms = {key: value for key, value in (BATES | keys).items() if key != "steps_per_year"}
    truth = true_values(option, terms)["price"].value
    assert estimate.interval_reliable
    assert estimate.stderr < 0.1 * truth
    assert_price(estimate, truth)


def test_theta_counts_jumps_that_no_path_met():
    option, model = european("put", 60, 0.02), BATES | RARE
    estimate = price(option, model, "plain", 2048, greeks=["theta"])
    assert estimate.price == 0
    assert_within_error(
        estimate.theta, estimate.theta_stderr, true_values(option, model, ["theta"])["theta"].value
    )
    assert estimate.theta < -10 * estimate.theta_stderr
