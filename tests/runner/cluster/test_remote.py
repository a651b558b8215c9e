"""`dask scheduler` and `dask worker` as processes of their own."""

import shutil
import signal
from pathlib import Path

import pytest
from distributed import Client, Security

import pricecube
import pricecube_pricing
from pricecube.cluster import remote
from pricecube.dispatch.work import Work
from tests.runner import harness
from tests.runner.harness import SWEEP, assert_same_bits, dask_scheduler, dask_worker, undisturbed


def at(address, *keys):
    return ["cluster=remote", f"cluster.address={address}", *keys]


def join(address, workers):
    with Client(address, timeout=harness.PATIENCE, set_as_default=False) as client:
        client.wait_for_workers(workers, harness.PATIENCE)


@pytest.fixture(scope="module")
def scheduler():
    port = harness.free_port()
    with dask_scheduler(port):
        harness.until(lambda: harness.is_listening(port))
        yield f"tcp://127.0.0.1:{port}"


@pytest.mark.slow
def test_a_worker_needs_neither_the_store_nor_the_payoff_file(scheduler, tmp_path, monkeypatch):
    overrides, checkpoint = harness.steered_payoff(tmp_path), Work.checkpoint

    def without_the_file(work):
        (tmp_path / "payoff.py").unlink(missing_ok=True)
        checkpoint(work)

    monkeypatch.setattr(Work, "checkpoint", without_the_file)
    monkeypatch.setenv("SCHEDULER", scheduler)
    monkeypatch.chdir(tmp_path)
    with dask_worker(scheduler, cwd="/"):
        cube = pricecube.run([*overrides, *at("${oc.env:SCHEDULER}")], "cube.zarr", config_dir="conf")
    assert (cube.status == harness.DONE).all()
    stored = b"".join(data for _, data in harness.snapshot(tmp_path / "cube.zarr").values())
    assert b"127.0.0.1" not in stored
    assert b"SCHEDULER" not in stored


def test_without_workers_it_says_so_then_stops_and_can_resume(scheduler, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(remote, "NOTICE_SECONDS", 0.5)
    with pytest.raises(ConnectionError, match=r"(?s)gave up.*pricecube resume"):
        pricecube.run([*SWEEP, *at(scheduler, "cluster.wait=2")], tmp_path / "cube")
    assert "no workers" in capsys.readouterr().err
    assert (harness.plain_read(tmp_path / "cube").status == 0).all()
    assert_same_bits(pricecube.resume(tmp_path / "cube"), undisturbed(*SWEEP))


def test_workers_with_other_code_or_none_are_refused_by_name(scheduler, tmp_path):
    other = tmp_path / "other/pricecube_pricing"
    shutil.copytree(Path(pricecube_pricing.__file__).parent, other)
    with (other / "job.py").open("a") as file:
        file.write("# edited\n")
    (tmp_path / "none").mkdir()
    (tmp_path / "none/pricecube.py").write_text("raise ModuleNotFoundError('no pricecube')")
    with (
        dask_worker(scheduler, "--name", "stale", environment={"PYTHONPATH": str(other.parent)}),
        dask_worker(scheduler, "--name", "bare", environment={"PYTHONPATH": str(tmp_path / "none")}),
    ):
        join(scheduler, 2)
        with pytest.raises(
            ValueError, match=r"bare .*cannot import pricecube.*stale .*different pricing code"
        ):
            pricecube.run([*SWEEP, *at(scheduler)], tmp_path / "cube")
        with dask_worker(scheduler, "--name", "good"):
            join(scheduler, 3)
            with pytest.warns(UserWarning, match="stale"):
                cube = pricecube.resume(tmp_path / "cube", at(scheduler))
    assert_same_bits(cube, undisturbed(*SWEEP))


def test_no_scheduler(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(remote, "NOTICE_SECONDS", 0.3)
    address = f"tcp://127.0.0.1:{harness.free_port()}"
    with pytest.raises(ConnectionError, match=f"cannot connect to a scheduler at {address}"):
        pricecube.run(at(address, "cluster.wait=1"), tmp_path / "cube")
    assert "no scheduler answers" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_lost_scheduler_stops_the_run_with_its_work_saved(tmp_path, monkeypatch, capfd, number):
    port, merge = harness.free_port(), Work._merge
    address = f"tcp://127.0.0.1:{port}"
    with dask_scheduler(port) as process, dask_worker(address), monkeypatch.context() as patches:

        def merge_then_kill(*arguments):
            merge(*arguments)
            process.send_signal(number)
            process.wait()

        join(address, 1)
        patches.setattr(Work, "_merge", merge_then_kill)
        with pytest.raises(ConnectionError, match="lost the scheduler"):
            pricecube.run([*SWEEP, *at(address, "cluster.wait=2")], tmp_path / "cube")
    assert "Traceback" not in capfd.readouterr().err
    assert pricecube.open(tmp_path / "cube").paths_done.any()
    assert_same_bits(pricecube.resume(tmp_path / "cube"), undisturbed(*SWEEP))


def key_files(folder):
    folder.mkdir()
    made = Security.temporary()
    (folder / "cert").write_text(made.tls_ca_file)
    (folder / "key").write_text(made.tls_client_key)
    return {"ca_file": folder / "cert", "cert": folder / "cert", "key": folder / "key"}


def tls_keys(files):
    return [f"cluster.tls_{name}='{file}'" for name, file in files.items()]


def test_tls_keys_that_cannot_work_are_refused_before_any_write(tmp_path):
    mixed = key_files(tmp_path / "ours") | {"key": key_files(tmp_path / "other")["key"]}
    for files, message in ({}, r"needs cluster\.tls_ca_file"), (mixed, "belong together"):
        with pytest.raises(ValueError, match=message):
            pricecube.run(at(f"tls://127.0.0.1:{harness.free_port()}", *tls_keys(files)), tmp_path / "cube")
    assert not (tmp_path / "cube").exists()


@pytest.mark.slow
def test_tls(tmp_path):
    ours, strangers, port = key_files(tmp_path / "ours"), key_files(tmp_path / "other"), harness.free_port()
    flags = [f"--tls-{name.replace('_', '-')}={file}" for name, file in ours.items()]
    address = f"tls://127.0.0.1:{port}"

    def run(files, *keys):
        return pricecube.run([*SWEEP, *at(address, *tls_keys(files), *keys)], tmp_path / "cube")

    with dask_scheduler(port, *flags), dask_worker(address, *flags):
        harness.until(lambda: harness.is_listening(port))
        with pytest.raises(ConnectionError, match="cannot connect"):
            run(strangers, "cluster.wait=1")
        assert_same_bits(run(ours), undisturbed(*SWEEP))
