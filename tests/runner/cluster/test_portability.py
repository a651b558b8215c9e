"""Local runs on a Linux that hides, in every process, what Windows lacks or macOS cannot safely use."""

import signal

import psutil
import pytest

import pricecube
from tests.runner import harness
from tests.runner.harness import DONE, FAILED

_SITECUSTOMIZE = """
import os, select, selectors, signal, stat, subprocess, sys
os.supports_dir_fd.clear()  # or else shutil would take its Unix way, which needs O_NONBLOCK
import locket  # Dask's locks, which on Windows use msvcrt

for module, names in {
    os: "fork forkpty killpg setsid setpgid getpgid O_NOFOLLOW O_NONBLOCK",
    signal: "SIGKILL SIGHUP SIGSTOP SIGCONT SIGQUIT SIGUSR1 SIGALRM alarm setitimer pthread_sigmask",
}.items():
    for name in names.split():
        delattr(module, name)
sys.modules["fcntl"] = None

def select_on_sockets(*arguments, real=select.select):
    for file in (file for files in arguments[:3] for file in files):
        assert stat.S_ISSOCK(os.fstat(file if isinstance(file, int) else file.fileno()).st_mode)
    return real(*arguments)

def plain_start(self, *arguments, real=subprocess.Popen.__init__, **options):
    assert not any(map(options.get, ["start_new_session", "preexec_fn", "pass_fds", "process_group"]))
    real(self, *arguments, **options)

select.select, subprocess.Popen.__init__ = select_on_sockets, plain_start
"""
_UNGUARDED = """
import pricecube
print("started")
pricecube.resume("cube", ["cluster.workers=1"])
"""


@pytest.fixture
def foreign(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(_SITECUSTOMIZE)
    return {"environment": {"PYTHONPATH": str(tmp_path / "site")}, "cwd": tmp_path, "start_new_session": True}


def start(folder, foreign, workers):
    overrides = [*harness.steered_payoff(folder), f"cluster.workers={workers}"]
    return harness.command("run", *overrides, "--config-dir", "conf", "--out", "cube", **foreign)


def spawned_workers(run):
    return [own for own in run.descendants() if "pricecube.cluster.worker" in own.cmdline()]


def test_ctrl_c_with_a_worker_frozen_then_resume_from_an_unguarded_script(tmp_path, foreign):
    (tmp_path / "hold").touch()
    with start(tmp_path, foreign, workers=1) as run:
        harness.until(lambda: (tmp_path / "reached").exists() or run.poll() is not None)
        assert run.poll() is None, run.output
        family, (worker,) = run.descendants(), spawned_workers(run)
        worker.suspend()
        for process in (psutil.Process(run.pid), *family):  # as a console does
            process.send_signal(signal.SIGINT)
        assert run.finish() == 130, run.output
        assert "Traceback" not in run.output
        harness.until(lambda: not any(map(harness.is_alive, family)))
    (tmp_path / "hold").unlink()
    (tmp_path / "script.py").write_text(_UNGUARDED)
    with harness.python("script.py", **foreign) as run:
        assert run.finish() == 0, run.output
        assert run.output.count("started") == 1
    assert (pricecube.open(tmp_path / "cube").status == DONE).all()


@pytest.mark.slow
def test_a_frozen_worker_is_replaced_and_all_end_with_a_killed_client(tmp_path, foreign):
    (tmp_path / "hold").touch()
    with start(tmp_path, foreign, workers=1) as run:
        harness.until((tmp_path / "reached").exists)
        (tmp_path / "reached").unlink()
        spawned_workers(run)[0].suspend()
        harness.until((tmp_path / "reached").exists)
        family = run.descendants()
        run.kill()
        harness.until(lambda: not any(map(harness.is_alive, family)))


@pytest.mark.slow
def test_a_payoff_that_kills_its_worker_fails_alone(tmp_path, foreign):
    (tmp_path / "crash").touch()
    with start(tmp_path, foreign, workers=2) as run:
        assert run.finish() == 1, run.output
    assert pricecube.open(tmp_path / "cube").squeeze().status.values.tolist() == [DONE, FAILED, DONE]
