"""Every release must open, resume and extend these. Never write them again."""

import json
import shutil

import numpy as np
import pytest
import xarray

import pricecube
from tests.release.cubes import FOLDER, ROOT, SAMPLES, described
from tests.runner.harness import DONE, plain_read, snapshot

EXAMPLES = ROOT / "examples"
FIXED = {"strike": 100, "seed": 0}  # the stored values of the keys that extensions sweep
ESTIMATES = (
    "price",
    "paths_done",
    "exact",
    "method",
    "delta",
    "gamma",
    "vega",
    "rho",
    "theta",
    "upper_bound",
    "sensitivity",
    "difference",
)
OWN_FILES = {
    "own-payoff": {"option.file": "option/cliquet.py"},
    "own-levels": {"model.file": "model/cev.py"},
    "multilevel": {"model.file": "model/cev.py", "estimator.file": "estimator/forward.py"},
}


@pytest.fixture(params=SAMPLES)
def name(request):
    return request.param


@pytest.fixture
def path(name, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    shutil.unpack_archive(FOLDER / f"{name}.zip", tmp_path / "cube.zarr")
    return tmp_path / "cube.zarr"


def released(name):
    variables = json.loads((FOLDER / f"{name}.json").read_text())

    def array(values):
        return np.array(values, dtype=object if np.array(values).dtype.kind == "U" else float)

    return xarray.Dataset({name: (own["dims"], array(own["values"])) for name, own in variables.items()})


def assert_finished_cells_kept(cube, before):
    added = {name: label for name, label in FIXED.items() if name in cube.dims and name not in before.dims}
    cube = cube.sel(added, drop=True).sel({name: before[name].values for name in before.dims})
    cube = cube.reset_coords(drop=True)
    for name in set(ESTIMATES) & set(before):
        now, then = (source[name].where(before.status == DONE) for source in (cube, before))
        (xarray.testing.assert_equal if name == "method" else xarray.testing.assert_allclose)(
            now, then, **({} if name == "method" else {"rtol": 1e-12, "atol": 1e-15})
        )


def test_it_opens_whole(name, path):
    before, cube = snapshot(path), pricecube.open(path)
    assert cube.attrs["format_version"] == SAMPLES[name].format
    if name.startswith("unfinished"):
        assert {1, DONE} <= set(np.unique(cube.status))
        np.testing.assert_array_equal(cube.status, released(name).status)
        np.testing.assert_allclose(cube.price, released(name).price, rtol=1e-12)
    else:
        expected = json.loads((FOLDER / f"{name}.json").read_text())
        assert described(cube) == expected == described(plain_read(path))
    assert snapshot(path) == before


def test_it_resumes_and_extends(name, path, tmp_path):
    sample, before = SAMPLES[name], released(name)
    here = ["cluster.processes=false"] * (name != "unfinished")  # workers take seconds to start
    files, resumed = snapshot(path), pricecube.resume(path, here)
    assert (resumed.status == DONE).all()
    assert_finished_cells_kept(resumed, before)
    assert name.startswith("unfinished") or snapshot(path) == files

    moved = [f"{key}='{EXAMPLES / file}'" for key, file in OWN_FILES.get(name, {}).items()]
    extended = pricecube.resume(path, [*sample.extension, *moved, *here])
    assert (extended.status == DONE).all()
    assert extended.status.size > resumed.status.size
    assert name != "greeks" or extended.delta_reliable.sel(paths=2000, strike=100).any()
    assert_finished_cells_kept(extended, before)
    assert_finished_cells_kept(pricecube.open(path), before)

    # The counts that were added have the cells of a new cube.
    counts = extended.paths.values[~extended.paths.isin(before.paths)]
    first, more = (
        [word for word in (*words, *here) if not word.startswith("paths=")]
        for words in (sample.overrides, sample.extension)
    )
    pricecube.run([*first, f"paths={','.join(map(str, counts))}"], tmp_path / "new.zarr", config_dir=EXAMPLES)
    fresh, added = pricecube.resume(tmp_path / "new.zarr", more), extended.sel(paths=counts)
    xarray.testing.assert_allclose(added.price, fresh.price, rtol=1e-9)
    for judged in ("stderr", "interval_reliable"):
        xarray.testing.assert_allclose(added[judged], fresh[judged], rtol=1e-6)
