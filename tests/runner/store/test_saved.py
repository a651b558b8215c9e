"""Cubes that users save, or write to, with xarray."""

import json
import os
import pickle
import shutil
from unittest import mock

import numpy as np
import pytest
import xarray
import zarr

import pricecube
from pricecube.analysis.cube.contracts import Contracts
from pricecube.cli.main import main
from pricecube.dispatch.status import status_lines
from pricecube.store.contents import Contents
from pricecube.store.location import files_at
from tests.release.cubes import FOLDER
from tests.runner.harness import DONE, assert_same_bits, plain_read, snapshot, write_cube

pytestmark = [
    pytest.mark.filterwarnings("ignore:Consolidated metadata"),
    pytest.mark.filterwarnings("ignore:Object at"),
    pytest.mark.filterwarnings("ignore:.*Zarr V3 specification"),
]

BASE = ("option=european,asian", "option.average=arithmetic", "option.steps=4", "estimator=plain,antithetic")
FIRST = (*BASE, "option.strike=95,105", "paths=1e3,2e3")


@pytest.fixture(scope="module")
def cubes(tmp_path_factory):
    """One cube, one with other strikes, and one with those and another volatility."""
    folder, rest = tmp_path_factory.mktemp("cubes"), (*BASE, "option.strike=110,120", "paths=1e3,2e3")
    grids = (FIRST, rest, (*rest, "model.volatility=0.4"))
    return [pricecube.run(grid, folder / str(place)) for place, grid in enumerate(grids)]


@pytest.fixture
def path(cubes, tmp_path):
    return shutil.copytree(cubes[0].encoding["source"], tmp_path / "cube.zarr")


MAKERS = {
    "copy": lambda a, b, c: a,
    "plain copy": lambda a, b, c: plain_read(a.encoding["source"]),
    "slice": lambda a, b, c: a.sel(strike=slice(100, None), paths=[2000, 1000]),
    "scalars": lambda a, b, c: a.sel(strike=105, estimator="plain"),
    "one cell": lambda a, b, c: a.isel(dict.fromkeys(a.dims, -1)),
    "dropped labels": lambda a, b, c: a.isel(strike=1, estimator=1, paths=1, drop=True),
    "dropped variables": lambda a, b, c: a.drop_vars(["cpu_seconds", "status", "method", "exact"]),
    "prices alone": lambda a, b, c: a[["price"]],
    "concat": lambda a, b, c: xarray.concat([a, b], "strike"),
    "overlap": lambda a, b, c: xarray.concat([a, a.isel(strike=[1]), b], "strike"),
    "unlike": lambda a, b, c: xarray.concat([a, c], "strike"),
    "new dimension": lambda a, b, c: xarray.concat([b, c], "market"),
    "no attributes": lambda a, b, c: xarray.combine_by_coords([a, b], combine_attrs="drop"),
    "gaps": lambda a, b, c: xarray.merge([a, b.isel(paths=[0])], compat="no_conflicts", join="outer"),
}
FORMATS = {
    "zarr 3": lambda cube, path: cube.to_zarr(path, zarr_format=3),
    "zarr 2": lambda cube, path: cube.drop_encoding().to_zarr(path, zarr_format=2, consolidated=False),
    "netcdf 4": lambda cube, path: cube.drop_encoding().to_netcdf(path, engine="h5netcdf"),
    "netcdf 3": lambda cube, path: cube.drop_encoding().to_netcdf(path, engine="scipy"),
}
_MENDED = (
    "slice",
    "dropped labels",
    "prices alone",
    "no attributes",
    "gaps",
)  # each in its own way, on opening
_QUICK = {("concat", form) for form in FORMATS} | {(maker, "netcdf 4") for maker in _MENDED}


def saved(cube, folder, form="netcdf 4"):
    FORMATS[form](cube, folder / "saved")
    return folder / "saved"


@pytest.mark.parametrize(
    ("maker", "form"),
    [
        pytest.param(maker, form, marks=[pytest.mark.slow] * ((maker, form) not in _QUICK))
        for maker in MAKERS
        for form in FORMATS
    ],
)
def test_it_opens_with_its_values_and_is_never_written_to(cubes, tmp_path, maker, form):
    made = MAKERS[maker](*cubes)
    path = saved(made, tmp_path, form)
    before, cube = snapshot(tmp_path), pricecube.open(path)
    made = made.sortby("paths") if "paths" in made.dims else made
    np.testing.assert_array_equal(cube.price.transpose(*made.price.dims), made.price)
    np.testing.assert_array_equal(cube.status == DONE, cube.price.notnull())
    assert (cube.status.dtype, cube.interval_reliable.dtype, cube.note.dtype) == (np.int8, bool, object)
    assert f"cells: {int(cube.price.count())} of {cube.price.size} done" in "\n".join(status_lines(path))
    for action in (lambda: pricecube.resume(path, ["paths=3e3"]), lambda: pricecube.run(FIRST, path)):
        with pytest.raises(pricecube.InputError, match="resume the cube that it came from"):
            action()
    assert snapshot(tmp_path) == before


def test_our_own_export_opens(cubes, tmp_path):
    cubes[0].pricecube.export(tmp_path / "cube.nc")
    cube = pricecube.open(tmp_path / "cube.nc")
    xarray.testing.assert_equal(cube[list(cubes[0])].transpose(*cubes[0].price.dims), cubes[0])
    assert cube.attrs == cubes[0].attrs


@pytest.mark.slow
@pytest.mark.parametrize("maker", MAKERS)
def test_every_command_reads_it(cubes, tmp_path, maker, capsys):
    path = str(saved(MAKERS[maker](*cubes), tmp_path))
    outputs = {"plot": ["a.png"], "report": ["a.html"], "export": ["a.csv", "a.nc", "a.tex"]}
    commands = [[name, path] for name in ("show", "convergence", "compare", "hedge")]
    commands += [[name, path, "--out", str(tmp_path / out)] for name in outputs for out in outputs[name]]
    unknown = maker in ("dropped labels", "unlike", "new dimension", "no attributes")
    for words in commands:
        code, said = main(words), capsys.readouterr().err
        if words[0] == "hedge" and unknown:
            assert "came from" in said
        else:
            assert code == 0, said


@pytest.mark.parametrize("option", ["european", "asian"])
def test_a_cell_from_another_cube_gets_its_own_contract_or_none(cubes, tmp_path, option):
    first, alike, unlike = cubes
    cell = {"option": option, "strike": 120}
    merged = Contracts(pricecube.open(saved(xarray.concat([first, alike], "strike"), tmp_path)))
    assert merged.job_at(cell) == Contracts(alike).job_at(cell)
    for wrong in (xarray.concat([first, unlike], "strike"), first.sel(strike=105, drop=True)):
        with pytest.raises(pricecube.InputError, match="does not record that contract"):
            wrong.sel(option=option).pricecube.hedge()
    by_volatility = xarray.concat([alike, unlike], xarray.DataArray([0.2, 0.4], dims="volatility"))
    assert Contracts(by_volatility).job_at(cell | {"volatility": 0.4}) == Contracts(unlike).job_at(cell)


def test_a_closed_form_shows_up_a_stranger_with_familiar_labels(cubes, tmp_path):
    _, alike, unlike = cubes
    merged = xarray.concat([alike.sel(strike=[110]), unlike.sel(strike=[120])], "strike")
    contracts = Contracts(pricecube.open(saved(merged, tmp_path)))
    assert [contracts.job_at({"strike": strike}).option.name for strike in (110, 120)] == [
        "european",
        "unknown",
    ]


def _region(cube, path):
    (cube[["price"]].isel(strike=[0]) + 1).to_zarr(path, region="auto")


WRITERS = {
    "variable": lambda a, b, path: xarray.Dataset({"mine": a.price * 2}).to_zarr(path, mode="a"),
    "append": lambda a, b, path: b.to_zarr(path, append_dim="strike"),
    "region": lambda a, b, path: _region(a, path),
    "attribute": lambda a, b, path: zarr.open_group(path).attrs.update(desk="rates"),
    "group": lambda a, b, path: b.to_zarr(path, group="mine"),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_what_is_written_into_our_store_stays(cubes, path, writer):
    WRITERS[writer](*cubes[:2], path)
    before, theirs = snapshot(path), xarray.open_zarr(path, consolidated=False, chunks=None).load()
    with pytest.warns(UserWarning, match="another program"):
        cube = pricecube.open(path)
    xarray.testing.assert_equal(cube, theirs)
    assert cube.attrs["commands"]
    with pytest.raises(pricecube.InputError, match="delete all but `journal`"):
        pricecube.resume(path, ["paths=3e3"])
    assert snapshot(path) == before
    for entry in path.iterdir():
        if entry.name != "journal":
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
    xarray.testing.assert_identical(pricecube.resume(path), cubes[0])


def test_a_store_that_is_saved_over_is_the_users(cubes, path):
    cubes[1].to_zarr(path, mode="w")
    xarray.testing.assert_identical(pricecube.open(path), cubes[1])
    with pytest.raises(pricecube.InputError, match="no checkpoints"):
        pricecube.resume(path)


def test_a_write_during_a_run_stops_it(cubes, path):
    finish = Contents.finish

    def after_a_write(contents):
        _region(cubes[0], path)
        return finish(contents)

    with mock.patch.object(Contents, "finish", after_a_write), pytest.raises(OSError, match="would erase"):
        pricecube.resume(path, ["paths=3e3"])
    assert plain_read(path).price.values.flat[0] == cubes[0].price.values.flat[0] + 1


def test_our_own_chunk_of_another_time_is_only_damage(cubes, path):
    root = (path / "zarr.json").read_bytes()
    write_cube(files_at(path), cubes[0].assign(price=cubes[0].price + 1))
    (path / "zarr.json").write_bytes(root)
    zarr.consolidate_metadata(path)
    xarray.testing.assert_identical(pricecube.open(path), cubes[0])
    assert_same_bits(pricecube.resume(path), cubes[0])


def test_a_released_cube_tells_a_region_write_from_its_own_kill(tmp_path):
    shutil.unpack_archive(FOLDER / "tolerance.zip", tmp_path)
    cube = pricecube.open(tmp_path)
    (cube[["price"]] + 1).to_zarr(tmp_path, region="auto")
    with pytest.raises(pricecube.InputError, match="would erase"):
        pricecube.resume(tmp_path)
    (tmp_path / "zarr.json.unfinished").write_text("{}")
    xarray.testing.assert_allclose(pricecube.open(tmp_path).price, cube.price, rtol=1e-12)


class _Trap:
    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (self.folder,)


def test_a_pickled_array_is_refused_and_not_run(cubes, tmp_path):
    path = saved(cubes[0], tmp_path, "zarr 2")
    description = json.loads((path / "note/.zarray").read_text())
    (path / "note/.zarray").write_text(json.dumps(description | {"compressor": {"id": "pickle"}}))
    (path / "note/0.0.0.0").write_bytes(pickle.dumps(_Trap(str(tmp_path / "ran"))))
    with pytest.raises(pricecube.InputError, match=r"codec .?pickle"):
        pricecube.open(path)
    assert not (tmp_path / "ran").exists()


def test_a_file_that_is_no_cube_is_named(cubes, tmp_path):
    path = saved(xarray.Dataset({"rain": ("day", [1.0])}), tmp_path)
    with pytest.raises(pricecube.InputError, match="no variable `price`"):
        pricecube.open(path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(pricecube.InputError, match="cannot be read as a cube"):
        pricecube.open(path)
