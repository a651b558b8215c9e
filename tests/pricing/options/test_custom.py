import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from pricecube import InputError, price
from pricecube_pricing.options.custom import Custom
from tests.pricing.support import GBM, assert_matches_samples, assert_price, assert_within_error, numpy_paths

CLIQUET = Path(__file__).parents[3] / "examples" / "option" / "cliquet.py"
ASIAN = "def payoff(prices, strike, sign):\n    return (sign * (prices[1:].mean(axis=0) - strike)).clip(0)"


@pytest.fixture
def custom(tmp_path):
    def write(source, **keys):
        (tmp_path / "mine.py").write_text(source)
        return {"name": "custom", "file": str(tmp_path / "mine.py"), **keys}

    return write


def test_the_shipped_cliquet():
    prices = numpy_paths(np.arange(1, 13) / 12)
    total = (prices[:, 1:] / prices[:, :-1] - 1).clip(-0.02, 0.03).sum(axis=1)
    option = {"name": "custom", "file": str(CLIQUET), "notional": 100}
    option |= {"local_floor": -0.02, "local_cap": 0.03, "global_floor": 0}
    estimate = price(option, GBM, "auto", greeks=["delta", "gamma"])
    assert_matches_samples(estimate, 100 * math.exp(-0.05) * total.clip(0))
    assert [estimate.delta, estimate.gamma] == pytest.approx([0, 0], abs=1e-18)  # returns ignore the spot


@pytest.mark.parametrize("model", ["gbm", "cir", "multi_gbm"])
def test_a_users_asian_is_the_built_in_one_path_by_path(custom, model):
    own, built_in = (
        price(option, model, "antithetic", 1001, greeks=["delta"])
        for option in (custom(ASIAN, continuous=True), "asian")
    )
    assert own.price == pytest.approx(built_in.price, rel=1e-12)
    assert own.delta == pytest.approx(built_in.delta, rel=1e-9)


def test_cash_flows_are_discounted_from_their_own_dates(custom):
    source = "def payoff(prices, times):\n    return 0 * prices + (times > 0)[:, None]"
    option = custom(source, observation_times=["1/4", 0.6])
    assert price(option, GBM, paths=5).price == pytest.approx(np.exp(-0.05 * np.array([0.25, 0.6, 1])).sum())


def test_each_asset_is_there_for_the_asking(custom):
    option = custom(
        "def payoff(prices, assets):\n    return (assets[0, -1] - assets[1, -1]).clip(0)", steps=1
    )
    estimate = price(option, {"name": "multi_gbm", "correlation": 0.5}, "sobol", greeks=["rho"])
    assert_price(estimate, 100 * math.erf(0.1 / math.sqrt(2)))  # Margrabe's formula
    assert_within_error(estimate.rho, estimate.rho_stderr, 0, 1e-9)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return prices[-1] + 1 // 0", r"(?s)mine.py\", line 2.*1 // 0.*ZeroDivisionError"),
        ("return (prices[-1] - 100) ** 0.5", "mine.py.*NaN"),
        ("return prices.mean(axis=1)", "shape"),
        ("raise SystemExit(3)", "SystemExit"),
    ],
)
def test_a_failing_payoff_gives_the_users_own_traceback(custom, body, message):
    with pytest.raises(RuntimeError, match=message):
        price(custom(f"def payoff(prices):\n    {body}"), GBM, paths=100)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("def payoff(prices:", {}, "SyntaxError"),
        ("def pay_off(prices): pass", {}, "did you mean pay_off"),
        ("def payoff(prices, cap): pass", {}, "cap"),
        ("def payoff(prices): pass", {"capp": 1}, "capp"),
        (ASIAN, {"sha256": "0" * 64}, "has changed"),
        (ASIAN, {"file": "missing.py"}, "missing.py"),
        (ASIAN, {"observation_times": [2]}, "no later"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(custom, source, keys, message):
    with pytest.raises(InputError, match=message):
        price(custom(source) | keys, GBM)


def test_a_ready_option_travels_without_its_file(custom):
    file = custom(ASIAN)["file"]
    sent = pickle.dumps(Custom(file=file).ready())
    Path(file).unlink()
    assert price(pickle.loads(sent), GBM).price == pytest.approx(price("asian", GBM).price, rel=1e-12)
