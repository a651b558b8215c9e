"""Worker processes that are stopped, and never wake."""

import os
import signal
import threading

import psutil
import pytest
from distributed import Client

import pricecube
from pricecube.cluster import watch
from pricecube.cluster.base import own_scheduler
from tests.runner import harness
from tests.runner.harness import SWEEP, assert_same_bits, undisturbed

SLOW = pytest.mark.slow
# A worker that freezes when it is first asked for a result.
_WITHHOLDER = """
import os, signal
def dask_setup(worker):
    worker.handlers["get_data"] = lambda *_, **__: os.kill(os.getpid(), signal.SIGSTOP)
"""


def test_silence_is_counted_only_while_somebody_listens(monkeypatch):
    clock = iter([0, 1, 600, *range(601, 700)])
    monkeypatch.setattr(watch, "time", type("Clock", (), {"monotonic": clock.__next__}))
    pulses = watch.Pulses()
    verdicts = [pulses.silent({"frozen": 5.0, "well": float(beat)}) for beat in range(8)]
    assert verdicts[:2] == [set(), set()]
    assert verdicts[-1] == {"frozen"}
    assert not pulses.silent({"frozen": 6.0})


@SLOW
@pytest.mark.parametrize("workers", [1, 2])
def test_a_local_worker_that_freezes_in_its_first_task_is_ended(tmp_path, workers):
    overrides = [*harness.steered_payoff(tmp_path), f"cluster.workers={workers}"]
    (tmp_path / "freeze").touch()
    with harness.command("run", *overrides, "--config-dir", "conf", "--out", "cube", cwd=tmp_path) as run:
        assert run.finish() == 0, run.output
    (frozen,) = tmp_path.glob("frozen-*")
    assert not psutil.pid_exists(int(frozen.name.partition("-")[2]))
    expected = pricecube.run(overrides, tmp_path / "calm", config_dir=tmp_path / "conf")
    assert_same_bits(pricecube.open(tmp_path / "cube"), expected)


@SLOW
def test_local_processes_that_freeze_while_they_start_are_replaced(tmp_path):
    with harness.command("run", *SWEEP, "cluster.processes=true", "--out", tmp_path / "cube") as run:
        frozen = harness.until(lambda: [own for own in run.descendants() if "-P" in own.cmdline()])[0]
        frozen.suspend()
        assert run.finish() == 0, run.output
        assert not harness.is_alive(frozen)
    assert_same_bits(pricecube.open(tmp_path / "cube"), undisturbed(*SWEEP))


@SLOW
@pytest.mark.parametrize("has_finished", [False, True], ids=["before the run", "holding a result"])
@pytest.mark.parametrize("is_own_client", [False, True])
def test_a_remote_run_ends_around_a_frozen_worker(tmp_path, has_finished, is_own_client):
    port, expected = harness.free_port(), undisturbed(*SWEEP)
    address = f"tcp://127.0.0.1:{port}"
    with (
        harness.dask_scheduler(port),
        harness.dask_worker(address),
        harness.dask_worker(address, "--preload", _WITHHOLDER) as frozen,
        Client(address, timeout=harness.PATIENCE, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, harness.PATIENCE)
        if not has_finished:
            frozen.send_signal(signal.SIGSTOP)
        if is_own_client:
            cube = pricecube.run(SWEEP, tmp_path / "cube", client)
        else:
            cube = pricecube.run([*SWEEP, "cluster=remote", f"cluster.address={address}"], tmp_path / "cube")
        harness.until(lambda: psutil.Process(frozen.pid).status() == psutil.STATUS_STOPPED)
        assert len(client.nthreads()) == 2, "the run waited for Dask to drop the worker"
    assert_same_bits(cube, expected)


@SLOW
def test_our_scheduler_closes_though_a_frozen_worker_has_messages_to_read():
    scheduler = own_scheduler(n_workers=0, host="127.0.0.1", protocol="tcp://")
    client = scheduler.__enter__()
    with harness.dask_worker(client.scheduler.address) as worker:
        client.wait_for_workers(1, harness.PATIENCE)
        worker.send_signal(signal.SIGSTOP)
        futures = [client.submit(len, os.urandom(2**23), workers=list(client.nthreads())) for _ in range(4)]
        harness.until(lambda: sum(map(len, client.processing().values())) == len(futures))
        closing = threading.Thread(target=scheduler.__exit__, args=[None] * 3, daemon=True)
        closing.start()
        closing.join(harness.PATIENCE)
        assert not closing.is_alive()
