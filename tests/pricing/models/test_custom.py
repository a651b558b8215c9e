import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ncx2, norm

from pricecube import InputError, price
from pricecube_pricing.errors import InputWarning, NotApplicableError
from pricecube_pricing.settings import GREEKS
from tests.pricing.support import GBM, assert_price, assert_within_error

EXAMPLES = Path(__file__).parents[3] / "examples" / "model"
BACHELIER = {"name": "custom", "file": str(EXAMPLES / "bachelier.py"), "rate": 0.05, "steps_per_year": 1}
START = "import numpy as np\ndef start(spot):\n    return {'price': spot}\n"
LOGNORMAL = f"""{START}
def step(price, z, dt, rate, dividend, volatility):
    move = (rate - dividend - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * z[0]
    return {{"price": price * np.exp(move)}}
"""
MARKET = {name: value for name, value in GBM.items() if name != "name"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "option",
    [
        {"name": "european"},
        {"name": "digital"},
        {"name": "asian", "include_spot": True},
        {"name": "asian", "average": "geometric", "strike_type": "floating", "include_spot": True},
        {"name": "barrier", "steps": 5, "rebate": 1},
        {"name": "double_barrier", "steps": 5, "knock": "in"},
        {"name": "lookback", "steps": 5, "kind": "put"},
        {"name": "reset", "reset_times": [0, 0.5]},
    ],
    ids=lambda option: option["name"],
)
def test_an_exact_step_of_ones_own_is_the_built_in_model_path_by_path(custom, option):
    model = custom(LOGNORMAL, steps_per_year=1, **MARKET)
    own, built_in = (price(option, either, "sobol", 4096, greeks=True) for either in (model, GBM))
    assert own.price == pytest.approx(built_in.price, rel=1e-10)
    for name in GREEKS:
        error = math.hypot(getattr(own, f"{name}_stderr"), getattr(built_in, f"{name}_stderr"))
        assert_within_error(getattr(own, name), error, getattr(built_in, name), 1e-9)


@pytest.mark.parametrize("estimator", ["plain", "antithetic", "control", "importance", "stratified", "auto"])
def test_a_price_may_start_below_zero(estimator):
    model, discount = BACHELIER | {"spot": -5, "volatility": 20}, math.exp(-0.05)
    estimate = price({"name": "european", "strike": 0}, model, estimator, 2**14, greeks=True)
    assert estimate.interval_reliable
    assert_price(estimate, discount * (20 * norm.pdf(0.25) - 5 * norm.cdf(-0.25)))
    assert_within_error(estimate.delta, estimate.delta_stderr, discount * norm.cdf(-0.25))
    assert_within_error(estimate.gamma, estimate.gamma_stderr, discount * norm.pdf(0.25) / 20)
    assert_within_error(estimate.vega, estimate.vega_stderr, discount * norm.pdf(0.25))
    with pytest.raises(NotApplicableError, match="negative"):
        price({"name": "asian", "average": "geometric"}, model, estimator)


def test_continuous_monitoring_measures_the_steps_own_variance():
    model = BACHELIER | {"spot": 100, "volatility": 20, "rate": 0}
    terms = {"monitoring": "continuous", "steps": 3}
    assert_price(price({"name": "lookback", **terms}, model, "sobol", 2**13), 20 * math.sqrt(2 / math.pi))
    # By reflection, the knock-in is the European from the mirrored spot.
    knock_in = price({"name": "barrier", "knock": "in", **terms}, model, "sobol", 2**13)
    assert_price(knock_in, 20 * (norm.pdf(1) - norm.cdf(-1)))


@pytest.mark.parametrize("function", ["step", "milstein"])
def test_the_shipped_cev_matches_schroders_formula(function):
    keys = {"spot": 100, "rate": 0.05, "volatility": 2, "beta": 0.5, "steps_per_year": 200}
    estimate = price(
        "european",
        {"name": "custom", "file": str(EXAMPLES / "cev.py"), "function": function, **keys},
        "auto",
        2**13,
    )
    k = 2 * 0.05 / (2**2 * math.expm1(0.05))
    x, y = k * 100 * math.exp(0.05), k * 100
    assert_price(estimate, 100 * ncx2.sf(2 * y, 4, 2 * x) - 100 * math.exp(-0.05) * ncx2.cdf(2 * x, 2, 2 * y))


def test_auto_does_not_take_the_price_for_a_martingale(custom):
    drifting = custom(
        f"{START}def step(price, z, dt):\n    return {{'price': price + 30 * dt + z[0] * dt**0.5}}",
        spot=100,
        rate=0,
    )
    assert_price(price({"name": "european", "strike": 50}, drifting, "auto", 1024), 80, 1e-9)


def test_several_assets_and_a_random_discount(custom):
    source = """import numpy as np
def start(spots):
    return {"discount": 1, "price": spots}

def step(price, discount, z, dt, volatilities):
    own = np.array(volatilities)[:, None]
    return {
        "price": price * np.exp(own * np.sqrt(dt) * z[:2] - own**2 * dt / 2),
        "discount": discount * np.exp(0.3 * np.sqrt(dt) * z[2]),
    }
"""
    keys = {"spots": [100, 90], "volatilities": [0.2, 0.3]}
    own = price("european", custom(source, factors=3, steps_per_year=1, **keys), "auto", 2**14, greeks=True)
    built_in = price(
        "european", {"name": "multi_gbm", "rate": 0, **keys}, "sobol", 2**16, seed=1, greeks=True
    )
    assert_price(own, built_in.exact * math.exp(0.045))
    for asset in range(2):
        error = math.hypot(own.vega_stderr[asset], built_in.vega_stderr[asset])
        assert_within_error(own.vega[asset], error, built_in.vega[asset] * math.exp(0.045))
    assert np.isnan(own.rho)


def test_a_step_that_cannot_be_traced_gives_the_same_paths(custom):
    slow = LOGNORMAL.replace("z[0]", "np.array([z[0]])[0]")
    option = {"name": "barrier", "monitoring": "continuous", "steps": 3}
    with pytest.warns(InputWarning, match="(?s)line 6.*np.stack"):
        untraced = price(option, custom(slow, **MARKET), paths=500)
    assert untraced.price == pytest.approx(
        price(option, custom(LOGNORMAL, **MARKET), paths=500).price, rel=1e-10
    )


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("{'price': price + z[0] - z[0].mean()}", "depends on the others"),
        ("{'price': price + z[0] if price > 0 else 0}", "np.where"),
        ("{'prices': price}", "names that `start` gave"),
        ("{'price': price + 100 * np.sqrt(price) * z[0]}", "NaN"),
    ],
)
def test_a_faulty_step_fails_with_its_cause(custom, body, message):
    with pytest.raises(RuntimeError, match=message):
        price("digital", custom(f"{START}def step(price, z):\n    return {body}", spot=1, rate=0), paths=200)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (LOGNORMAL, {"spot": 100, "rate": 0, "dividend": 0}, "volatility"),
        (LOGNORMAL, MARKET | {"function": "euler"}, "model.function=euler"),
        (f"{START}def step(price): pass", {"spot": 100}, "model.rate"),
        ("def start(): return {'spot': 1}\ndef step(): pass", {}, "price"),
    ],
)
def test_a_bad_model_is_refused_before_any_work(custom, source, keys, message):
    with pytest.raises(InputError, match=message):
        price("european", custom(source, **keys))
