import asyncio
import signal
import sys

import psutil
import pytest

import pricecube
from tests import chaos
from tests.runner import harness
from tests.runner.harness import DONE, FAILED, SWEEP, assert_same_bits, undisturbed

SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("processes", "number", "status"),
    [
        pytest.param(False, signal.SIGINT, 130, marks=SLOW),
        pytest.param(True, signal.SIGTERM, 130, marks=SLOW),
        (True, signal.SIGKILL, -9),
        pytest.param(True, signal.SIGINT, 130, marks=SLOW),
        (False, signal.SIGTERM, 130),
    ],
)
def test_a_signal_ends_a_run_whose_task_never_would(tmp_path, processes, number, status):
    overrides = [*harness.steered_payoff(tmp_path), f"cluster.processes={processes}", "cluster.workers=2"]
    (tmp_path / "hold").touch()
    with harness.command("run", *overrides, "--config-dir", "conf", "--out", "cube", cwd=tmp_path) as run:
        harness.until((tmp_path / "reached").exists)
        workers = run.descendants()
        sockets = [
            own for process in (psutil.Process(run.pid), *workers) for own in process.net_connections()
        ]
        assert {own.laddr.ip for own in sockets if own.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        assert {own.environ()["MALLOC_TRIM_THRESHOLD_"] for own in workers} <= {"268435456"}
        with pytest.raises(pricecube.InputError, match="another run is writing"):
            pricecube.resume(tmp_path / "cube")
        run.send_signal(number)
        assert run.finish() == status
        harness.until(lambda: not any(map(harness.is_alive, workers)))
        said = [line for line in run.output.splitlines() if not line.startswith("pricing 3 cells")]
    assert said == (["interrupted. Continue with: pricecube resume cube"] if status == 130 else [])
    (tmp_path / "hold").unlink()
    assert (pricecube.resume(tmp_path / "cube", ["cluster.processes=false"]).status == DONE).all()


def test_a_payoff_that_kills_its_worker_fails_alone(tmp_path, capfd):
    overrides = [*harness.steered_payoff(tmp_path), "cluster.workers=2"]
    (tmp_path / "crash").touch()
    cube = pricecube.run(overrides, tmp_path / "cube", config_dir=tmp_path / "conf").squeeze()
    assert cube.status.values.tolist() == [DONE, FAILED, DONE]
    assert "workers died" in cube.reason.sel(strike=100).item()
    assert all(line.startswith("pricing") for line in capfd.readouterr().err.splitlines())


def test_processes_that_cannot_start_are_reported(tmp_path, monkeypatch):
    broken = tmp_path / "python"
    broken.write_text("#!/bin/sh\necho 'no module named numba' >&2\nexit 1\n")
    broken.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(broken))
    with pytest.raises(ConnectionError, match=r"cannot start \(no module named numba\)"):
        pricecube.run(["cluster.processes=true"], tmp_path / "cube")


@pytest.mark.slow
def test_an_unguarded_script_on_standard_input_gives_the_same_bits(tmp_path):
    script = tmp_path / "script"
    script.write_text(f"import pricecube\npricecube.run({[*SWEEP, 'cluster.processes=true']}, 'cube')")
    with script.open() as text, harness.python("-", stdin=text, cwd=tmp_path) as run:
        assert run.finish() == 0
        assert all(line.startswith("pricing") for line in run.output.splitlines())
    assert_same_bits(pricecube.open(tmp_path / "cube"), undisturbed(*SWEEP))


def test_it_runs_inside_an_event_loop_as_in_a_notebook(tmp_path):
    async def cell():
        return pricecube.run(SWEEP, tmp_path / "cube")

    assert_same_bits(asyncio.run(cell()), undisturbed(*SWEEP))


@pytest.mark.slow
def test_chaos():
    tally, read_errors = chaos.wreak(rounds=3, seed=0, paths=70_000, contracts=["option=barrier"])
    assert tally.total() == 3
    assert read_errors
