import math

import numpy as np
import pytest

import pricecube
from pricecube import InputError, price
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.random.normals import fill_normals
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Scratch
from tests.pricing.support import assert_price, assert_within_error
from tests.reference import case

MODELS = [
    pricecube.GBM(dividend=0.03),
    pricecube.MultiGBM(spots=[100, 90, 80], volatilities=[0.1, 0.2, 0.3], correlation=-0.5),
    pricecube.CIR(dividend=0.03, rho=0.7, rate_volatility=0.5),
    pricecube.CIR(scheme="euler", rate_volatility=0.5, steps_per_year=4),
    pricecube.Heston(dividend=0.03, xi=1, kappa=0.5, rho=-0.9, steps_per_year=2),
    pricecube.Merton(dividend=0.03, jump_intensity=20),
]


def simulate(model, dates=(0.3, 0.5, 1.0), paths=2**16):
    dynamics = model.dynamics(Timeline(dates))
    draws = np.empty((model.factors, len(dates) * dynamics.substeps, paths))
    fill_normals(draws, Stream(0), 0)
    return dynamics.simulate(draws, Scratch())


def assert_mean(samples, truth):
    assert_within_error(samples.mean(), samples.std() / math.sqrt(samples.size), truth)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_discounted_assets_are_martingales_however_long_the_step(model):
    paths = simulate(model)
    for asset, dividend in enumerate(model.dividend_yields(1.0)):
        assert_mean(
            np.exp(paths.state[asset, -1]) * np.resize(paths.discounts[-1], 2**16), math.exp(-dividend)
        )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_a_path_restarts_from_any_date(model):
    paths = simulate(model, paths=128)
    rest = np.zeros_like(paths.state[:, 1:])
    rest[:, 0] = paths.state[:, 1]
    paths.dynamics.advance(rest, paths.draws[:, paths.dynamics.substeps :].copy(), 1)
    np.testing.assert_array_equal(rest, paths.state[:, 1:])


@pytest.mark.parametrize(
    "matrix", [[[1, 0.3, -0.4], [0.3, 1, 0.5], [-0.4, 0.5, 1]], [[1, -1, 0.2], [-1, 1, -0.2], [0.2, -0.2, 1]]]
)
def test_assets_have_the_correlation_asked_for(matrix):
    logs = simulate(pricecube.MultiGBM(spots=[1, 2, 3], correlation=matrix)).state[:, -1]
    assert (np.abs(np.corrcoef(logs) - matrix) <= 4 * (1 - np.square(matrix)) / 2**8 + 1e-12).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"spots": [1, 1, 1], "correlation": -0.6}, "smallest eigenvalue is -0.2"),
        ({"correlation": [[1, 0.2], [0.3, 1]]}, "symmetric"),
        ({"correlation": [[1]]}, "2 rows of 2"),
        ({"volatilities": [0.1, 0.2, 0.3]}, "each of 2 spots"),
    ],
)
def test_impossible_baskets_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        pricecube.MultiGBM(**keys)


def test_qe_stays_accurate_where_floored_euler_does_not():
    feller = case("feller-violated")
    qe, euler = (
        price(feller["option"], feller["model"] | {"scheme": scheme}, "sobol") for scheme in ("qe", "euler")
    )
    assert_price(qe, feller["value"])
    assert euler.price - feller["value"] > 10 * euler.stderr


@pytest.mark.parametrize("rate_volatility", [0.5, 0.1, 1e-9])
def test_simulated_discounts_match_the_bond_formula(rate_volatility):
    model = pricecube.CIR(r0=0.01, kappa=0.8, theta=0.08, rate_volatility=rate_volatility)
    discounts = simulate(model, (3.0,), 2**14).discounts[-1]
    assert_within_error(discounts.mean(), discounts.std() / 2**7, model.bond(3), 1e-12)


def test_the_rate_and_the_asset_move_together():
    paths = simulate(pricecube.CIR(rho=-0.6), (0.001,))
    assert np.corrcoef(paths.state[:2, -1])[0, 1] == pytest.approx(-0.6, abs=4 * 0.64 / 2**8)


@pytest.mark.parametrize(
    "model",
    [
        {"name": "heston", "xi": 0},
        {"name": "cir", "rate_volatility": 0, "theta": 0.05, "rho": 0.5},
        {"name": "cir", "rate_volatility": 0, "kappa": 0},
        {"name": "merton", "jump_intensity": 0},
        {"name": "multi_gbm", "correlation": 1},
        {"name": "multi_gbm", "spots": [100]},
    ],
)
def test_each_model_reduces_to_black_scholes(model):
    estimate = price("european", model, "sobol", 2**14)
    assert_price(estimate, 10.4505836)
    assert estimate.exact == pytest.approx(10.4505836)


def test_infinite_variance_is_priced_through_the_put_or_marked():
    wild = case("andersen08-II-01")
    assert price(wild["option"], wild["model"], paths=4096).interval_reliable
    asian = price(wild["option"] | {"name": "asian"}, wild["model"], paths=4096)
    assert not asian.interval_reliable
    assert "infinite" in asian.note


def test_heston_keeps_its_variance_under_fast_mean_reversion():
    estimate = price("european", {"name": "heston", "kappa": 200, "steps_per_year": 16}, "sobol", 2**15)
    assert_price(estimate, estimate.exact, 1e-3 * estimate.exact)
