"""Releases that draw other samples for some jobs, simulated by moving those jobs' random numbers."""

import itertools
import json
import shutil
import sys
from unittest import mock

import numpy as np
import pytest
import xarray

import pricecube
from pricecube.dispatch.status import status_lines
from pricecube.prepare import prepare_resume
from pricecube.store import records
from pricecube.store.contents import Contents
from pricecube.store.folder import Folder
from pricecube_pricing.job import NUMERICS_VERSION, Job
from tests.runner import harness
from tests.runner.harness import DONE, assert_same_bits, snapshot
from tests.runner.store.damage import delete, flip

BASE = ("estimator=plain,antithetic", "option.strike=95,105")
CHANGED, SAME = {"estimator": ["antithetic"]}, {"estimator": ["plain"]}
_STREAM, _SPAN = Job.stream.fget, Job.span.fget


@pytest.fixture
def release(monkeypatch):
    """Moves on by so many releases, each of which changes the samples and the span of `antithetic`."""

    def later(releases):
        def age(job):
            return releases * (job.estimator == "antithetic")

        def stream(job):
            return _STREAM(job)._replace(seed=job.settings.seed + age(job))

        for name, module in list(sys.modules.items()):
            if name.startswith("pricecube") and "NUMERICS_VERSION" in vars(module):
                monkeypatch.setattr(module, "NUMERICS_VERSION", NUMERICS_VERSION + releases)
        monkeypatch.setattr(Job, "numerics", property(lambda job: NUMERICS_VERSION + age(job)))
        monkeypatch.setattr(Job, "stream", property(stream))
        monkeypatch.setattr(Job, "span", property(lambda job: _SPAN(job) >> age(job)))

    return later


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return pricecube.run([*BASE, "paths=1e3,5e3"], tmp_path_factory.mktemp("old") / "cube")


@pytest.fixture
def path(old, tmp_path):
    return shutil.copytree(old.encoding["source"], tmp_path / "cube")


def assert_made_of(cube, *eras):
    """Each cell is that of the first of `eras` to have finished it, and the last has finished all."""
    expected = eras[-1]
    for era in reversed(eras[:-1]):
        aligned = era.reindex_like(expected)
        expected = aligned.where(aligned.status == DONE, expected)
    for name in ("price", "stderr", "paths_done", "status", "method"):
        np.testing.assert_array_equal(cube[name], expected[name], err_msg=name)


def stored_versions(path):
    manifest = records.decode((path / "journal/manifest").read_bytes())[0]
    return manifest["numerics_version"], json.loads((path / "zarr.json").read_text())["attributes"][
        "numerics_version"
    ]


def test_a_finished_cube_resumes_with_no_write(path, old, release):
    release(1)
    before = snapshot(path)
    xarray.testing.assert_identical(pricecube.resume(path), old)
    assert snapshot(path) == before


def test_each_release_computes_only_the_cells_that_are_new(path, old, release, tmp_path):
    eras = [old]
    # Changed jobs go no further than the new count; the others redo its span.
    for releases, counts, most in ((1, "1e3,2e3,5e3", 2000), (2, "1e3,2e3,5e3,8e3", 8000)):
        release(releases)
        eras.append(pricecube.run([*BASE, f"paths={counts}"], tmp_path / str(releases)))
        with harness.counted_paths() as paths:
            cube = pricecube.resume(path, [f"paths={counts}"])
        assert paths == [most] * 4
        assert (eras[-1].price.sel(CHANGED) != old.price.sel(CHANGED)).all()
        assert_made_of(cube, *eras)
        assert_same_bits(cube.sel(SAME), eras[-1].sel(SAME))
        assert stored_versions(path) == (NUMERICS_VERSION + releases,) * 2
        before = snapshot(path)
        pricecube.resume(path)
        assert snapshot(path) == before
    delete(path / "zarr.json")
    xarray.testing.assert_identical(pricecube.open(path), cube)


def test_a_job_with_no_new_cell_is_not_run(path, old, release):
    release(1)
    with harness.counted_paths() as paths:
        cube = pricecube.resume(path, ["option.strike=110"])
    assert paths == [5000] * 2
    assert_same_bits(cube.sel(strike=old.strike), old)


def test_a_count_added_later_is_new_though_the_tolerance_was_met(release, tmp_path):
    old = pricecube.run([*BASE, "tolerance=1", "paths=1e4"], tmp_path / "cube")
    assert (old.paths_done < 10_000).all()
    release(1)
    new = pricecube.run([*BASE, "tolerance=1", "paths=1e4,2e4"], tmp_path / "new")
    assert_made_of(pricecube.resume(tmp_path / "cube", ["paths=2e4"]), old, new)


def test_an_unfinished_cube_shows_what_it_did_and_then_starts_afresh(path, old, release, tmp_path):
    with mock.patch("pricecube.launch.execute", side_effect=Killed), pytest.raises(Killed):
        pricecube.resume(path, ["paths=8e3"])
    stopped = pricecube.open(path)
    assert (stopped.paths_done.sel(paths=8000) == 5000).all()
    release(1)
    before = snapshot(path)
    xarray.testing.assert_identical(pricecube.open(path), stopped)
    assert "cells: 8 of 12 done, 4 partial" in list(status_lines(path))
    assert "cannot continue" not in "".join(status_lines(path))
    assert snapshot(path) == before
    new = pricecube.run([*BASE, "paths=1e3,5e3,8e3"], tmp_path / "new")
    assert_made_of(pricecube.resume(path), old, new)


@pytest.mark.filterwarnings("ignore:.*damaged checkpoint")
def test_cells_that_lost_their_checkpoints_stay(path, old, release, tmp_path):
    shutil.rmtree(path / "journal")
    release(1)
    new = pricecube.run([*BASE, "paths=1e3,5e3,8e3,9e3"], tmp_path / "new")
    cube = pricecube.resume(path, ["paths=8e3"])
    assert_made_of(cube, old, new.sel(paths=cube.paths))
    flip(next(path.glob("journal/salvaged/*")))  # the arrays still have them
    cube = pricecube.resume(path, ["paths=9e3"])
    assert_made_of(cube, old, new)
    delete(path / "zarr.json")
    xarray.testing.assert_identical(pricecube.open(path), cube)


def test_a_bundle_remembers_the_numerics_of_its_setups(path, release):
    def setups():
        files, grid, _, _, manifest, _ = prepare_resume(path, [], None)
        return {
            grid.jobs[place].estimator: bundle.part([job]).setup_numerics - NUMERICS_VERSION
            for bundle in Contents(files, manifest, grid).journal.bundles
            for job, place in enumerate(bundle.places.tolist())
        }

    release(1)
    assert setups() == {"plain": 0}
    pricecube.resume(path, ["paths=8e3"])
    assert setups() == {"plain": 1, "antithetic": 1}


class Killed(BaseException):
    pass


def kill_at(patches, change):
    """Before so many files have been changed. Of the arrays, only `price` counts."""
    write, remove, changes = Folder.write, Folder.remove, itertools.count()

    def step(name):
        if (
            name.startswith(("journal/b", "journal/m", "journal/s", "zarr", "price"))
            and next(changes) == change
        ):
            raise Killed

    def one_by_one(files, *batches, **_):
        for name, data in (item for batch in batches for item in batch.items()):
            step(name)
            write(files, {name: data})

    patches.setattr(Folder, "write", one_by_one)
    patches.setattr(Folder, "remove", lambda files, names: [step(n) or remove(files, [n]) for n in names])


@pytest.mark.slow
@pytest.mark.parametrize("has_journal", [True, False])
def test_a_kill_at_any_moment_changes_no_cell(release, tmp_path, has_journal):
    base = [*BASE, "tolerance=1"]
    old = pricecube.run([*base, "paths=1e3,1e4"], tmp_path / "old")
    if not has_journal:
        shutil.rmtree(tmp_path / "old/journal")
    release(1)
    new = pricecube.run([*base, "paths=1e3,1e4,2e4"], tmp_path / "new")
    for change in itertools.count():
        path = shutil.copytree(tmp_path / "old", tmp_path / str(change))
        try:
            with pytest.MonkeyPatch.context() as patches:
                kill_at(patches, change)
                pricecube.resume(path, ["paths=2e4"])
            break
        except Killed:
            saved = [records.decode(file.read_bytes())[0] for file in path.glob("journal/[bs]*/*")]
        if any(fields["numerics_version"] > NUMERICS_VERSION for fields in saved):
            assert stored_versions(path) == (NUMERICS_VERSION + 1,) * 2
        assert_made_of(pricecube.resume(path, ["paths=2e4"]), old, new)
    assert change > 8
