import math

import numpy as np
import pytest
from scipy.stats import norm

from pricecube import HullWhite, price
from tests.pricing.models.test_models import assert_mean, simulate
from tests.pricing.support import assert_price, assert_within_error

KEYS = {"spot": 100, "rate": 0.03, "dividend": 0.01, "volatility": 0.2, "kappa": 0.3, "rate_volatility": 0.04}


def geometric_asian(sign, strike, dates, spot, rate, dividend, volatility, kappa, rate_volatility, rho):
    """Its price and its digital's, by summing the exposures of Gaussian logs to each moment's shocks."""
    times = (np.arange(60_000) + 0.5) * (dt := dates[-1] / 60_000)

    def integral(date):
        left = np.maximum(date - times, 0)
        return rate_volatility * (-np.expm1(-kappa * left) / kappa if kappa else left)

    def mean_integral(date):
        return rate * date + (integral(date) ** 2).sum() * dt / 2

    mean = np.mean([mean_integral(date) - (dividend + volatility**2 / 2) * date for date in dates])
    to_asset = np.mean([volatility * (times < date) for date in dates], axis=0)
    to_rate = np.mean([integral(date) for date in dates], axis=0)
    variance = (to_asset**2 + 2 * rho * to_asset * to_rate + to_rate**2).sum() * dt
    forward = spot * math.exp(mean + variance / 2 - (to_rate + rho * to_asset) @ integral(dates[-1]) * dt)
    upper = (math.log(forward / strike) + variance / 2) / math.sqrt(variance)
    chances = norm.cdf(sign * (upper - np.array([0, math.sqrt(variance)])))
    bond = math.exp(-rate * dates[-1])
    return bond * sign * (forward * chances[0] - strike * chances[1]), bond * chances[1]


@pytest.mark.parametrize(
    "changes",
    [
        {"rho": -1},
        {"rho": 1, "kappa": 0},
        {"rho": 0.5, "kappa": 1e-11},
        {"rho": -0.5, "kappa": 10, "rate_volatility": 0.4},
        {"rho": 0.5, "rate_volatility": 1e-12},
        {"rho": 0, "volatility": 0},
    ],
)
def test_long_steps_and_formulas_are_exact(changes):
    keys = KEYS | changes
    terms = {"strike": 110, "maturity": 9}
    for name, truth in zip(("european", "digital"), geometric_asian(1, 110, [9], **keys), strict=True):
        estimate = price({"name": name, **terms}, HullWhite(**keys), "auto", 2**13)
        assert estimate.exact == pytest.approx(truth, rel=1e-6)
        assert_price(estimate, truth)
    asian = price(
        {"name": "asian", "average": "geometric", "steps": 3, **terms}, HullWhite(**keys), "auto", 2**13
    )
    assert_price(asian, geometric_asian(1, 110, [3, 6, 9], **keys)[0])
    assert asian.note == ""


def test_unequal_steps_fit_every_bond():
    paths = simulate(HullWhite(**KEYS, rho=0.6), (0.001, 4.0, 4.5, 20.0))
    for date, time in enumerate(paths.times[1:], 1):
        assert_mean(paths.discounts[date], math.exp(-0.03 * time))
        assert_mean(paths.discounts[date] * np.exp(paths.positions[date]), math.exp(-0.01 * time))


def test_the_bond_is_a_control():
    put, model = {"name": "european", "kind": "put", "strike": 1e4, "maturity": 9}, HullWhite(**KEYS)
    plain, controlled = (
        price(put, model, paths=4096),
        price(put, model, "control", 4096, control={"variates": ["bond"]}),
    )
    assert_price(controlled, controlled.exact)
    assert controlled.stderr < plain.stderr / 10


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("changes", [{"volatility": 0.8}, {"kappa": 0, "rate_volatility": 0.035}])
def test_a_wide_asset_or_discount_is_tamed(sign, changes):
    keys = KEYS | {"rho": 0.3} | changes
    terms = {"kind": "call" if sign > 0 else "put", "maturity": 30}
    for option, dates in (
        ({"name": "european"}, [30]),
        ({"name": "asian", "average": "geometric", "steps": 3}, [10, 20, 30]),
    ):
        estimate = price(option | terms, HullWhite(**keys), "auto", 2**13)
        assert_price(estimate, geometric_asian(sign, 100, dates, **keys)[0])
        assert estimate.interval_reliable
        assert estimate.stderr < 0.02 * estimate.price


def test_a_put_under_a_wide_discount_is_not_trusted_on_plain_paths():
    put = {"name": "european", "kind": "put", "maturity": 30}
    assert not price(put, HullWhite(kappa=0, rate_volatility=0.035), paths=2**13).interval_reliable


@pytest.mark.slow
def test_greeks_match_the_integral():
    keys = KEYS | {"rho": -0.4}

    def value(name, change):
        moved = keys | {"maturity": 5} | {name: (keys | {"maturity": 5})[name] + change}
        return geometric_asian(1, 100, [moved.pop("maturity")], **moved)[0]

    estimate = price({"name": "european", "maturity": 5}, HullWhite(**keys), "sobol", 2**13, greeks=True)
    for name, key in {"delta": "spot", "vega": "volatility", "rho": "rate", "theta": "maturity"}.items():
        truth = (value(key, 1e-4) - value(key, -1e-4)) / (-2e-4 if name == "theta" else 2e-4)
        assert_within_error(getattr(estimate, name), getattr(estimate, f"{name}_stderr"), truth)


@pytest.mark.slow
def test_continuous_monitoring_reduces_to_black_scholes():
    option = {"name": "barrier", "monitoring": "continuous", "steps": 4}
    assert_price(
        price(option, HullWhite(rate_volatility=0), "sobol", 2**13), price(option, "gbm", paths=128).exact
    )


@pytest.mark.parametrize("future", [False, True])
def test_curves_and_futures_are_exact(future):
    """The volatility is 0.4 for two years, then 0.1. The forward rate is 1% for three years, then 6%."""
    curves = {"volatility": {2: 0.4, 10: 0.2}, "rate": {3: 0.01, 10: 0.045}}
    model = HullWhite(**curves, kappa=0.3, rate_volatility=0.04, rho=-0.8, future=future)
    times = (np.arange(80_000) + 0.5) / 10_000
    to_asset, to_rate = np.where(times < 2, 0.4, 0.1), 0.04 * -np.expm1(-0.3 * (8 - times)) / 0.3
    own, common, of_rate = 8 * np.mean([to_asset**2, -0.8 * to_asset * to_rate, to_rate**2], axis=1)
    bond = math.exp(-0.33)
    forward, variance = (100 * math.exp(-common), own) if future else (100 / bond, own + 2 * common + of_rate)
    upper = (math.log(forward / 100) + variance / 2) / math.sqrt(variance)
    truth = bond * (forward * norm.cdf(upper) - 100 * norm.cdf(upper - math.sqrt(variance)))
    estimate = price({"name": "european", "maturity": 8}, model, "sobol", 2**14)
    assert estimate.exact == pytest.approx(truth, rel=1e-8)
    assert_price(estimate, truth)


def test_a_still_futures_price_has_a_random_discount():
    model = HullWhite(volatility=0, future=True)
    estimate = price({"name": "european", "strike": 50, "maturity": 5}, model, paths=1024)
    assert_price(estimate, 50 * math.exp(-0.25))


@pytest.mark.slow
def test_rates_below_zero_make_a_call_worth_exercising():
    model = HullWhite(rate=0, volatility=0.1, rate_volatility=0.03, rho=-0.5)
    call = {"name": "american", "strike": 80, "maturity": 5, "steps": 10}
    estimate = price(call, model, "auto", 2**15, exercise={"upper_bound": True})
    assert estimate.price > model.law(5, "max").european(1, 80) + 10 * estimate.stderr
    assert math.isnan(estimate.exact)
    assert_price(estimate, estimate.upper_bound, 0.005 * estimate.price + 4 * estimate.upper_bound_stderr)


@pytest.mark.slow
def test_a_cash_dividend_is_discounted_by_the_bond():
    model = HullWhite(**KEYS | {"dividend": 0}, rho=0.7, cash_dividends={2: 10})
    estimate = price({"name": "european", "strike": 0, "maturity": 5}, model, "sobol", 2**13)
    assert_price(estimate, 100 - 10 * math.exp(-0.06))


@pytest.mark.slow
def test_intervals_hold_on_random_markets():
    random, errors = np.random.default_rng(0), []
    for seed in range(200):
        maturity, volatility, kappa, rate_volatility = np.exp(
            random.uniform(np.log([0.01, 0.01, 1e-3, 1e-3]), np.log([30, 1.5, 10, 0.05]))
        )
        keys = KEYS | {"volatility": volatility, "kappa": kappa, "rate_volatility": rate_volatility}
        keys |= {"rho": np.clip(random.uniform(-1.2, 1.2), -1, 1), "rate": random.uniform(-0.02, 0.1)}
        sign, steps = random.choice([1, -1]), int(random.choice([1, 4]))
        reach = volatility * math.sqrt(maturity / 3) * random.uniform(-2, 3)
        strike = 100 * math.exp((keys["rate"] - 0.01) * maturity * (1 + 1 / steps) / 2 + sign * reach)
        option = {
            "name": "asian",
            "average": "geometric",
            "steps": steps,
            "strike": strike,
            "maturity": maturity,
        }
        estimate = price(
            option | {"kind": "call" if sign > 0 else "put"}, HullWhite(**keys), "auto", 2**13, seed=seed
        )
        if estimate.interval_reliable:
            truth, _ = geometric_asian(sign, strike, np.linspace(0, maturity, steps + 1)[1:], **keys)
            errors.append((estimate.price - truth) / estimate.stderr)
    assert len(errors) >= 190
    assert np.abs(errors).max() < 5
    assert 0.8 < np.std(errors) < 1.25
