"""A folder on a file system that fails, or whose locks cannot be relied on."""

import contextlib
import errno
import itertools
import os
import pathlib
import random
import shutil
import types

import psutil
import pytest
import xarray

import pricecube
from pricecube.cli.main import main
from pricecube.store import folder, lease, patience
from pricecube.store.files import StoreError
from pricecube.store.location import files_at
from pricecube.store.manifest import LOCK, is_vacant
from pricecube.store.mounts import locks_stay_on_this_node
from tests.runner import harness
from tests.runner.harness import snapshot

# As release 0.1.0 locks.
_RELEASED_WRITER = """
import fcntl, os, sys, time
fcntl.lockf(os.open(sys.argv[1], os.O_RDWR | os.O_CREAT), fcntl.LOCK_EX | fcntl.LOCK_NB)
print("locked", flush=True)
time.sleep(600 if sys.argv[2:] else 0)
"""


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(folder, "PATIENCE_SECONDS", 0.01)


def fail(patches, owner, name, when, number=errno.EIO, afterwards=False):
    """Makes a function raise whenever `when(first argument)`, and gives the list of those arguments."""
    real, struck = getattr(owner, name), []

    def failing(first, *arguments, **keywords):
        if not when(first):
            return real(first, *arguments, **keywords)
        struck.append(first)
        if afterwards:
            real(first, *arguments, **keywords)
        raise OSError(number, os.strerror(number))

    patches.setattr(owner, name, failing)
    return struck


def once_each():
    seen = set()
    return lambda subject: subject not in seen and not seen.add(subject)


def spoil(descriptor):
    os.ftruncate(descriptor, 0)
    return True


def at_first(times):
    calls = itertools.count()
    return lambda _: next(calls) < times


@pytest.mark.parametrize("number", [errno.EIO, errno.ESTALE])
@pytest.mark.parametrize(
    "call", ["open", "stat", "lstat", "listdir", "mkdir", "fsync", "replace", "unlink", "rmdir"]
)
def test_a_passing_error_is_outlasted(tmp_path, monkeypatch, call, number):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with monkeypatch.context() as patches:
        struck = fail(patches, pathlib.Path if call == "open" else os, call, once_each(), number)
        files = files_at(tmp_path / "link")
        with files.lock(LOCK):
            files.write({"a/kept": b"1", "a/gone": b"2"}, {"b/c/gone": b"3"}, durable=True)
            files.remove(["a/gone", "b", "absent"])
            assert files.read_all(["a/kept", "a/gone"]) == {"a/kept": b"1"}
        assert (files.names(), files.is_file(), files.is_locked(LOCK)) == (["a", "journal"], False, False)
    assert struck
    assert os.listdir(tmp_path / "real/a") == ["kept"]


def test_a_rename_that_happened_but_reported_an_error_is_harmless(tmp_path, monkeypatch):
    fail(monkeypatch, os, "replace", at_first(1), afterwards=True)
    files_at(tmp_path).write({"name": b"data"})
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"name": b"data"}


def test_errors_upon_errors_lose_nothing(tmp_path, monkeypatch):
    dice, contents = (
        random.Random(0),
        {f"{number % 7}/{number}": bytes([number]) * 9 for number in range(100)},
    )
    with monkeypatch.context() as patches:
        patches.setattr(patience, "_FIRST_PAUSE", 0.0)
        patches.setattr(os, "fsync", lambda _: None)
        fail(patches, os, "fsync", lambda file: os.path.isfile(file) and dice.random() < 0.3 and spoil(file))
        for call, afterwards in [("replace", True), ("replace", False), ("unlink", False), ("stat", False)]:
            fail(patches, os, call, lambda _: dice.random() < 0.3, afterwards=afterwards)
        files_at(tmp_path).write(contents, durable=True)
    assert {
        str(file.relative_to(tmp_path)): data for file, (_, data) in snapshot(tmp_path).items()
    } == contents


def test_after_a_failed_sync_the_data_is_written_again(tmp_path, monkeypatch):
    is_first = at_first(1)
    fail(monkeypatch, os, "fsync", lambda descriptor: is_first(None) and spoil(descriptor))
    files_at(tmp_path).write({"name": b"data"}, durable=True)
    assert (tmp_path / "name").read_bytes() == b"data"


@pytest.mark.parametrize("call", ["fsync", "replace", "unlink"])
def test_a_lasting_error_in_a_change_is_reported(tmp_path, monkeypatch, impatient, call):
    (tmp_path / "name").write_bytes(b"old")
    fail(monkeypatch, os, call, lambda _: True)
    files = files_at(tmp_path)
    with pytest.raises(StoreError, match=r"cannot be written \(Input/output"):
        files.remove(["name"]) if call == "unlink" else files.write({"name": b"new"}, durable=True)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"name": b"old"}


@pytest.mark.parametrize("number", [errno.EIO, errno.EACCES])
@pytest.mark.parametrize("victim", ["journal/bundles/*", "journal/manifest", "zarr.json", "status/zarr.json"])
def test_what_cannot_be_read_is_never_overwritten(store, monkeypatch, impatient, victim, number):
    before, unreadable = snapshot(store), next(store.glob(victim))
    with monkeypatch.context() as patches:
        fail(patches, pathlib.Path, "open", lambda path: path == unreadable, number)
        with pytest.raises(StoreError, match=f"cannot be read .*{unreadable.name}"):
            pricecube.resume(store, ["paths=2e3"])
    assert snapshot(store) == before


def test_an_unreadable_cube_without_a_journal_is_not_blank(store, monkeypatch, impatient):
    shutil.rmtree(store / "journal")
    fail(monkeypatch, pathlib.Path, "open", lambda path: store / "price" in path.parents, errno.ESTALE)
    with pytest.raises(StoreError, match=r"cannot be read \(Stale"):
        pricecube.open(store)


@pytest.mark.parametrize("command", [["show"], ["status"], ["resume"], ["run", "--out"]])
def test_the_commands_name_a_lasting_error(store, monkeypatch, impatient, capsys, command):
    fail(monkeypatch, pathlib.Path, "open", lambda path: path == store / "journal/manifest")
    assert main([*command, str(store)]) != 0
    assert f"{store}: cannot be read (Input/output error: journal/manifest)" in capsys.readouterr().err


@pytest.mark.parametrize("call", ["stat", "open"])
def test_a_netcdf_file_opens_through_passing_errors(expected, tmp_path, monkeypatch, call):
    expected[["price"]].to_netcdf(tmp_path / "saved.nc")
    turns = itertools.count()
    fail(monkeypatch, pathlib.Path, call, lambda path: path.name == "saved.nc" and next(turns) % 2 == 0)
    xarray.testing.assert_equal(pricecube.open(tmp_path / "saved.nc").price, expected.price)
    assert next(turns) > 1


def test_a_store_that_cannot_be_listed_is_not_vacant(store, monkeypatch, impatient):
    fail(monkeypatch, os, "listdir", lambda _: True)
    with pytest.raises(StoreError, match="cannot be read"):
        is_vacant(files_at(store))


def test_a_cube_opens_whole_through_passing_errors(store, expected, monkeypatch, recwarn):
    fail(monkeypatch, pathlib.Path, "open", once_each())
    xarray.testing.assert_identical(pricecube.open(store), expected)
    assert not recwarn


def test_a_file_that_a_reader_holds_is_replaced_once_it_is_closed(tmp_path, monkeypatch):
    fail(monkeypatch, os, "replace", at_first(3), errno.EACCES)
    files_at(tmp_path).write({"name": b"data"})
    assert (tmp_path / "name").read_bytes() == b"data"


def test_a_file_that_stays_open_is_left_by_a_removal_and_named_by_a_write(tmp_path, monkeypatch, impatient):
    (tmp_path / "name").write_bytes(b"old")
    monkeypatch.setattr(patience, "BRIEF_SECONDS", 0.01)
    fail(monkeypatch, os, "unlink", lambda path: path == tmp_path / "name", errno.EACCES)
    fail(monkeypatch, os, "replace", lambda _: True, errno.EACCES)
    files = files_at(tmp_path)
    files.remove(["name"])
    with pytest.raises(StoreError, match="another program may have name open"):
        files.write({"name": b"new"})
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"name": b"old"}


def test_a_released_writer_and_ours_keep_each_other_out(tmp_path):
    files = files_at(tmp_path)
    with files.lock(LOCK):
        assert files_at(tmp_path).is_locked(LOCK)
        with (
            pytest.raises(pricecube.InputError, match="another run is writing"),
            files_at(tmp_path).lock(LOCK),
        ):
            pass
        with harness.python("-c", _RELEASED_WRITER, tmp_path / LOCK) as refused:
            assert refused.finish() == 1
            assert "BlockingIOError" in refused.output
    with harness.python("-c", _RELEASED_WRITER, tmp_path / LOCK, "and stay") as holder:
        harness.until(lambda: "locked" in holder.output)
        assert files.is_locked(LOCK)
        with pytest.raises(pricecube.InputError, match="another run is writing"), files.lock(LOCK):
            pass
    with files.lock(LOCK):
        assert os.listdir(tmp_path / "journal") == ["lock"]


def mount(patches, *mounts):
    table = [types.SimpleNamespace(mountpoint=at, fstype=kind, opts=options) for at, kind, options in mounts]
    patches.setattr(psutil, "disk_partitions", lambda all: table)


@pytest.mark.parametrize(
    ("kind", "options", "are_local"),
    [
        ("nfs", "rw,vers=3,nolock,local_lock=all", True),
        ("nfs4", "rw,local_lock=posix", True),
        ("nfs4", "rw,local_lock=flock", False),
        ("nfs4", "rw,local_lock=none", False),
        ("lustre", "rw,localflock", True),
        ("lustre", "rw,flock", False),
        ("fuse.sshfs", "rw", True),
        ("fuseblk", "rw", False),
    ],
)
def test_the_nearest_mount_says_how_far_locks_reach(monkeypatch, kind, options, are_local):
    others = [("/", "ext4", "rw"), ("/home", "autofs", "rw"), ("/home/m", "nfs", "nolock")]
    mount(monkeypatch, *others, ("/home", kind, options))
    assert locks_stay_on_this_node(pathlib.Path("/home/me/cube.zarr")) == are_local


@contextlib.contextmanager
def on_another_node():
    """It sees none of the locks taken so far."""
    with pytest.MonkeyPatch.context() as patches:
        patches.setattr("pricecube.store.system_lock._held_here", set())
        patches.setattr(lease, "_machine", lambda: "another")
        mount(patches, ("/", "nfs", "rw"))
        yield


@pytest.mark.parametrize("cause", ["nolock", errno.ENOLCK, errno.ENOSYS])
def test_where_locks_do_not_reach_other_nodes_the_lease_does(tmp_path, monkeypatch, cause):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.05)
    if cause == "nolock":
        mount(monkeypatch, ("/", "nfs", "rw,nolock"))
    else:
        fail(monkeypatch, pytest.importorskip("fcntl"), "lockf", at_first(1), cause)
    first, second = files_at(tmp_path), files_at(tmp_path)
    with first.lock(LOCK), on_another_node():
        assert second.is_locked(LOCK)
        assert is_vacant(second)
        with pytest.raises(pricecube.InputError, match="another run is writing"), second.lock(LOCK):
            pass
        first.write({"name": b"first"})
    assert os.listdir(tmp_path / "journal") == ["lock"]


def test_a_silent_node_loses_its_lease_and_changes_nothing_more(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.02)
    monkeypatch.setattr(lease, "LAPSE_SECONDS", 0.1)
    monkeypatch.setattr(lease.Lease, "renewed", lambda _: contextlib.nullcontext())
    mount(monkeypatch, ("/", "lustre", "localflock"))
    first, second = files_at(tmp_path), files_at(tmp_path)
    with first.lock(LOCK), on_another_node(), second.lock(LOCK):
        second.write({"name": b"second"})
        for change in (lambda: first.write({"name": b"first"}), lambda: first.remove(["name"])):
            with pytest.raises(StoreError, match="took this cube over"):
                change()
    assert (tmp_path / "name").read_bytes() == b"second"


def test_a_linked_lock_is_not_followed(tmp_path):
    (tmp_path / "cube/journal").mkdir(parents=True)
    (tmp_path / "cube" / LOCK).symlink_to(tmp_path / "outside")
    with (
        pytest.raises(pricecube.InputError, match="not a plain file"),
        files_at(tmp_path / "cube").lock(LOCK),
    ):
        pass
    assert not (tmp_path / "outside").exists()
