import itertools
import os
import shutil
from unittest import mock

import pytest
import xarray

import pricecube
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto
from pricecube_pricing.engine.ledger import Ledger
from tests.runner import harness
from tests.runner.harness import assert_same_bits, snapshot, undisturbed

BASE = ("option=barrier", "option.strike=95,105", "paths=1e3,1e5")
PAIRED = ("option.strike=90,100", "model.volatility=0.3,0.2", "pair=[option.strike,model.volatility]")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return pricecube.run(BASE, tmp_path_factory.mktemp("original") / "cube")


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original.encoding["source"], tmp_path / "cube")


@pytest.mark.parametrize(
    ("extension", "whole", "new_paths"),
    [
        # The last span of 65,536 paths was not whole, so it is run again.
        (["paths=3e5"], ["paths=1e3,1e5,3e5"], 2 * (300_000 - 65_536)),
        (["paths=10,7e4"], ["paths=10,1e3,7e4,1e5"], 2 * (10 + 70_000 - 65_536)),
        (["option.strike=100"], ["option.strike=95,100,105"], 100_000),
        (["model.volatility=0.1,0.2"], None, 200_000),
        pytest.param(["option=barrier,european"], None, 200_000, marks=pytest.mark.slow),
        pytest.param(["estimator=plain,antithetic"], None, 200_000, marks=pytest.mark.slow),
        pytest.param(["replicates=2"], None, 200_000, marks=pytest.mark.slow),
        pytest.param(["seed=0,1"], None, 200_000, marks=pytest.mark.slow),
        pytest.param(["model=gbm,merton"], None, 200_000, marks=pytest.mark.slow),
    ],
)
def test_an_extension_computes_only_what_is_new_and_matches_a_fresh_run(store, extension, whole, new_paths):
    with harness.counted_paths() as paths:
        cube = pricecube.resume(store, extension)
    assert sum(paths) == new_paths
    keys = dict(override.split("=") for override in (*BASE, *(whole or extension)))
    assert_same_bits(cube, undisturbed(*map("=".join, keys.items())))
    xarray.testing.assert_equal(harness.plain_read(store), cube)


def test_an_interrupted_extension_loses_nothing_and_is_remembered(store, original):
    harness.stopped_run(lambda: pricecube.resume(store, ["paths=4e5", "model.rate=0,0.05"]), merges=1)
    for cube in (pricecube.open(store), harness.plain_read(store)):
        kept = cube.sel(rate=0.05, paths=original.paths, drop=True)
        xarray.testing.assert_equal(kept, original)
    cube = pricecube.run(BASE, store)
    assert cube.sizes["rate"] == 2
    assert (cube.status == harness.DONE).all()


@pytest.mark.parametrize(
    ("override", "difference"),
    [
        ("seed=1", "stored: seed=0\n  asked:  seed=1"),
        ("model.volatility=0.1,0.3", "stored: model.volatility=0.2"),
        ("option.maturity=2", "asked:  option.maturity=2"),
        ("model=heston", "stored: model=gbm"),
        ("greeks=true", "greeks would change"),
        ("tolerance=0.1", "stored: tolerance=null"),
        ("experiment=asian_convergence", "stored: experiment=sweep"),
        ("option.strke=3", "did you mean strike"),
        ("option.strike=1,1", "repeats 1"),
    ],
)
def test_a_change_of_meaning_is_refused_with_the_difference(store, override, difference):
    before = snapshot(store)
    with pytest.raises(pricecube.InputError) as refusal:
        pricecube.resume(store, [override])
    assert difference in str(refusal.value)
    assert snapshot(store) == before


def test_restating_stored_values_changes_nothing(store):
    before = snapshot(store)
    pricecube.resume(store, ["option.strike=95", "paths=1e3", "seed=0", "model.spot=100", "option=barrier"])
    assert snapshot(store) == before


def test_paired_keys_grow_together(tmp_path):
    pricecube.run([*PAIRED, "paths=1e3"], tmp_path / "cube")
    with pytest.raises(pricecube.InputError, match="paired"):
        pricecube.resume(tmp_path / "cube", ["option.strike=110"])
    with pytest.raises(pricecube.InputError, match=r"stored: model\.volatility=0\.2"):
        pricecube.resume(tmp_path / "cube", ["option.strike=100", "model.volatility=0.4"])
    cube = pricecube.resume(tmp_path / "cube", ["option.strike=110", "model.volatility=0.25"])
    assert cube.volatility.values.tolist() == [0.3, 0.2, 0.25]


@pytest.mark.parametrize(
    ("key", "stored", "added", "labels"),
    [
        ("model.volatility", "0.1,0.2,0.3", "0.15,0.05", [0.05, 0.1, 0.15, 0.2, 0.3]),
        ("model.volatility", "0.3,0.1", "0.2,0.4", [0.4, 0.3, 0.2, 0.1]),
        ("model.volatility", "0.2,0.3,0.1", "0.15", [0.2, 0.3, 0.1, 0.15]),
        ("model.volatility", "choice(0.2)", "0.3,0.1", [0.1, 0.2, 0.3]),
        ("model.volatility", "choice(0.3)", "0.2,0.1", [0.3, 0.2, 0.1]),
        ("option.maturity", "1/12,1", "1/2", [1 / 12, 0.5, 1]),
        ("option.reset_times", "[0.25],[0.75]", "[0.5]", [0.25, 0.5, 0.75]),
        ("option.kind", "choice(put)", "call", ["put", "call"]),
        ("tolerance", "0.1,0.2", "null", ["0.1", "0.2", "null"]),
    ],
)
def test_an_axis_that_was_in_order_stays_in_order(key, stored, added, labels):
    grid, _ = compose(["option=reset", f"{key}={stored}"], Catalogue())
    extended, _ = compose_onto(grid, [f"{key}={added}"], Catalogue())
    assert extended.axes[0].labels() == labels


def test_paired_keys_follow_the_first_into_order():
    grid, _ = compose(PAIRED, Catalogue())
    extended, _ = compose_onto(grid, ["option.strike=95", "model.volatility=0.5"], Catalogue())
    assert extended.axes[0].rows == [(90, 0.3), (95, 0.5), (100, 0.2)]


def test_cells_keep_their_values_as_they_move_even_without_their_checkpoints(store, original):
    shutil.rmtree(store / "journal/bundles")
    harness.stopped_run(lambda: pricecube.resume(store, ["option.strike=90,100"]), merges=1)
    for cube in (pricecube.open(store), harness.plain_read(store)):
        xarray.testing.assert_equal(cube.price.sel(strike=original.strike), original.price)
        assert cube.sel(strike=slice(95, 105)).strike.values.tolist() == [95, 100, 105]
        assert cube.sel(strike=99, method="nearest").strike == 100


@pytest.mark.parametrize("stride", [17, pytest.param(1, marks=pytest.mark.slow)])
def test_labels_and_values_agree_after_any_write_of_an_extension(store, tmp_path, monkeypatch, stride):
    """Each copy is what a reader would meet, or a kill would leave, at that moment."""
    replace, writes, copies = os.replace, itertools.count(), []

    def replace_and_copy(*arguments, **options):
        replace(*arguments, **options)
        if (write := next(writes)) % stride == 0:
            copies.append(shutil.copytree(store, tmp_path / str(write)))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_and_copy)
        extended = pricecube.resume(store, ["option.strike=90,100"])
    cubes = [read(copy) for copy in copies for read in (harness.plain_read, pricecube.open)]
    assert {cube.sizes["strike"] for cube in cubes} == {2, 4}
    for cube in cubes:
        harness.assert_done_cells_right(cube, extended)
        assert (cube.status.sel(strike=[95, 105]) == harness.DONE).all()


def test_a_tighter_tolerance_carries_on_from_a_multilevel_job(tmp_path):
    words = ["model=heston", "model.variance_scheme=euler", "estimator=multilevel", "paths=3e4,1e8"]
    loose = pricecube.run([*words, "tolerance=0.2"], tmp_path / "cube")["paths_done"].max().item()
    with mock.patch.object(Ledger, "add", autospec=True, side_effect=Ledger.add) as added:
        extended = pricecube.resume(tmp_path / "cube", ["tolerance=0.2,0.08,0.4"])
    assert min(end for call in added.call_args_list for end in call.args[1].moments) > loose
    model = {"name": "heston", "variance_scheme": "euler"}
    for tolerance in (0.08, 0.4):
        direct = pricecube.price("european", model, "multilevel", 1e8, tolerance=tolerance)
        assert extended["price"].sel({"tolerance": tolerance, "paths": 10**8}).item() == direct.price
