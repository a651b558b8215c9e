import json
import os
import shutil
import warnings
import zlib

import pytest
import xarray

import pricecube
from pricecube.grid.table import key_texts, keys_in
from pricecube.prepare import prepare_resume
from pricecube.store import records
from pricecube.store.journal import Journal
from pricecube.store.location import files_at
from pricecube_pricing.job import NUMERICS_VERSION
from tests.runner import harness
from tests.runner.harness import assert_done_cells_right, assert_same_bits, plain_read, snapshot
from tests.runner.store.damage import delete, flip, truncate

VICTIMS = ("price/c/*/*/*/*/*", "status/zarr.json", "strike/c/0", "zarr.json", "journal/manifest")


def bundles(store):
    return sorted(store.glob("journal/bundles/*"))


@pytest.mark.parametrize("harm", [flip, delete])
@pytest.mark.parametrize("victim", VICTIMS)
def test_a_damaged_file_is_rebuilt_with_no_work(store, expected, victim, harm):
    before = {file: data for file, (_, data) in snapshot(store).items()}
    harm(next(store.glob(victim)))
    xarray.testing.assert_identical(pricecube.open(store), expected)
    with harness.counted_paths() as paths:
        pricecube.resume(store)
    assert not paths
    assert {file: data for file, (_, data) in snapshot(store).items()} == before


@pytest.mark.parametrize("harm", [flip, truncate, delete])
def test_a_lost_checkpoint_is_never_a_number_and_is_computed_again(store, expected, harm):
    harm(bundles(store)[0])
    delete(next(store.glob(VICTIMS[0])))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        cube = pricecube.open(store)
        assert_same_bits(pricecube.resume(store), expected)
    assert ("damaged checkpoint" in "".join(str(warning.message) for warning in said)) == (harm is not delete)
    assert (cube.status == 0).sum() == cube.price.isnull().sum() == cube.status.size / 2
    assert_done_cells_right(cube, expected)
    assert_done_cells_right(plain_read(store), expected)


@pytest.mark.filterwarnings("error::pricecube_pricing.errors.InputWarning")
def test_a_damaged_record_is_reported_once(store):
    (store / "journal/bundles" / ("0" * 24)).write_bytes(records.encode({"keys": 7}))
    with pytest.warns(UserWarning, match="1 damaged checkpoint"):
        pricecube.resume(store)
    pricecube.resume(store)
    assert len(bundles(store)) == 2


def test_of_two_records_of_one_job_the_further_counts(store, expected):
    grid = prepare_resume(store, [], None).grid
    journal = Journal(files_at(store), NUMERICS_VERSION, grid.distinct_jobs, grid.paths, grid.paths)
    first, second = journal.bundles
    unstarted, repeated = first.part([0]), second.part([1, 2])
    unstarted.ledger = None
    journal.unsaved = {unstarted, repeated}
    journal.checkpoint()
    delete(store / "zarr.json")
    with harness.counted_paths() as paths:
        xarray.testing.assert_identical(pricecube.resume(store), expected)
    assert not paths
    keys = key_texts(keys_in(records.decode(file.read_bytes())[0]["keys"] for file in bundles(store)))
    assert sorted(keys) == sorted(grid.distinct_jobs)


def test_a_cube_without_its_journal_keeps_its_values(store, expected):
    shutil.rmtree(store / "journal")
    before = snapshot(store)
    xarray.testing.assert_identical(pricecube.resume(store), expected)
    assert snapshot(store) == before
    harness.stopped_run(lambda: pricecube.resume(store, ["paths=3e3", "model.rate=0.01,0.05"]), merges=1)
    for cube in (pricecube.open(store), plain_read(store)):
        assert (cube.price.sel(rate=0.05, paths=expected.paths).values == expected.price.values).all()
    assert_same_bits(pricecube.resume(store).sel(rate=0.05, paths=expected.paths, drop=True), expected)


def test_a_lost_policy_is_trained_again_and_its_paths_are_kept(tmp_path):
    overrides = ["option=american", "option.kind=put", "option.steps=4", "exercise.training_paths=1e3"]
    expected = pricecube.run([*overrides, "paths=1e3"], tmp_path / "cube")
    delete(next(tmp_path.glob("cube/journal/policies/*")))
    delete(tmp_path / "cube/zarr.json")
    with harness.counted_paths() as paths:
        assert_same_bits(pricecube.resume(tmp_path / "cube"), expected)
    assert not paths
    assert expected.exercise_boundary.notnull().any()


def test_with_both_copies_of_the_manifest_lost_it_says_so(store):
    flip(store / "journal/manifest")
    truncate(store / "zarr.json")
    with pytest.raises(pricecube.InputError, match="both copies of its configuration"):
        pricecube.open(store)


def edit_attributes(store, **changes):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"] |= changes
    (store / "zarr.json").write_text(json.dumps(root))


@pytest.mark.parametrize("action", [pricecube.open, pricecube.resume])
def test_a_newer_format_is_refused(store, action):
    edit_attributes(store, format_version=3)
    with pytest.raises(pricecube.InputError, match=r"format version 3.*upgrade"):
        action(store)


def test_newer_numerics_open_but_are_not_continued(store, expected, monkeypatch):
    for module in ("launch", "prepare"):
        monkeypatch.setattr(f"pricecube.{module}.NUMERICS_VERSION", NUMERICS_VERSION - 1)
    before = snapshot(store)
    with pytest.raises(pricecube.InputError, match="never mixed"):
        pricecube.resume(store, ["paths=1e4"])
    xarray.testing.assert_identical(pricecube.resume(store), expected)
    assert snapshot(store) == before


def test_names_in_a_store_cannot_reach_outside_it(store, expected, tmp_path):
    os.mkfifo(store / "pipe")
    outside = tmp_path / "outside"
    outside.write_bytes(b"mine")
    names = ["../outside", str(outside), "pipe"]
    edit_attributes(store, checksums=json.dumps(dict.fromkeys(names, zlib.crc32(b"mine"))))
    (store / "zarr.json.unfinished").symlink_to(outside)
    xarray.testing.assert_identical(pricecube.open(store), expected)
    pricecube.resume(store)
    assert outside.read_bytes() == b"mine"


def test_a_linked_folder_is_not_written_through(store, tmp_path):
    (store / "price").rename(tmp_path / "outside")
    (store / "price").symlink_to(tmp_path / "outside")
    before = snapshot(tmp_path / "outside")
    with pytest.raises(pricecube.InputError, match="leads outside"):
        pricecube.resume(store, ["paths=2e3"])
    assert snapshot(tmp_path / "outside") == before
