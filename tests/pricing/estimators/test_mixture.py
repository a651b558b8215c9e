"""Mixtures weight their paths rightly, reach what they should, and cost what they should."""

import math
import tracemalloc
import warnings

import numpy as np
import pytest

from pricecube import CIR, GBM, Bates, Heston, Merton, MultiGBM, price
from pricecube_pricing.engine import probes
from pricecube_pricing.engine.recipe import Tuning, build_recipe
from pricecube_pricing.estimators.mixture import Laws, Mixture
from pricecube_pricing.estimators.tilts import Tilt, needed_tilts
from pricecube_pricing.job import Job
from pricecube_pricing.models.exposures import asset_exposures
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.settings import Settings
from pricecube_pricing.simd.arrays import Scratch
from tests.honesty.cases import draw
from tests.honesty.truth.values import true_values
from tests.pricing.support import assert_price, assert_within_error

TIMELINE = Timeline((0.25, 0.5, 1.0), extra_factors=1)


@pytest.mark.parametrize(
    "model",
    [
        GBM(volatility=0.8),
        MultiGBM(spots=[1, 1, 1], volatilities=[0.3, 0.6, 0.9], correlation=0.4),
        CIR(volatility=0.8, rho=-0.5, steps_per_year=8),
        Merton(jump_mean=0.2),
        Heston(v0=0.5, xi=1, steps_per_year=8),
        Bates(v0=0.5, xi=1, jump_mean=0.2, steps_per_year=8, variance_scheme="euler"),
    ],
    ids=lambda model: model.name,
)
def test_weights_undo_the_laws(model):
    assets = tuple(range(len(model.asset_spots)))
    tilts = (Tilt(), Tilt(1.0, 1.0, assets), Tilt(1.0, 0.7, peak=-0.5), Tilt(-1.5, 0.5, odds=3.0, after=2.0))
    laws, dynamics = Laws(Mixture(model, TIMELINE, tilts=tilts)), model.dynamics(TIMELINE)
    draws = np.random.default_rng(0).standard_normal((model.factors + 1, 3 * dynamics.substeps, 2**14))
    moved, weights, samples = np.empty_like(draws), np.empty(2**14), 0.0
    for law in range(len(tilts)):
        laws.draw(moved, weights, draws, 1.0, law, Scratch())
        assert weights.max() <= len(tilts)
        paths = dynamics.simulate(moved, Scratch())
        growth = np.exp(paths.state[assets[-1], -1]) * np.resize(paths.discounts[-1], 2**14)
        samples = samples + weights * np.array([growth**0, growth, 1 + moved[-1].sum(axis=0)]) / len(tilts)
    for sample in samples:
        assert_within_error(sample.mean(), sample.std() / 2**7, 1.0)


def test_exposures_are_measured_from_the_paths():
    basket = MultiGBM(volatilities=[0.2, 0.5], correlation=0.6)
    np.testing.assert_allclose(asset_exposures(basket, TIMELINE)[..., 1], [[0.2, 0], [0.3, 0.4]], atol=1e-9)
    short_rate = CIR(volatility=0.5, rho=-0.6)
    np.testing.assert_allclose(asset_exposures(short_rate, TIMELINE)[..., 2], [[0.4, -0.3]], atol=1e-9)


def test_many_wide_assets_share_their_numeraires():
    model = MultiGBM(spots=[100] * 50, volatilities=[2.9], correlation=0.3)
    option = Asian(strike=0, steps=2, underlying="mean")
    assert len(needed_tilts(option, model, False)) <= 4
    estimate = price(option, model, "importance", 2048)
    assert estimate.interval_reliable
    assert estimate.stderr < 2
    assert_price(estimate, 50 * (1 + math.exp(-0.025)))


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize(
    "model",
    [
        {"name": "merton", "volatility": 1.5, "jump_intensity": 0},
        {"name": "heston", "v0": 2.25, "theta": 2.25, "xi": 0, "steps_per_year": 1},
        {"name": "cir", "volatility": 1.5, "rate_volatility": 0, "theta": 0.05, "steps_per_year": 1},
        {"name": "multi_gbm", "spots": [100, 1e-30], "volatilities": [1.5, 0]},
    ],
    ids=lambda model: model["name"],
)
def test_a_wide_lookback_peaks_between_its_dates(model, steps):
    """Each of these models is Black and Scholes's, so its bridge is exact."""
    option = {"name": "lookback", "kind": "call", "strike": 110, "maturity": 20, "monitoring": "continuous"}
    truth = true_values(option, {"name": "gbm", "spot": 100, "rate": 0.05, "volatility": 1.5})["price"].value
    estimate = price(option | {"steps": steps}, model, "auto", 2048)
    assert estimate.interval_reliable
    assert estimate.stderr < 0.01 * truth
    assert_price(estimate, truth)


@pytest.mark.parametrize("intensity", [1e-140, 1e-300, 5e-324])
def test_jumps_that_never_come_change_nothing(intensity):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        estimate = price("european", Merton(jump_intensity=intensity), "auto", 1024)
    assert_price(estimate, 10.4505836)


@pytest.mark.parametrize("model", ["gbm", "merton"])
def test_a_rare_knock_in_may_turn_on_any_date(model):
    case = draw(3053)
    keys = {key: value for key, value in case.model.items() if model == "merton" or "jump" not in key}
    keys["name"] = model
    truth = true_values(case.option, keys)["price"].value
    for seed in (case.seed, 0):
        estimate = price(case.option, keys, "sobol+importance", 4096, seed)
        assert estimate.interval_reliable
        assert estimate.stderr < 0.06 * truth
        assert_price(estimate, truth)


def test_probes_hold_one_tile_at_a_time():
    job = Job(Asian(steps=500), MultiGBM(spots=[100] * 10), "sobol", Settings(greeks=["rho"]))
    recipe = build_recipe(job, None, Tuning())
    probes.doubts_of(recipe)  # compiles
    tracemalloc.start()
    probes.doubts_of(recipe)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 8 * TILE * job.draws


def test_laws_follow_the_variance_and_not_the_clock():
    """With no rate, a late start on a curve is a lookback in a flat market that is reached at random."""
    option = {"name": "lookback", "strike": 0, "monitoring": "continuous", "steps": 2, "maturity": 10}
    flat = {"name": "gbm", "spot": 100, "rate": 0, "volatility": 2}
    truth = true_values(option | {"kind": "call", "strike": 100}, flat | {"rate": 1e-9})["price"].value + 100
    model = {"name": "merton", "rate": 0, "jump_intensity": 0, "volatility": {9: 2 / 3, 10: 4.4**0.5}}
    estimate = price(option | {"start": 9}, model, "auto", 2048)
    assert estimate.interval_reliable
    assert estimate.stderr < 0.01 * truth
    assert_price(estimate, truth)
