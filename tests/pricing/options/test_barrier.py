import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricecube import price
from tests.pricing.support import GBM, assert_matches_samples, assert_price, numpy_paths
from tests.reference import case

KINDS = list(itertools.product(("call", "put"), ("down", "up"), ("in", "out")))


def barrier(kind="call", direction="down", knock="out", **keys):
    level = 88 if direction == "down" else 120
    return {"name": "barrier", "kind": kind, "direction": direction, "knock": knock, "barrier": level, **keys}


@pytest.mark.parametrize(("kind", "direction", "knock"), KINDS)
def test_discrete_barriers_with_rebates_match_numpy(kind, direction, knock):
    option, times = barrier(kind, direction, knock, steps=7, rebate=3), np.arange(1, 8) / 7
    prices = numpy_paths(times)[:, 1:]
    beyond = prices <= 88 if direction == "down" else prices >= 120
    hit, bond = beyond.any(axis=1), math.exp(-0.05)
    vanilla = bond * np.maximum((prices[:, -1] - 100) * (1 if kind == "call" else -1), 0)
    rebate_at_hit = 3 * np.exp(-0.05 * times[beyond.argmax(axis=1)])
    samples = np.where(hit, vanilla, 3 * bond) if knock == "in" else np.where(hit, rebate_at_hit, vanilla)
    for estimator in ("plain", "control", "conditional", "conditional+control", "auto"):
        assert_matches_samples(price(option, GBM, estimator), samples)


@pytest.mark.parametrize("rate", [0.4, -0.1])
def test_a_continuous_rebate_is_discounted_from_the_hit(rate):
    option = barrier(monitoring="continuous", rebate=50, strike=1e4, maturity=3)
    estimate = price(option, GBM | {"rate": rate, "dividend": rate}, "sobol")
    assert_price(estimate, estimate.exact)
    assert estimate.stderr < 1e-3 * estimate.exact


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    st.sampled_from(KINDS),
    st.floats(60, 150),
    st.sampled_from(["discrete", "continuous"]),
    st.sampled_from(["gbm", "heston", "multi_gbm"]),
)
def test_in_out_parity_holds_path_by_path(kinds, level, monitoring, model):
    terms = barrier(*kinds, barrier=level, monitoring=monitoring, steps=5)
    both = sum(price(terms | {"knock": knock}, model, paths=501).price for knock in ("in", "out"))
    never_hit = terms | {"knock": "out", "direction": "down", "barrier": 1e-9}
    assert both == pytest.approx(price(never_hit, model, paths=501).price, rel=1e-12)


@pytest.mark.parametrize("estimator", ["plain", "antithetic+control", "conditional", "importance", "auto"])
@pytest.mark.parametrize("monitoring", ["discrete", "continuous"])
class TestEdges:
    @pytest.mark.parametrize("spot", [88, 80])
    def test_a_spot_on_or_past_the_barrier_has_hit_it(self, estimator, monitoring, spot):
        model, keys = GBM | {"spot": spot}, {"monitoring": monitoring, "rebate": 3, "steps": 5}
        out = price(barrier(**keys), model, estimator, 1000)
        assert (out.price, out.stderr, out.exact, out.interval_reliable) == (3, 0, 3, True)
        assert_price(price(barrier(knock="in", **keys), model, estimator), price("european", model).exact)

    def test_with_no_volatility_the_hit_is_certain(self, estimator, monitoring):
        option = barrier(direction="up", barrier=105, rebate=3, monitoring=monitoring, steps=4)
        time = 0.5 if monitoring == "discrete" else math.log(1.05) / 0.1
        estimate = price(option, GBM | {"rate": 0.1, "dividend": 0, "volatility": 0}, estimator, 3)
        assert (estimate.price, estimate.stderr) == (pytest.approx(3 * math.exp(-0.1 * time)), 0)

    def test_at_expiry(self, estimator, monitoring):
        keys = {"monitoring": monitoring, "maturity": 0, "strike": 90, "rebate": 3}
        assert price(barrier(**keys), GBM, estimator, 10).price == pytest.approx(10)
        assert price(barrier(knock="in", **keys), GBM, estimator, 10).price == pytest.approx(3)


@pytest.mark.parametrize(
    ("name", "printed"), [("9375-9000", 0.31), ("9375-9300", 0.25), ("9500-9000", 0.29), ("9500-9300", 0.24)]
)
def test_conditional_errors_match_the_study(name, printed):
    study = case(f"barrier-{name}")
    estimate = price(study["option"], study["model"], "conditional", 250_000)
    assert estimate.stderr / 2 == pytest.approx(printed, abs=0.01)  # printed to two places, at 1e6 paths


def test_the_antithetic_error_is_that_of_pair_means():
    study = case("barrier-9375-9000")
    model, steps = study["model"], 265
    shocks = np.random.default_rng(0).standard_normal((40_000, steps)).cumsum(axis=1) / math.sqrt(steps)
    drift = (0.05 - model["volatility"] ** 2 / 2) * np.arange(1, steps + 1) / steps
    pair = [9375 * np.exp(drift + sign * model["volatility"] * shocks) for sign in (1, -1)]
    means = (
        sum(np.maximum(side[:, -1] - 9375, 0) * (side.min(axis=1) > 9000) for side in pair)
        / 2
        / math.exp(0.05)
    )
    squares = (means - means.mean()) ** 2
    variance = price(study["option"], model, "antithetic", 400_000).stderr ** 2 * 400_000
    assert abs(variance - squares.mean()) < 4 * squares.std() * math.sqrt(1 / 40_000 + 1 / 400_000)


def test_the_shifted_barrier_control_cuts_variance_hundreds_of_times():
    study = case("barrier-9375-9000")
    plain, controlled = (
        price(study["option"], study["model"], name, 2**15, control={"variates": ["continuous"]})
        for name in ("plain", "control")
    )
    assert_price(controlled, study["value"])
    assert (plain.stderr / controlled.stderr) ** 2 > 300
