"""Stores on S3, served by moto on loopback."""

import contextlib
import itertools
import json
import os
import signal
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest
import xarray
from moto.server import ThreadedMotoServer

import pricecube
from pricecube.dispatch.interrupts import deferred_interrupts
from pricecube.store import bucket, lease, patience
from pricecube.store.files import StoreError
from pricecube.store.location import files_at
from pricecube.store.manifest import LOCK
from tests.runner import harness
from tests.runner.harness import SWEEP, assert_same_bits, undisturbed
from tests.runner.store.proxy import ANSWER_LOST, RESET, Proxy, backblaze, ceph, healthy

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


@pytest.fixture
def proxy(s3, monkeypatch):
    """Stores go through it, and the fixture `s3` does not."""
    started = Proxy(int(os.environ["AWS_ENDPOINT_URL"].rpartition(":")[2]))
    monkeypatch.setenv("AWS_ENDPOINT_URL", started.url)
    yield started
    started.refuse_connections()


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


@pytest.mark.parametrize("odd", ["[ab]", *(pytest.param(odd, marks=pytest.mark.slow) for odd in "*?")])
@pytest.mark.parametrize("scheme", ["s3://cubes", "memory://cubes"])
def test_a_name_is_never_a_glob(url, scheme, odd):
    top = f"{scheme}/{uuid.uuid4().hex}"
    files, neighbour = files_at(f"{top}/{odd}"), files_at(f"{top}/a")
    contents = dict.fromkeys(["price/c/0", "price/a", f"price/{odd}", "pace"], b"data")
    neighbour.write(contents)
    assert (files.names(), files.read_all(contents), files.is_file()) == ([], {}, False)
    files.write(contents)
    files.remove(["price/c", f"price/{odd}", "pace", "absent"])
    assert files.read_all(contents) == {"price/a": b"data"}
    assert (files.names(), files.names("price")) == (["price"], ["a"])
    assert neighbour.read_all(contents) == contents


@pytest.mark.parametrize("make", [ceph, backblaze])
def test_the_lease_is_taken_renewed_and_given_back_on(make, s3, url, proxy):
    proxy.fault, files = make, files_at(url)
    with files.lock(LOCK):
        first = s3.cat_file(f"{url}/{LOCK}")
        harness.until(lambda: s3.cat_file(f"{url}/{LOCK}") != first)
        files.write({"name": b"data"})
    assert files._swaps_atomically == (make is ceph)
    assert s3.find(url) == [f"{url}/name".removeprefix("s3://")]


@pytest.mark.slow
@pytest.mark.parametrize("make", [healthy, ceph, backblaze])
@pytest.mark.parametrize("left", [None, b"{}"])
def test_of_writers_that_start_together_one_goes_on(make, left, s3, url, proxy, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 2.0)
    monkeypatch.setattr(lease, "LAPSE_SECONDS", 6.0)
    proxy.fault, rivals, together = make, [files_at(url) for _ in range(3)], threading.Barrier(3)
    if left:
        s3.pipe_file(f"{url}/{LOCK}", left)

    def goes_on(files):
        files.names()
        with contextlib.ExitStack() as stack:
            together.wait()
            try:
                stack.enter_context(files.lock(LOCK))
                return True
            except pricecube.InputError:
                return False
            finally:
                together.wait()

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(goes_on, rivals)) == 1


def test_every_operation_outlasts_passing_failures(s3, url, proxy):
    faults, struck = itertools.cycle([500, RESET, 503, ANSWER_LOST, 502]), set()

    def first_of_its_kind(request):
        kind = (request.command, request.path, "If-Match" in request.headers)
        if kind not in struck:
            struck.add(kind)
            return next(faults)

    proxy.fault, files = first_of_its_kind, files_at(url)
    with files.lock(LOCK):
        files.write({"kept": b"1", "folder/gone": b"2"})
        files.remove(["folder"])
        assert files.read_all(["kept", "folder/gone"]) == {"kept": b"1"}
    assert (files.names(), files.is_file()) == (["kept"], False)


@pytest.mark.slow
@pytest.mark.parametrize("operation", ["names", "is_file", "read"])
def test_a_lasting_outage_is_not_an_empty_store(url, proxy, monkeypatch, operation):
    monkeypatch.setattr(bucket, "FIRST_CONTACT_SECONDS", 0.02)
    proxy.fault = lambda _: 503
    with pytest.raises(StoreError, match="cannot be read"):
        getattr(files_at(url), operation)(*["name"] * (operation == "read"))


@pytest.mark.slow
def test_a_refusal_is_not_tried_again(url, proxy):
    requests = []
    proxy.fault = lambda request: requests.append(request) or 403
    with pytest.raises(pricecube.InputError, match="cannot be read"):
        files_at(url).read("name")
    assert len(requests) == 1


@pytest.mark.slow
def test_a_write_held_up_by_an_outage_is_dropped_if_the_lease_was_lost(s3, url, proxy, monkeypatch):
    monkeypatch.setattr(lease, "LAPSE_SECONDS", 0.6)
    cut_off, is_over = files_at(url), threading.Event()
    with cut_off.lock(LOCK), ThreadPoolExecutor(1) as pool:
        proxy.fault = lambda _: None if is_over.is_set() else 503
        writing = pool.submit(cut_off.write, {"name": b"first"})
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{proxy.upstream}")
        with (second := files_at(url)).lock(LOCK):
            second.write({"name": b"second"})
            is_over.set()
            with pytest.raises(StoreError, match="took this cube over"):
                writing.result()
    assert s3.cat_file(f"{url}/name") == b"second"


@pytest.mark.slow
def test_an_outage_does_not_count_as_the_holders_silence(url, proxy, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.5)
    monkeypatch.setattr(lease, "LAPSE_SECONDS", 4.0)
    first, second = files_at(url), files_at(url)
    second.read("name")
    with first.lock(LOCK), ThreadPoolExecutor(1) as pool:
        proxy.fault = lambda request: 503 if request.command == "PUT" else None
        taking = pool.submit(second.lock(LOCK).__enter__)
        time.sleep(0.5)
        proxy.fault = lambda _: RESET
        time.sleep(6)
        proxy.fault = healthy
        with pytest.raises(pricecube.InputError, match="another run is writing"):
            taking.result()
        first.write({"name": b"first"})


def test_one_ctrl_c_ends_the_wait(url, proxy, monkeypatch):
    monkeypatch.setattr(patience, "BRIEF_SECONDS", 0.0)
    requests, files = itertools.count(), files_at(url)

    def down(_):
        if next(requests) == 2:
            os.kill(os.getpid(), signal.SIGINT)
        return 503

    proxy.fault = down
    with pytest.raises(KeyboardInterrupt), deferred_interrupts():
        files.write({"name": b"data"})
    assert next(requests) < 12


@contextlib.contextmanager
def held_run(s3, url, folder):
    """A command that is part way, and stays so while the file `hold` exists."""
    overrides = [*harness.steered_payoff(folder), "--config-dir", folder / "conf", "cluster.workers=1"]
    (folder / "hold").touch()
    with harness.command("run", *overrides, "--out", url) as running:
        harness.until(lambda: (folder / "reached").exists() and s3.exists(f"{url}/zarr.json"))
        yield running


@pytest.mark.slow
def test_a_run_rides_out_an_outage_of_a_minute(s3, url, proxy, tmp_path):
    with held_run(s3, url, tmp_path) as running:
        proxy.refuse_connections()
        (tmp_path / "hold").unlink()
        time.sleep(25)
        proxy.fault = lambda _: RESET
        proxy.listen()
        time.sleep(20)
        proxy.fault = lambda _: 503
        time.sleep(20)
        assert running.poll() is None, running.output
        proxy.fault = healthy
        assert running.finish() == 0, running.output
        assert "trying for" in running.output
    overrides = ["option=steered", "option.strike=90,100,110", "paths=1e3"]
    assert_same_bits(
        pricecube.open(url), pricecube.run(overrides, tmp_path / "c", config_dir=tmp_path / "conf")
    )
    assert not s3.exists(f"{url}/{LOCK}")


@pytest.mark.slow
def test_the_command_is_interrupted_in_an_outage_and_resumes(s3, url, proxy, tmp_path):
    with held_run(s3, url, tmp_path) as running:
        proxy.fault = lambda _: RESET
        (tmp_path / "hold").unlink()
        harness.until(lambda: "trying for" in running.output)
        running.send_signal(signal.SIGINT)
        assert running.wait(bucket.PATIENCE_SECONDS / 2) == 130, running.output
        assert "Continue with: pricecube resume" in running.output
    proxy.fault = healthy
    assert (pricecube.resume(url).status == harness.DONE).all()
