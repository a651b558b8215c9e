import contextlib
import errno
import os
import pathlib
import resource
import shutil

import pytest
import xarray

import pricecube
from pricecube.store.location import files_at
from pricecube.store.writer import remove_former_chunks
from tests.runner import harness
from tests.runner.harness import SWEEP, assert_same_bits, plain_read, write_cube


def form(cube):
    variables = [(name, own.dims, own.dtype, own.attrs, own.encoding) for name, own in cube.variables.items()]
    return list(cube.dims), variables, list(cube.attrs), [index.dtype for index in cube.indexes.values()]


@pytest.mark.parametrize(
    "overrides",
    [
        [
            "option.kind=call,put",
            "greeks=[delta]",
            "model=multi_gbm",
            "option.underlying=max",
            "replicates=2",
        ],
        [
            "option.strike=90,100",
            "model.rate=0,0.1",
            "pair=[option.strike,model.rate]",
            "quote=9",
            "tolerance=1",
        ],
    ],
)
def test_a_cube_is_the_same_whether_returned_read_or_derived(tmp_path, overrides):
    returned = pricecube.run([*overrides, "paths=1e3"], tmp_path / "cube")
    read, resumed = pricecube.open(tmp_path / "cube"), pricecube.resume(tmp_path / "cube")
    xarray.testing.assert_equal(plain_read(tmp_path / "cube"), returned)
    (tmp_path / "cube/zarr.json").unlink()
    for cube in (read, resumed, pricecube.open(tmp_path / "cube")):
        xarray.testing.assert_identical(cube, returned)
        assert form(cube) == form(returned)


@pytest.mark.slow
def test_a_finished_cube_opens_without_numba_or_dask_distributed(store):
    script = (
        "import sys, pricecube; pricecube.open(sys.argv[1]); print({'numba', 'distributed'} & {*sys.modules})"
    )
    with harness.python("-c", script, store) as opening:
        opening.finish()
        assert opening.output == "set()\n"


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_at_rename(number):
    replace, count = pathlib.Path.replace, iter(range(number))

    def perhaps(*arguments):
        if next(count, None) is None:
            raise Killed
        return replace(*arguments)

    with pytest.MonkeyPatch.context() as patches, pytest.raises(Killed):  # noqa: PT012
        patches.setattr(pathlib.Path, "replace", perhaps)
        yield


@pytest.mark.parametrize("renames", [1, 9, 19, 30])
def test_plain_xarray_sees_the_old_cube_after_a_kill_while_its_shape_changes(store, expected, renames):
    files = files_at(store)
    wider = xarray.concat([expected, expected], "rate", data_vars="all")
    widest = xarray.concat([wider, wider], "dividend", data_vars="all")
    for old, new in ((expected, wider), (wider, widest)):
        with killed_at_rename(renames):
            write_cube(files, new)
        xarray.testing.assert_equal(plain_read(store), old)
        write_cube(files, new)
    remove_former_chunks(files)
    xarray.testing.assert_equal(plain_read(store), widest)
    assert len([file for file in (store / "price").rglob("*") if file.is_file()]) == 2


@pytest.mark.parametrize("renames", [1, 3, 5])
def test_status_never_runs_ahead_of_the_values(store, expected, renames):
    blanked = {name: expected[name] * 0 for name in ("price", "stderr", "ci_low", "ci_high", "paths_done")}
    write_cube(files_at(store), expected.assign(blanked | {"status": expected.status * 0}))
    with killed_at_rename(renames):
        write_cube(files_at(store), expected)
    assert not plain_read(store).status.any()


def test_a_finished_cube_needs_no_write(store, expected, monkeypatch):
    def read_only(*_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(pathlib.Path, "mkdir", lambda *_, **__: read_only())
    xarray.testing.assert_identical(pricecube.resume(store), expected)
    with pytest.raises(pricecube.InputError, match=r"cannot be written \(Read-only"):
        pricecube.resume(store, ["paths=1e4"])


def test_a_path_below_a_file_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(pricecube.InputError, match="cannot be written"):
        pricecube.run([], tmp_path / "file/cube")


@pytest.mark.parametrize("writes", [0, 1, 2])
def test_a_full_disk_stops_the_run_and_it_resumes_later(tmp_path, monkeypatch, writes):
    expected, room = harness.undisturbed(*SWEEP), iter(range(writes))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patches:
        patches.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"cannot be written \(No space left"):
            pricecube.run(SWEEP, tmp_path / "cube")
    assert not list(tmp_path.rglob("*.unfinished"))
    assert_same_bits(pricecube.run(SWEEP, tmp_path / "cube"), expected)


@pytest.mark.slow
def test_the_command_reports_a_limit_on_file_size(store, expected):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))

    with harness.command("resume", store, "paths=2e3", preexec_fn=limit) as resuming:
        assert resuming.finish() == 1
        assert resuming.output.startswith(
            f"error: {store}: cannot be written (File too large)\nContinue with"
        )
    xarray.testing.assert_equal(plain_read(store), expected)
    assert pricecube.resume(store).paths.values.tolist() == [1000, 2000, 5000]


def test_a_store_may_be_moved_and_named_by_a_file_url(store, expected, tmp_path):
    moved = shutil.move(store, tmp_path / "a b")
    xarray.testing.assert_identical(pricecube.open(f"file://{moved}"), expected)
