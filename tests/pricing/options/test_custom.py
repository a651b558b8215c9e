import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from pricecube import InputError, price
from pricecube_pricing.errors import InputWarning
from pricecube_pricing.options.custom import Custom
from tests.pricing.support import GBM, assert_matches_samples, assert_price, assert_within_error, numpy_paths

CLIQUET = Path(__file__).parents[3] / "examples" / "option" / "cliquet.py"
ASIAN = "def payoff(prices, strike, sign):\n    return (sign * (prices[1:].mean(axis=0) - strike)).clip(0)"


def test_the_shipped_cliquet():
    prices = numpy_paths(np.arange(1, 13) / 12)
    total = (prices[:, 1:] / prices[:, :-1] - 1).clip(-0.02, 0.03).sum(axis=1)
    option = {"name": "custom", "file": str(CLIQUET), "notional": 100}
    option |= {"local_floor": -0.02, "local_cap": 0.03, "global_floor": 0}
    estimate = price(option, GBM, "auto", greeks=["delta", "gamma"])
    assert_matches_samples(estimate, 100 * math.exp(-0.05) * total.clip(0))
    assert [estimate.delta, estimate.gamma] == pytest.approx([0, 0], abs=1e-16)  # zero, to rounding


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


def test_a_payoff_that_cannot_be_traced_runs_as_numpy_and_says_why(custom):
    source = "import numpy as np\ndef payoff(prices):\n    return np.sort(prices, axis=0)[-1] - prices[-1]"
    with pytest.warns(InputWarning, match=r"(?s)line 3: return np.sort.*lack np.sort.*runs as NumPy"):
        own = price(custom(source), GBM, paths=1000)
    lookback = {"name": "lookback", "kind": "put", "strike_type": "floating", "steps": 12}
    assert own.price == pytest.approx(price(lookback, GBM, paths=1000).price, rel=1e-12)


def test_a_payoff_that_changes_an_array_in_place_keeps_numpys_meaning(custom):
    source = "def payoff(prices):\n    last = prices[-1]\n    last -= 100\n    return prices[-1].clip(0)"
    with pytest.warns(InputWarning, match="in place"):
        own = price(custom(source, steps=1), GBM, paths=1000)
    assert own.price == pytest.approx(price("european", GBM, paths=1000).price, rel=1e-12)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return (prices[-1] - prices.mean()).clip(0)", "depends on the others"),
        ("return (prices.mean() - 150).clip(0) + 0 * prices[-1]", "depends on the others"),
        ("return prices[-1] if prices[-1] > 100 else 0", "np.where"),
        ("return max(prices[-1] - 100, 0)", "np.maximum"),
    ],
)
def test_ordinary_slips_fail(custom, body, message):
    with pytest.raises(RuntimeError, match=message):
        price(custom(f"def payoff(prices):\n    {body}"), GBM, paths=100)


def test_a_payoff_that_draws_its_own_numbers_is_warned_of(custom):
    source = (
        "import numpy as np\ndef payoff(prices):\n    return prices[-1] * np.random.rand(prices.shape[1])"
    )
    with pytest.warns(InputWarning, match="do not repeat"):
        price(custom(source), GBM, paths=100)


def test_a_payoff_that_jumps_is_not_taken_as_continuous(custom):
    jumping = custom("def payoff(prices):\n    return prices[-1] > 100", steps=1, continuous=True)
    with pytest.warns(InputWarning, match="it jumps"):
        own = price(jumping, GBM, "sobol", 2**16, greeks=["vega"])
    up, down = (price("digital", GBM | {"volatility": 0.3 + h}, paths=1).exact for h in (1e-4, -1e-4))
    assert_within_error(own.vega, own.vega_stderr, (up - down) / 2e-4)
    assert 0 < own.vega_stderr < 0.05


@pytest.mark.filterwarnings("error")
def test_a_comparison_alone_is_not_a_jump(custom):
    source = "def payoff(prices):\n    return (prices[-1] > 100) * (prices[-1] - 100)"
    own, built_in = (
        price(option, GBM, greeks=["vega"])
        for option in (custom(source, steps=1, continuous=True), "european")
    )
    assert own.vega == pytest.approx(built_in.vega, rel=1e-6)
