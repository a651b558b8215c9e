"""Windows, as far as it can be imitated here: its missing names, its open files and its paths."""

import pathlib

import pytest
import xarray

import pricecube
from pricecube.store import files, location
from tests.runner import harness

_IMITATION = """
import errno, os, sys
import psutil  # its Linux half needs what its Windows half does not

for module in ("fcntl", "pwd", "grp", "resource", "termios"):
    sys.modules[module] = None
for name in "lockf F_TEST O_NOFOLLOW O_DIRECTORY O_CLOEXEC getuid geteuid kill killpg fchmod pread".split():
    delattr(os, name)

def refusing(function, is_refused):
    def call(*arguments, **keywords):
        if is_refused(*arguments):
            raise PermissionError(errno.EACCES, "Access is denied")
        return function(*arguments, **keywords)
    return call

calls = iter(range(10**9))
os.open = refusing(os.open, lambda path, *_: os.path.isdir(path))
os.replace = refusing(os.replace, lambda _, target: os.path.exists(target) and next(calls) % 2)

import pricecube
from pricecube.cli.main import main
from pricecube.store import lease
from pricecube.store.dataset import Tiled
from pricecube.store.writer import Writer
from pricecube.store.location import files_at
from pricecube.store.manifest import LOCK

lease.RENEW_SECONDS = 0.05
store, out = sys.argv[1:]
"""
_WRITE = """
cube, files = pricecube.open(store), files_at(store)
with files.lock(LOCK):
    assert files_at(store).is_locked(LOCK)
    Writer(files, Tiled.of(cube.assign(price=2 * cube.price))).write()
    files.write({"text": b"a\\nb\\r\\n\\x1a"}, durable=True)
assert not files.is_locked(LOCK)
"""
_ANALYSE = """
os.chdir(out)
for words in ("status", "show", "export --out c.csv", "plot --out c.png", "report --out c.html"):
    command, *flags = words.split()
    assert main([command, store, *flags]) == 0, command
"""


def imitate(script, store, out):
    with harness.python("-c", _IMITATION + script, store, out) as child:
        assert child.finish() == 0, child.output


def test_a_cube_is_opened_locked_and_written(store, expected, tmp_path):
    imitate(_WRITE, store, tmp_path)
    xarray.testing.assert_equal(pricecube.open(store).price, 2 * expected.price)
    assert (store / "text").read_bytes() == b"a\nb\r\n\x1a"


@pytest.mark.slow
def test_a_cube_is_analysed(store, tmp_path):
    imitate(_ANALYSE, store, tmp_path)
    assert all((tmp_path / name).stat().st_size for name in ("c.csv", "c.png", "c.html"))


@pytest.mark.parametrize(
    ("given", "path"),
    [
        (r"C:\cubes\a.zarr", r"C:\cubes\a.zarr"),
        ("C://cubes/a.zarr", "C://cubes/a.zarr"),
        (r"\\server\share\a.zarr", r"\\server\share\a.zarr"),
        (r"\\?\C:\a.zarr", r"\\?\C:\a.zarr"),
        ("file:///C:/cubes/a.zarr", "C:/cubes/a.zarr"),
    ],
)
def test_a_windows_path_is_a_folder(monkeypatch, given, path):
    monkeypatch.setattr(location, "PurePath", pathlib.PureWindowsPath)
    assert location.files_at(given).location == path


def test_a_stored_name_cannot_lead_to_another_drive(monkeypatch):
    monkeypatch.setattr(files, "PurePath", pathlib.PureWindowsPath)
    assert files.stays_inside("price/c/0")
    assert not any(map(files.stays_inside, ["D:/secret", "D:secret", "price/D:secret", r"..\secret"]))


@pytest.mark.parametrize(
    ("given", "folder", "name", "typed"),
    [
        (r"C:\cubes\a.zarr", r"C:\cubes", "a.zarr", r"C:\cubes\a.zarr"),
        ("C:\\my cubes\\a.zarr\\", r"C:\my cubes", "a.zarr", r'"C:\my cubes\a.zarr"'),
        (r"R&D/x\a.zarr", r"R&D\x", "a.zarr", r'"R&D/x\a.zarr"'),
        ("a.zarr", ".", "a.zarr", "a.zarr"),
        ("s3://bucket/x/a.zarr/", "s3://bucket/x", "a.zarr", "s3://bucket/x/a.zarr/"),
    ],
)
def test_a_windows_path_is_split_and_quoted_as_there(monkeypatch, given, folder, name, typed):
    monkeypatch.setattr(location, "PurePath", pathlib.PureWindowsPath)
    monkeypatch.setattr("pricecube.shell.PurePath", pathlib.PureWindowsPath)
    assert location.folder_and_name(given) == (folder, name)
    assert location.resume_command(given) == f"pricecube resume {typed}"
