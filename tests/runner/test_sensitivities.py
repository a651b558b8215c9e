"""Sensitivities in a cube: stored along `parameter`, resumed and extended."""

import shutil

import numpy as np
import pytest
import xarray

import pricecube
from pricecube.prepare import prepare_run
from pricecube_pricing.errors import InputError
from tests.runner import harness
from tests.runner.harness import assert_same_bits, undisturbed

NAMES = ("sensitivity", "sensitivity_stderr", "sensitivity_reliable")
BASE = ("sensitivities=true", "model.rate={1Y:0.04,3M:0.05}", "option.strike=95,105", "paths=1e3,4e3")
LABELS = ["spot", "dividend", "rate_3M", "rate_1Y", "volatility"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return pricecube.run(BASE, tmp_path_factory.mktemp("original") / "cube")


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original.encoding["source"], tmp_path / "cube")


def test_a_cube_holds_what_one_price_gives(original):
    model = pricecube.GBM(rate={"1Y": 0.04, "3M": 0.05})
    alone = pricecube.price(pricecube.European(strike=105), model, paths=4000, sensitivities=True)
    cell = original.sel(strike=105, paths=4000).squeeze()
    assert list(cell.parameter.values) == LABELS
    for name in NAMES:
        assert cell[name].to_series().to_dict() == getattr(alone, name)
    xarray.testing.assert_equal(harness.plain_read(original.encoding["source"]), original)


def test_an_extension_may_add_labels_among_the_others_even_when_checkpoints_are_lost(store, original):
    shutil.rmtree(store / "journal")
    extension = "model.rate={1Y:0.04,3M:0.05},{6M:0.03,1Y:0.04}"
    harness.stopped_run(lambda: pricecube.resume(store, [extension]), merges=1)
    kept = pricecube.open(store).isel(rate=0, drop=True)
    assert list(kept.parameter.values) == ["spot", "dividend", "rate_3M", "rate_6M", "rate_1Y", "volatility"]
    for name in NAMES:
        np.testing.assert_array_equal(kept[name].sel(parameter=LABELS), original[name])
    assert kept.sensitivity.sel(parameter="rate_6M").isnull().all()
    assert not kept.sensitivity_reliable.sel(parameter="rate_6M").any()


@pytest.mark.slow
def test_swept_models_give_the_union_of_their_parameters_and_an_extension_matches_a_fresh_run(store):
    more = ["model=gbm,merton", "paths=1e3,4e3,1e5"]
    cube = pricecube.resume(store, more)
    assert_same_bits(cube, undisturbed(*BASE[:3], *more))
    jumps = cube.sensitivity.sel(parameter="jump_mean")
    assert jumps.sel(model="gbm").isnull().all()
    assert jumps.sel(model="merton").notnull().all()


@pytest.mark.slow
def test_greeks_by_asset_stand_beside_sensitivities():
    cube = undisturbed("model=gbm,multi_gbm", "greeks=[delta]", "sensitivities=[spot,spots]", "paths=1e3")
    for model, asset, label in (("gbm", 0, "spot"), ("multi_gbm", 0, "spots_0"), ("multi_gbm", 1, "spots_1")):
        cell = cube.sel(model=model, asset=asset, parameter=label)
        assert cell.sensitivity.item() == pytest.approx(cell.delta.item(), rel=1e-9)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sensitivities=[kapa]", "model=gbm,heston"], "sensitivities=kapa: is not a number.*kappa"),
        (["sensitivities=[kappa]"], "is not a number of the model"),
        (["sensitivities=spot,rate"], "sensitivities"),
    ],
)
def test_bad_requests_are_refused_before_any_work(tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        prepare_run(words, tmp_path / "cube", None)


def test_a_key_of_one_swept_model_is_enough_and_a_list_is_one_value(tmp_path):
    launch = prepare_run({"model": ["gbm", "heston"], "sensitivities": ["kappa", "xi"]}, tmp_path / "a", None)
    assert [[label for label, _ in job.parameters] for job in launch.grid.jobs] == [[], ["kappa", "xi"]]


def test_an_own_key_keeps_the_name_parameter_unless_the_results_need_it(tmp_path):
    (tmp_path / "option").mkdir()
    (tmp_path / "option/mine.yaml").write_text("name: custom\nfile: mine.py\nparameter: 1\n")
    (tmp_path / "option/mine.py").write_text("def payoff(prices, parameter):\n    return prices[-1]\n")
    words = ["option=mine", "option.parameter=1,2"]
    assert "parameter" in prepare_run(words, tmp_path / "cube", tmp_path).grid.coordinates
    with pytest.raises(InputError, match=r"option\.parameter: the results need the name"):
        prepare_run([*words, "sensitivities=true"], tmp_path / "cube", tmp_path)


def test_stored_work_cannot_drop_them(store):
    with pytest.raises(InputError, match=r"(?s)sensitivities would change.*\nStart a new cube"):
        pricecube.resume(store, ["sensitivities=[spot]"])
