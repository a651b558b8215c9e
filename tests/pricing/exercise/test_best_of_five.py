"""The American on the best of five Heston assets, against a regression that shares no code with it."""

import numpy as np
import pytest

from pricecube import price
from tests.pricing.exercise.contracts import american, assert_bounds, assert_lower_bound
from tests.pricing.support import assert_within_error
from tests.reference import cases

SLOW = pytest.mark.slow
KEYS = {"spots": 100.0, "rate": 0.05, "dividends": 0.1, "correlation": 0.3}
KEYS |= {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "xi": 0.3, "rho": -0.7}
MODEL = {"name": "multi_heston"} | KEYS | {"spots": [100] * 5}


def euler(steps, paths, seed, spots, rate, dividends, correlation, v0, kappa, theta, xi, rho):
    """After each step of one year, the prices and the variances as [asset, path]."""
    random, dt = np.random.default_rng(seed), 1 / steps
    lower = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(5))
    prices, variances = np.full((5, paths), spots), np.full((5, paths), v0)
    for _ in range(steps):
        w, z = random.standard_normal((2, 5, paths))
        w, v = lower @ w, variances.clip(0)
        prices = prices * np.exp((rate - dividends - v / 2) * dt + np.sqrt(v * dt) * w)
        variances = variances + kappa * (theta - v) * dt
        variances += xi * np.sqrt(v * dt) * (rho * w + np.sqrt(1 - rho**2) * z)
        yield prices, variances


def terms_and_gains(prices, variances):
    leaders = np.argsort(-prices, axis=0)[:3]
    first, second, third = np.take_along_axis(prices, leaders, 0) / 100 - 1
    factors = [np.ones_like(first), first, second, third, *np.take_along_axis(variances, leaders[:2], 0)]
    pairs = [one * other for number, one in enumerate(factors) for other in factors[: number + 1]]
    return np.array([*pairs, first**3, first**2 * second, first * second**2, second**3]), 100 * first.clip(0)


def independent_values(dates, steps, paths):
    """Each path's discounted cash, and its slope as each key moves for every asset with the stops held."""
    every, discounts = steps // dates, np.exp(-KEYS["rate"] * np.arange(1, dates + 1) / dates)

    def on_dates(seed, keys):
        return (own for step, own in enumerate(euler(steps, paths, seed, **keys), 1) if step % every == 0)

    states, fits, cash = [np.float32(own) for own in on_dates(0, KEYS)], {}, np.zeros(paths)
    for date in reversed(range(dates)):
        terms, gains = terms_and_gains(*np.float64(states.pop()))
        gains, pays = gains * discounts[date], gains > 0
        fits[date] = np.linalg.lstsq(terms[:, pays].T, cash[pays])[0]
        cash = np.where(pays & (gains > fits[date] @ terms), gains, cash)
    stops = np.full(paths, dates)
    for date, state in enumerate(on_dates(1, KEYS)):
        terms, gains = terms_and_gains(*state)
        stops[(stops == dates) & (gains > 0) & (gains * discounts[date] > fits[date] @ terms)] = date

    def paid(keys):
        levels = sum((stops == date) * own.max(axis=0) for date, (own, _) in enumerate(on_dates(1, keys)))
        return (levels - 100).clip(0) * np.exp(-keys["rate"] * (stops + 1) / dates)

    base = paid(KEYS)
    return base, {key: (paid(KEYS | {key: value + 1e-5}) - base) / 1e-5 for key, value in KEYS.items()}


@SLOW
def test_the_price_and_every_sensitivity():
    cash, slopes = independent_values(dates=12, steps=96, paths=50_000)
    estimate = price(american("call", steps=12), MODEL, "control", 2**16, sensitivities=True)
    assert "bump" not in estimate.note
    assert_within_error(estimate.price, np.hypot(estimate.stderr, cash.std() / cash.size**0.5), cash.mean())
    for key, own in slopes.items():
        labels = [label for label in estimate.sensitivity if label.split("_")[0] == key]
        # The parts' errors are correlated, so their sum is a bound.
        total, error = (
            sum(map(by.get, labels)) for by in (estimate.sensitivity, estimate.sensitivity_stderr)
        )
        assert_within_error(total, np.hypot(error, own.std() / own.size**0.5), own.mean())
        assert error < 0.05 * abs(total)


@SLOW
@pytest.mark.parametrize(("kind", "underlying"), [("call", "max"), ("put", "min"), ("put", "mean")])
def test_the_bounds_meet_where_variances_stray_far(kind, underlying):
    model = MODEL | {"xi": 0.6, "kappa": 1, "dividends": 0.1 * (kind == "call"), "steps_per_year": 12}
    assert_bounds(american(kind, underlying=underlying, steps=12), model, None, 5e-3, paths=2**18)


@SLOW
def test_still_variances_give_andersen_and_broadies_price():
    (case,) = (own for own in cases() if own["id"].startswith("ab04-") and own["model"]["spots"] == [100] * 5)
    estimate = price(case["option"], MODEL | {"xi": 0, "correlation": 0, "steps_per_year": 3}, "auto", 2**16)
    assert_lower_bound(estimate, case["value"], 2e-3, case["tolerance"])
