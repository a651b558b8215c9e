"""What a user's function can get wrong in silence is failed, flagged, warned of, or priced rightly."""

import math

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm

import pricecube
from pricecube import Custom, InputError, price
from pricecube_pricing.errors import InputWarning
from tests.pricing.support import assert_price, assert_within_error

slow = pytest.mark.slow
MARKET = {"spot": 100, "rate": 0.05, "volatility": 0.2, "steps_per_year": 4}


def lognormal(price, z, dt, rate, volatility):
    return {"price": price * np.exp((rate - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * z[0])}


def normal(price, z, dt, volatility):
    return {"price": price + volatility * np.sqrt(dt) * z[0]}


def bachelier(spot, volatility=4):
    return Custom(step=normal, spot=spot, rate=0, volatility=volatility, steps_per_year=1)


def bachelier_call(spot, strike):
    return (spot - strike) * norm.cdf((spot - strike) / 4) + 4 * norm.pdf((spot - strike) / 4)


def assert_greek(estimate, name, truth):
    assert getattr(estimate, f"{name}_reliable")
    assert_within_error(getattr(estimate, name), getattr(estimate, f"{name}_stderr"), truth)


WATCHED = {"monitoring": "continuous", "steps": 2}


@pytest.mark.parametrize(
    ("option", "truth"),
    [
        ({"name": "european", "strike": -3}, bachelier_call(-5, -3)),
        ({"name": "digital", "strike": -3}, norm.cdf(-0.5)),
        ({"name": "asian", "strike": -3, "steps": 1, "past_fixings": [-3]}, bachelier_call(-5, -3) / 2),
        ({"name": "lookback", "strike": -3, **WATCHED}, 2 * bachelier_call(-5, -3)),
        ({"name": "touch", "lower": -8, **WATCHED}, 2 * norm.cdf(0.75) - 1),
        (
            {"name": "barrier", "strike": -3, "barrier": -8, **WATCHED},
            bachelier_call(-5, -3) - bachelier_call(-11, -3),
        ),
    ],
)
def test_levels_may_be_negative_only_under_a_model_of_ones_own(option, truth):
    assert_price(price(option, bachelier(-5), paths=2**14), truth)
    with pytest.raises(InputError, match=r"option.\w+=-\d: must be"):
        price(option, "gbm")


def test_a_specification_with_a_negative_strike_says_what_to_add():
    with pytest.raises(InputError, match="underlying='sum'"):
        pricecube.European(strike=-3)
    assert_price(
        price(pricecube.European(strike=-3, underlying="sum"), bachelier(-5)), bachelier_call(-5, -3)
    )


def test_a_key_that_nothing_takes_is_warned_of():
    with pytest.warns(InputWarning, match="model.dividend has no effect"):
        price("european", bachelier(100) | {"dividend": 0.03}, paths=128)


def mixes_later(price, z, t):
    return {"price": price + z[0] if t < 0.4 else price.mean() + z[0]}


@pytest.mark.parametrize(
    ("option", "model"),
    [
        ("european", Custom(step=mixes_later, spot=100, rate=0)),
        ("european", Custom(step=lambda price, z: {"price": price.mean() + z[0]}, spot=0, rate=0)),
        (lambda prices: np.maximum(prices[-1] - prices.mean(), 0), bachelier(0)),
    ],
)
def test_mixing_paths_fails_though_it_comes_late_or_the_spot_is_zero(option, model):
    with pytest.raises(RuntimeError, match="depends on the others"):
        price(option, model, paths=128)


@pytest.mark.parametrize(
    "digital",
    [
        lambda x: np.clip((x - 100) * 1e3, 0, 1),
        pytest.param(lambda x: 0.5 + 0.5 * (x - 100) / abs(x - 100), marks=slow),
        pytest.param(lambda x: np.where(np.maximum(x - 100, 0), 1, 0), marks=slow),
        pytest.param(lambda x: np.interp(x, [100, 100 + 1e-9], [0, 1]), marks=slow),
    ],
)
@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.filterwarnings("ignore:.*it jumps")
def test_a_jump_that_no_comparison_shows_keeps_its_vega(digital, continuous):
    option = Custom(lambda prices: prices[-1] / 100 + digital(prices[-1]), steps=2, continuous=continuous)
    assert_greek(
        price(option, "gbm", greeks=["vega"]), "vega", -math.exp(-0.05) * norm.pdf(0.15) * 0.35 / 0.2
    )


@slow
def test_a_small_jump_and_one_about_zero_are_seen():
    small = Custom(lambda prices: prices[-1] + 0.005 * (prices[-1] > 100), steps=2, continuous=True)
    about_zero = Custom(lambda prices: prices[-1] + (prices[-1] > 1), steps=2, continuous=True)
    rho = 0.005 * math.exp(-0.05) * (norm.pdf(0.15) / 0.2 - norm.cdf(0.15))
    with pytest.warns(InputWarning, match="it jumps"):
        assert_greek(price(small, "gbm", "sobol", greeks=["rho"]), "rho", rho)
    with pytest.warns(InputWarning, match="it jumps"):
        assert_greek(price(about_zero, bachelier(0), greeks=["delta"]), "delta", 1 + norm.pdf(0.25) / 4)


def switching(price, z, t, dt, rate, volatility, switch):
    return lognormal(price, z, dt, rate, np.where(t < switch, volatility, 2 * volatility))


@pytest.mark.parametrize(
    "option", ["european", *(pytest.param(own, marks=slow) for own in ("digital", "asian"))]
)
def test_a_step_that_reads_the_time_has_the_theta_of_a_curve(option):
    own = price(
        option, Custom(step=switching, switch=0.5, **MARKET), "sobol", greeks=True, sensitivities=True
    )
    curve = {"name": "gbm", "volatility": {0.5: 0.2, 1: math.sqrt(0.1)}}
    built_in = price(option, curve, "auto", seed=1, greeks=["theta"])
    assert_within_error(own.theta, math.hypot(own.theta_stderr, built_in.theta_stderr), built_in.theta)
    assert not own.sensitivity_reliable["switch"]  # steps feel it only when it passes one of them


def defaulting(price, z, dt, rate, volatility, hazard):
    alive = lognormal(price, z, dt, rate + hazard, volatility)["price"]
    return {"price": np.where(ndtr(z[1]) < -np.expm1(-hazard * dt), 0, alive)}


@slow
@pytest.mark.parametrize("hazard", [0, 0.002, 0.1])
def test_the_slope_in_a_chance_counts_the_paths_that_a_bump_may_miss(hazard):
    """A call that is lost on default is one at the rate plus the hazard."""
    model = Custom(step=defaulting, hazard=hazard, factors=2, **MARKET)
    estimate, rate = price("european", model, paths=2**15, sensitivities=["hazard"]), 0.05 + hazard
    truth = 100 * math.exp(-rate) * norm.cdf(rate / 0.2 - 0.1)
    assert_within_error(estimate.sensitivity["hazard"], estimate.sensitivity_stderr["hazard"], truth)


@slow
@pytest.mark.parametrize("rho", [0.99, 1, -1])
def test_a_key_at_the_end_of_its_range_is_bumped_inwards(rho):
    def step(price, z, dt, rate, volatility, rho):
        return lognormal(price, [rho * z[0] + np.sqrt(1 - rho**2) * z[1]], dt, rate, volatility)

    estimate = price("digital", Custom(step=step, rho=rho, factors=2, **MARKET), sensitivities=["rho"])
    assert_within_error(estimate.sensitivity["rho"], estimate.sensitivity_stderr["rho"], 0)


@pytest.mark.filterwarnings("error")
def test_one_factor_needs_no_index():
    whole = Custom(step=lambda price, z, dt, volatility: normal(price, [z], dt, volatility))
    assert price("european", bachelier(100) | whole).price == price("european", bachelier(100)).price


@pytest.mark.parametrize(
    "transform",
    [
        lambda z: (z + 0.5, np.exp(0.5 * z - 0.125)[0, 0]),  # the sign is wrong
        lambda z: (z + 0.5, 1),
        lambda z: (1.2 * z, 1),
    ],
)
def test_wrong_weights_that_average_one_are_flagged(transform):
    estimate = price("european", "gbm", Custom(transform=transform), 2**14, greeks=["delta"])
    assert not estimate.interval_reliable
    assert not estimate.delta_reliable
    assert "not standard" in estimate.note


@pytest.mark.parametrize("name", ["mine", "mine+sobol"])
@pytest.mark.parametrize("shift", [0.5, 2, 5, 8])
def test_right_weights_are_not(shift, name):
    own = Custom(transform=lambda z: (z + shift, np.exp(-shift * z - shift**2 / 2)[0, 0]))
    assert not any(price("european", "gbm", own | {"name": name}, 4096, seed).note for seed in range(4))


def test_a_control_that_is_not_plainly_wrong_is_flagged():
    sample = price(Custom(lambda prices: prices[-1], steps=1), bachelier(0), paths=2**14)
    own = Custom(
        control=lambda prices, offset: prices[-1] + offset, offset=5.5 * sample.stderr - sample.price
    )
    estimate = price({"name": "european", "strike": 0}, bachelier(0), own, 2**14)
    assert not estimate.interval_reliable
    assert "must have mean 0" in estimate.note


def root_of_a_walk(walk, z, t, dt):
    """Its price is often NaN on the way, and never at the end."""
    walk = walk + np.sqrt(dt) * z[0]
    return {"walk": walk, "price": 100 * np.sqrt(1 + walk * (t < 0.8))}


def root_in_numpy(walk, z, t, dt):
    return root_of_a_walk(walk, np.sort(z, axis=0), t, dt)


@pytest.mark.filterwarnings("ignore::pricecube_pricing.errors.InputWarning")
@pytest.mark.parametrize("step", [root_of_a_walk, root_in_numpy])
@pytest.mark.parametrize("option", ["lookback", "barrier"])
def test_a_price_that_is_nan_only_on_the_way_fails(step, option):
    model = Custom(step, start=lambda: {"price": 100, "walk": 0}, rate=0, steps_per_year=32)
    with pytest.raises(RuntimeError, match="gave NaN"):
        price({"name": option, "steps": 32}, model, paths=512)


def test_a_step_that_would_undo_a_cash_dividend_fails():
    def from_its_log(log, z, dt):
        log = log + 0.2 * np.sqrt(dt) * z[0] - 0.02 * dt
        return {"log": log, "price": np.exp(log)}

    model = Custom(from_its_log, start=lambda: {"price": 100, "log": math.log(100)}, rate=0, steps_per_year=4)
    with pytest.raises(RuntimeError, match="cash_dividends would be lost"):
        price("european", model | {"cash_dividends": {0.5: 10}})
    # No step follows one at maturity.
    assert_price(price(pricecube.European(strike=0), model | {"cash_dividends": {1: 10}}, paths=4096), 90)


def test_a_step_may_take_all_its_keys_at_once():
    def step(price, z, dt, **keys):
        return normal(price, z, dt, keys["volatility"])

    assert_price(price("european", bachelier(100) | {"step": step}, paths=4096), bachelier_call(100, 100))
