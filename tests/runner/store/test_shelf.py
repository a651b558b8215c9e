"""Totals grow with counts x jobs x moments, so they stay in their records."""

import shutil
import tracemalloc

import pytest
import xarray

import pricecube
from pricecube.dispatch import plan
from pricecube.prepare import prepare_resume
from pricecube.store import journal, shelf
from pricecube.store.contents import Contents
from pricecube.store.files import StoreError
from tests.runner import harness
from tests.runner.harness import assert_same_bits, undisturbed

JOBS = ("estimator=sobol", "option.strike=range(95,103)")
COUNTS = "paths=range(64,6464,64)"
BYTES_A_JOB = 100 * 8 * (5 + 64 + 2)


@pytest.fixture
def cramped(monkeypatch):
    """Two jobs fill a bundle, and no totals are held."""
    undisturbed(*JOBS, COUNTS)
    monkeypatch.setattr(plan, "_MOST_BYTES", BYTES_A_JOB * 3 // 2)
    monkeypatch.setattr(shelf, "_HELD_BYTES", 0)
    monkeypatch.setattr(journal, "BATCH_BYTES", 1)


def sizes(path):
    return [file.stat().st_size for file in path.glob("journal/bundles/*")]


def contents_of(path):
    files, grid, _, _, manifest, _ = prepare_resume(path, [], None)
    return Contents(files, manifest, grid)


@pytest.mark.usefixtures("cramped")
@pytest.mark.parametrize("first", [COUNTS, "paths=640"])
def test_records_stay_small_and_the_bits_the_same(tmp_path, first):
    pricecube.run([*JOBS, first], tmp_path)
    cube = pricecube.resume(tmp_path, [COUNTS])
    assert_same_bits(cube, undisturbed(*JOBS, COUNTS))
    assert max(sizes(tmp_path)) < 2.2 * BYTES_A_JOB
    (tmp_path / "zarr.json").unlink()
    xarray.testing.assert_identical(pricecube.open(tmp_path), cube)


@pytest.mark.usefixtures("cramped")
def test_a_run_goes_on_from_totals_that_are_not_held(tmp_path):
    expected = undisturbed(*harness.SWEEP)
    harness.stopped_run(lambda: pricecube.run(harness.SWEEP, tmp_path), merges=3)
    assert_same_bits(pricecube.resume(tmp_path), expected)
    assert_same_bits(pricecube.resume(tmp_path, ["paths=69e3"]).sel(paths=expected.paths), expected)


@pytest.mark.usefixtures("cramped")
def test_a_journal_is_not_held_and_a_record_that_goes_is_never_a_number(tmp_path):
    pricecube.run([*JOBS, COUNTS], tmp_path)
    tracemalloc.start()
    try:
        contents = contents_of(tmp_path)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < sum(sizes(tmp_path)) / 2
    shutil.rmtree(tmp_path / "journal/bundles")
    with pytest.raises(StoreError, match="try again"):
        contents.cube().dataset()
