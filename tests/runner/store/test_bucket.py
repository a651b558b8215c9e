"""Stores on S3, served by moto on loopback."""

import contextlib
import json
import uuid

import fsspec
import pytest
import xarray
from moto.server import ThreadedMotoServer

import pricecube
from pricecube.store import lease
from pricecube.store.files import StoreError
from pricecube.store.location import files_at
from pricecube.store.manifest import LOCK
from tests.runner import harness
from tests.runner.harness import SWEEP, assert_same_bits, undisturbed

SECRET = "hunter2hunter2"


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    absent = str(tmp_path_factory.mktemp("aws") / "absent")
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": absent,
        "AWS_SHARED_CREDENTIALS_FILE": absent,
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patches:
        for name, value in environment.items():
            patches.setenv(name, value)
        system = fsspec.filesystem("s3", skip_instance_cache=True, use_listings_cache=False)
        system.mkdir("cubes")
        yield system
    server.stop()


@pytest.fixture
def url(s3, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.2)
    return f"s3://cubes/{uuid.uuid4().hex}.zarr"


def test_a_cube_on_s3_has_the_bits_of_a_local_one(url):
    pricecube.run(SWEEP, url)
    assert_same_bits(pricecube.open(url), undisturbed(*SWEEP))


@pytest.mark.slow
def test_a_cube_is_run_resumed_repaired_and_extended_on_s3(s3, url):
    harness.stopped_run(lambda: pricecube.run([*SWEEP[:-1], "paths=1e3,2e5"], url), merges=2)
    s3.rm(s3.find(f"{url}/price/c"))
    assert pricecube.open(url).paths_done.any()
    cube = pricecube.resume(url, ["paths=7e4"])
    assert_same_bits(cube, undisturbed(*SWEEP))
    xarray.testing.assert_equal(xarray.open_zarr(url, chunks=None).price, cube.price)
    contents = s3.cat(s3.find(url))
    assert not any(SECRET.encode() in data or name.endswith(LOCK) for name, data in contents.items())


def test_a_second_writer_is_refused_while_the_first_lives(url):
    with files_at(url).lock(LOCK):
        assert files_at(url).is_locked(LOCK)
        with pytest.raises(pricecube.InputError, match="another run is writing"):
            pricecube.run([], url)
    assert not files_at(url).is_locked(LOCK)


def test_the_lease_of_a_writer_that_died_here_is_taken_at_once(s3, url, capsys):
    with harness.python("-c", "") as ended:
        ended.finish()
    with files_at(url).lock(LOCK):
        held = json.loads(s3.cat_file(f"{url}/{LOCK}"))
    s3.pipe_file(f"{url}/{LOCK}", json.dumps(held | {"pid": ended.pid}).encode())
    with files_at(url).lock(LOCK):
        assert "watching" not in capsys.readouterr().err


def test_a_silent_writer_loses_its_lease_and_writes_no_more(s3, url, monkeypatch):
    monkeypatch.setattr(lease, "LAPSE_SECONDS", 0.5)
    monkeypatch.setattr(lease.Lease, "renewed", lambda _: contextlib.nullcontext())
    first, second = files_at(url), files_at(url)
    with first.lock(LOCK), second.lock(LOCK):
        second.write({"name": b"second"})
        with pytest.raises(StoreError, match="took this cube over"):
            first.write({"name": b"first"})
    assert s3.cat_file(f"{url}/name") == b"second"


def test_other_contents_and_missing_buckets_are_refused(s3, url):
    s3.pipe_file(f"{url}/notes.txt", b"mine")
    for taken in (url, f"{url}/notes.txt"):
        with pytest.raises(pricecube.InputError, match="not a cube"):
            pricecube.run([], taken)
    with pytest.raises(pricecube.InputError, match="bucket does not exist"):
        pricecube.run([], "s3://absent/cube.zarr")


def test_a_password_in_a_url_is_neither_shown_nor_stored(s3):
    with pytest.raises(pricecube.InputError, match=r"^s3://cubes/cube: give credentials in"):
        pricecube.run([], f"s3://me:{SECRET}@cubes/cube")
    cube = pricecube.run(["paths=1e3"], f"memory://me:{SECRET}@cube-{uuid.uuid4().hex}")
    assert SECRET not in repr(cube.attrs) + cube.encoding["source"]


def test_an_unknown_scheme_is_bad_input():
    with pytest.raises(pricecube.InputError, match="Protocol not known"):
        pricecube.open("nowhere://cube")
