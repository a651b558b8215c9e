"""Contracts against the same payoffs written in plain NumPy."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricecube import price
from pricecube_pricing.errors import NotApplicableError
from tests.pricing.support import GBM, assert_agree, assert_matches_samples, assert_price, numpy_paths

BOND = math.exp(-0.05)
SIGNS = {"call": 1, "put": -1}
FIVE_DATES = numpy_paths(np.arange(1, 6) / 5)


def pays(kind, asset, strike):
    return BOND * np.maximum(SIGNS[kind] * (asset - strike), 0)


@pytest.mark.parametrize(
    ("kind", "average", "strike_type", "include_spot"),
    list(itertools.product(SIGNS, ("arithmetic", "geometric"), ("fixed", "floating"), (False, True))),
)
def test_asian(kind, average, strike_type, include_spot):
    fixings = FIVE_DATES[:, 0 if include_spot else 1 :]
    mean = fixings.mean(axis=1) if average == "arithmetic" else np.exp(np.log(fixings).mean(axis=1))
    samples = pays(kind, mean, 100) if strike_type == "fixed" else pays(kind, fixings[:, -1], mean)
    option = {"name": "asian", "kind": kind, "average": average, "steps": 5}
    option |= {"strike_type": strike_type, "include_spot": include_spot}
    controlled = price(option, GBM, "control", seed=1)
    assert_matches_samples(price(option, GBM), samples)
    assert_matches_samples(controlled, samples)
    if average == "geometric":
        assert_price(controlled, controlled.exact)
        with pytest.raises(NotApplicableError, match="formula itself"):
            price(option, GBM, "conditional")
    else:
        assert_agree(price(option, GBM, "conditional+control"), controlled)


@pytest.mark.parametrize("strike_type", ["fixed", "floating"])
@pytest.mark.parametrize(("volatility", "strike"), [(0.05, 100), (0.8, 130), (1.5, 100), (0.3, 0.5)])
def test_the_conditional_asian_folds_many_fixings_without_bias(strike_type, volatility, strike):
    option = {"name": "asian", "kind": "put", "steps": 61, "strike": strike, "strike_type": strike_type}
    option, model = option | {"include_spot": True}, GBM | {"volatility": volatility}
    assert_agree(price(option, model, "auto", 4096), price(option, model, "sobol+control", 2**15, seed=1))


@pytest.mark.parametrize("kind", SIGNS)
@pytest.mark.parametrize("dates", [[2], [4, 1, 3], [0, 2], [2, 5], [0]])
def test_reset(kind, dates):
    strikes = np.column_stack([np.full(len(FIVE_DATES), 105), FIVE_DATES[:, dates]])
    samples = pays(kind, FIVE_DATES[:, -1], strikes.min(axis=1) if kind == "call" else strikes.max(axis=1))
    option = {"name": "reset", "kind": kind, "strike": 105, "reset_times": [f"{date}/5" for date in dates]}
    for estimator in ("plain", "control", "auto", *(["conditional+control"] if dates != [0] else [])):
        assert_matches_samples(price(option, GBM, estimator), samples)


@pytest.mark.parametrize("kind", SIGNS)
def test_discrete_lookbacks(kind):
    high, low, option = (
        FIVE_DATES.max(axis=1),
        FIVE_DATES.min(axis=1),
        {"name": "lookback", "kind": kind, "steps": 5},
    )
    assert_matches_samples(price(option, GBM, "auto"), pays(kind, high if kind == "call" else low, 100))
    floating = price(option | {"strike_type": "floating", "strike": None}, GBM, "auto")
    assert_matches_samples(floating, pays(kind, FIVE_DATES[:, -1], low if kind == "call" else high))


@pytest.mark.parametrize("knock", ["in", "out"])
def test_discrete_double_barrier(knock):
    inside = ((FIVE_DATES > 80) & (FIVE_DATES < 130)).all(axis=1)
    estimate = price({"name": "double_barrier", "knock": knock, "steps": 5}, GBM, "auto")
    assert_matches_samples(estimate, pays("call", FIVE_DATES[:, -1], 100) * (inside == (knock == "out")))


@pytest.mark.parametrize("name", ["barrier", "double_barrier", "lookback"])
def test_bridging_many_steps_matches_the_formula_when_the_model_is_gbm_in_disguise(name):
    option = {"name": name, "monitoring": "continuous", "steps": 16} | (
        {"rebate": 2} if name == "barrier" else {}
    )
    estimate = price(option, {"name": "heston", "xi": 0, "rho": 0}, "sobol", 2**16)
    assert_price(estimate, price(option, "gbm", paths=1).exact)
    assert "approximate" in estimate.note


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.floats(0, 300), st.floats(0, 5), st.floats(-0.1, 0.2), st.floats(0, 0.8), st.integers(0, 2**63 - 1))
def test_put_call_parity(strike, maturity, rate, volatility, seed):
    model, option = GBM | {"rate": rate, "volatility": volatility}, {"name": "european", "maturity": maturity}
    call, put = (
        price(option | {"kind": kind, "strike": strike}, model, paths=999, seed=seed) for kind in SIGNS
    )
    asset = price(option | {"strike": 0}, model, paths=999, seed=seed)
    cash = strike * math.exp(-rate * maturity)
    assert call.price - put.price == pytest.approx(asset.price - cash, abs=1e-10)
    assert call.exact - put.exact == pytest.approx(100 * math.exp(-0.02 * maturity) - cash, abs=1e-10)


@pytest.mark.parametrize("estimator", ["plain", "antithetic+control", "importance", "auto"])
@pytest.mark.parametrize("name", ["european", "asian", "reset", "lookback", "double_barrier", "digital"])
def test_certain_payoffs_have_no_error(name, estimator):
    option, intrinsic = {"name": name, "strike": 90}, 1 if name == "digital" else 10
    at_expiry = price(option | {"maturity": 0}, GBM, estimator, 1)
    still = price(option, GBM | {"volatility": 0, "rate": -0.02, "dividend": -0.02}, estimator, 7)
    assert (at_expiry.price, at_expiry.stderr, at_expiry.interval_reliable) == (
        pytest.approx(intrinsic),
        0,
        True,
    )
    assert (still.price, still.stderr) == (pytest.approx(intrinsic * math.exp(0.02)), 0)
