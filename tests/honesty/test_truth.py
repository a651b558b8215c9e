"""The true values agree with published ones, and with a plain simulation where none is published."""

import json
import math

import numpy as np
import pytest

from tests import reference
from tests.honesty.truth.values import dates_of, true_values

FAMILIES = (
    *("european", "digital", "merton", "heston", "min_max", "reset", "lookback", "double_barrier"),
    *("barrier_continuous", "barrier_discrete", "asian_geometric", "asian_arithmetic", "american_put"),
)
OVERCONFIDENT = json.loads((reference.DIRECTORY / "overconfident.json").read_text("utf-8"))
MERTON = {"name": "merton", "spot": 100, "rate": 0.06, "dividend": 0.02, "volatility": 0.25}
MERTON |= {"jump_intensity": 0.8, "jump_mean": -0.2, "jump_volatility": 0.2}


def is_within_reach(entry):
    """Like the draws, which all have some randomness and at most 252 dates."""
    is_random = entry["option"]["maturity"] > 0 and entry["model"].get("volatility") != 0
    return is_random and len(dates_of(entry["option"])) <= 252


@pytest.mark.parametrize("family", FAMILIES)
def test_published_prices(family):
    entries = list(filter(is_within_reach, reference.cases(family)))
    assert entries
    for entry in entries[:: math.ceil(len(entries) / 5)]:
        truth = true_values(entry["option"], entry["model"])["price"]
        assert abs(truth.value - entry["value"]) <= entry["tolerance"], entry["id"]
        assert truth.error < 1e-6 * max(truth.value, 1), entry["id"]


@pytest.mark.parametrize("entry", OVERCONFIDENT, ids=lambda entry: entry["id"])
def test_hard_prices_and_greeks(entry):
    truth = true_values(entry["option"], entry["model"], {entry["quantity"]} - {"price"})[entry["quantity"]]
    assert abs(truth.value - entry["value"]) <= entry["tolerance"] + truth.error


def test_a_short_rate_that_fails_the_feller_condition():
    entry = reference.case("feller-violated")
    truth = true_values(entry["option"], entry["model"])["price"]
    assert abs(truth.value - entry["value"]) <= entry["tolerance"]


@pytest.fixture(scope="module")
def paths():
    """Under MERTON, at time zero and on four quarterly dates."""
    random, shape = np.random.default_rng(0), (4, 400_000)
    jumps = random.poisson(0.8 / 4, shape)
    drift = 0.06 - 0.02 - 0.25**2 / 2 - 0.8 * math.expm1(-0.2 + 0.2**2 / 2)
    returns = random.normal(drift / 4 - 0.2 * jumps, np.sqrt(0.25**2 / 4 + 0.2**2 * jumps))
    return 100 * np.exp(np.vstack([np.zeros(shape[1]), returns.cumsum(axis=0)]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("terms", "gain"),
    [
        ({"name": "asian", "include_spot": True}, lambda s, sign: s.mean(0) - 105),
        ({"name": "asian", "strike_type": "floating"}, lambda s, sign: s[-1] - s[1:].mean(0)),
        (
            {"name": "asian", "strike_type": "floating", "include_spot": True},
            lambda s, sign: s[-1] - s.mean(0),
        ),
        ({"name": "lookback"}, lambda s, sign: sign * (sign * s).max(0) - 105),
        ({"name": "lookback", "strike_type": "floating"}, lambda s, sign: s[-1] - sign * (sign * s).min(0)),
        (
            {"name": "reset", "reset_times": [0.25, 0.75]},
            lambda s, sign: s[-1] - sign * (sign * s[[1, 3]]).min(0, initial=sign * 105),
        ),
        (
            {"name": "double_barrier", "lower": 80, "upper": 130, "knock": "in"},
            lambda s, sign: (s[-1] - 105) * ((s.min(0) <= 80) | (s.max(0) >= 130)),
        ),
    ],
)
def test_paths_with_jumps(paths, terms, gain, sign):
    option = {"kind": "call" if sign > 0 else "put", "strike": 105, "maturity": 1, "steps": 4} | terms
    paid = math.exp(-0.06) * np.maximum(sign * gain(paths, sign), 0)
    assert abs(true_values(option, MERTON)["price"].value - paid.mean()) < 4 * paid.std() / math.sqrt(
        paid.size
    )


def test_an_american_rho_beside_the_boundary():
    option = {"name": "american", "kind": "put", "strike": 0.5, "maturity": 8 / 365, "steps": 50}
    model = {"name": "gbm", "spot": 0.28, "rate": 0.05, "volatility": 1.7}
    assert true_values(option, model, ["rho"])["rho"].value == pytest.approx(-0.002808, abs=1e-6)
