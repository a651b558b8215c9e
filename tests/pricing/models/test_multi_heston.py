"""multi_heston against Fourier prices, Stulz's formula, and a simulation that shares no code with it."""

import functools
import math

import numpy as np
import pytest

from pricecube import InputError, MultiHeston, price
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.sensitivities.parameters import labelled
from tests.pricing.support import assert_matches_samples, assert_price, assert_within_error

OWN = {
    "v0": [0.04, 0.09, 0.02],
    "kappa": [2.0, 1.0, 3.0],
    "theta": [0.05, 0.08, 0.04],
    "xi": [0.4, 0.45, 0.3],
    "rho": [-0.8, -0.4, 0.5],
}
CORRELATION = [[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]]
MARKET = {"spots": [100, 95, 105], "rate": 0.04, "dividends": [0.0, 0.03, 0.01], "correlation": CORRELATION}
THREE = {"name": "multi_heston", **MARKET, **OWN}


def alone(asset, model=THREE):
    own = {name: model[name][asset] for name in OWN}
    market = {"spot": model["spots"][asset], "rate": model["rate"], "dividend": model["dividends"][asset]}
    return {"name": "heston", **market, **own}


def only(asset):
    return {"underlying": "sum", "weights": np.eye(3)[asset].tolist()}


@functools.cache
def euler_ends(paths, steps, cash=(0, 0, 0)):
    """[path, asset] after one year, straight from the equations. `cash` is paid half way."""
    v0, kappa, theta, xi, rho = map(np.array, OWN.values())
    random, dt, lower = np.random.default_rng(1), 1 / steps, np.linalg.cholesky(CORRELATION)
    prices, variances = np.tile(np.array(MARKET["spots"], float), (paths, 1)), np.tile(v0, (paths, 1))
    for step in range(1, steps + 1):
        w, z = random.standard_normal((2, paths, 3))
        w, v = w @ lower.T, variances.clip(0)
        prices *= np.exp((0.04 - np.array(MARKET["dividends"]) - v / 2) * dt + np.sqrt(v * dt) * w)
        variances += kappa * (theta - v) * dt + xi * np.sqrt(v * dt) * (rho * w + np.sqrt(1 - rho**2) * z)
        prices -= cash if step == steps // 2 else 0
    return prices


def test_one_asset_is_heston():
    one = MultiHeston(spots=[100], rate=0.04, **{name: own[0] for name, own in OWN.items()})
    estimate, truth = price("european", one, "sobol", 2**14), price("european", alone(0), paths=1).exact
    assert estimate.exact == truth
    assert_price(estimate, truth)


@pytest.mark.parametrize("asset", range(3))
def test_each_asset_keeps_its_own_law_under_curves(asset):
    model = THREE | {"rate": {0.25: 0.06, 1: 0.03}, "dividends": [0, {0.5: 0.08, 1: 0.03}, 0.01]}
    put = {"name": "european", "kind": "put", "strike": 90}
    truth = price(put, alone(asset, model), paths=1).exact
    assert_price(price(put | only(asset), model, "sobol", 2**14), truth)


def test_still_variances_give_stulzs_formula():
    option, market = {"name": "european", "underlying": "min"}, {"spots": [100, 95], "correlation": 0.6}
    truth = price(option, {"name": "multi_gbm", "volatilities": [0.2, 0.3], **market}, paths=1).exact
    still = MultiHeston(v0=[0.04, 0.09], theta=[0.04, 0.09], xi=0, **market)
    assert_price(price(option, still, "sobol", 2**14), truth)


@pytest.mark.parametrize(
    ("paths", "steps", "scheme", "cash"),
    [
        (20_000, 64, "qe", (0, 0, 0)),
        pytest.param(200_000, 256, "qe", (5, 0, 10), marks=pytest.mark.slow),
        pytest.param(200_000, 256, "euler", (5, 0, 10), marks=pytest.mark.slow),
    ],
)
def test_baskets_match_a_simulation_of_the_equations(paths, steps, scheme, cash):
    ends, model = euler_ends(paths, steps, cash), THREE | {"variance_scheme": scheme}
    model["cash_dividends"] = [{0.5: paid} if paid else None for paid in cash]
    for option, paid in [
        ({"underlying": "max"}, ends.max(axis=1) - 100),
        ({"underlying": "min", "kind": "put"}, 100 - ends.min(axis=1)),
        ({"underlying": "sum", "weights": [1, -1, 0], "strike": 0}, ends[:, 0] - ends[:, 1]),
    ]:
        estimate = price({"name": "european", **option}, model, "auto", paths)
        assert_matches_samples(estimate, math.exp(-0.04) * paid.clip(0))


def test_a_heavy_tail_does_not_send_a_basket_through_parity():
    """The best of two has no forward of its own. It is worth more than either, and has no error bar."""
    wild = {"kappa": 0.5, "xi": 1, "rho": 0.5}
    option = {"name": "european", "maturity": 2}
    estimate = price(option, MultiHeston(**wild), paths=4096)
    assert estimate.price > 1.3 * price(option, {"name": "heston", **wild}, paths=1).exact
    assert not estimate.interval_reliable


def test_the_bridge_takes_each_assets_own_variance():
    option = {"name": "barrier", "barrier": 85, "steps": 8, "monitoring": "continuous"}
    truth = price(option, alone(1), "sobol", 2**14, seed=1)
    estimate = price(option | {"weights": [1e-3, 1, 1e-3]}, THREE, "sobol", 2**14)
    assert_within_error(estimate.price, math.hypot(estimate.stderr, truth.stderr), truth.price)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        pytest.param({"cash_dividends": [{0.3: 2}, None, {0.4: 1}]}, marks=pytest.mark.slow),
        pytest.param(
            {"rate": {0.25: 0.06, 1: 0.03}, "variance_scheme": "euler", "xi": 0.1}, marks=pytest.mark.slow
        ),
    ],
)
def test_each_adjoint_is_the_slope_of_the_simulation(changes):
    option, keys = {"name": "asian", "underlying": "mean", "steps": 4, "maturity": 0.5}, MARKET | OWN
    model = MultiHeston(**keys | {"xi": [0.3, 0.3, 0.2], "steps_per_year": 16} | changes)
    estimate = price(option, model, paths=256, sensitivities=True)
    assert "bump" not in estimate.note
    assert {"spots_2", "v0_1", "rho_0", "correlation_1_2"} <= estimate.sensitivity.keys()
    for label, parameter in labelled(model, Clock()).items():
        up, down = (price(option, parameter.moved(model, size), paths=256).price for size in (1e-6, -1e-6))
        assert estimate.sensitivity[label] == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-5), label


@pytest.mark.slow
@pytest.mark.parametrize("xi", [0.3, 0.65, 1.0])
def test_sensitivities_match_the_fourier_price_however_rough_the_variance(xi):
    model, put = THREE | {"xi": [0.4, xi, 0.3]}, {"name": "european", "kind": "put"}
    estimate = price(put | only(1), model, "auto", 2**16, sensitivities=[*(f"{name}_1" for name in OWN)])
    for name in OWN:
        own = alone(1, model)
        up, down = (price(put, own | {name: own[name] + size}, paths=1).exact for size in (1e-4, -1e-4))
        label = f"{name}_1"
        assert_within_error(
            estimate.sensitivity[label], estimate.sensitivity_stderr[label], (up - down) / 2e-4
        )


def test_one_value_stands_for_all():
    assert MultiHeston(spots=[1, 2, 3], kappa=1).kappa == (1, 1, 1)
    with pytest.raises(InputError, match=r"model\.xi.*each of 3 spots"):
        MultiHeston(spots=[1, 2, 3], xi=[0.1, 0.2])
    with pytest.raises(InputError, match=r"model\.rho"):
        price("european", {"name": "multi_heston", "rho": [0, 2]})
