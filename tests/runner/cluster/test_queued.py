"""SLURM and PBS, against stand-ins for their commands that run each job script at once."""

import os
import signal
import sys

import psutil
import pytest

import pricecube
from pricecube.cluster import queued
from pricecube.dispatch.work import Work
from tests.runner.harness import SWEEP, assert_same_bits, undisturbed

_SUBMIT = """#!/bin/bash
set -m
cd "$(dirname "$0")"
[ -e refuse ] && { echo "invalid partition" >&2; exit 1; }
cp "$1" script
[ -e stay-queued ] && echo "sleep 600" > job.$$ || cp "$1" job.$$
bash job.$$ > log 2>&1 &
echo $! | tee -a submitted
"""
_CANCEL = """#!/bin/bash
echo "$1" >> "$(dirname "$0")/cancelled"
kill -9 -- "-$1"
"""


@pytest.fixture
def batch(tmp_path, monkeypatch):
    folder = tmp_path / "bin"
    folder.mkdir()
    for name, text in {"sbatch": _SUBMIT, "qsub": _SUBMIT, "scancel": _CANCEL, "qdel": _CANCEL}.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")))
    monkeypatch.setenv("HOME", str(tmp_path))
    return folder


def on(kind, *keys):
    loopback = next(name for name in ("lo", "lo0") if name in psutil.net_if_addrs())
    return [f"cluster={kind}", f"cluster.interface={loopback}", *(f"cluster.{key}" for key in keys)]


def job_ids(batch, event):
    return sorted((batch / event).read_text().split())


def processes_of(batch):
    return psutil.Process(int(job_ids(batch, "submitted")[0])).children(recursive=True)


def test_jobs_run_over_tls_from_any_path_with_our_allocator_and_leave_nothing_behind(
    batch, tmp_path, monkeypatch
):
    home, merge, thresholds = tmp_path / 'it\'s $(my) `home` & "more"', Work._merge, set()
    home.mkdir()
    (home / "env").symlink_to(sys.prefix)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setattr(sys, "executable", str(home / "env/bin/python"))
    expected = undisturbed(*SWEEP)

    def merge_then_look(*arguments):
        merge(*arguments)
        thresholds.update(own.environ().get("MALLOC_TRIM_THRESHOLD_") for own in processes_of(batch))

    monkeypatch.setattr(Work, "_merge", merge_then_look)
    assert_same_bits(pricecube.run([*SWEEP, *on("slurm", "wait=120")], tmp_path / "cube"), expected)
    assert thresholds == {"268435456"}
    assert "tls://127.0.0.1:" in (batch / "script").read_text()
    assert job_ids(batch, "cancelled") == job_ids(batch, "submitted")
    assert [path.name for path in home.iterdir()] == ["env"]


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["#SBATCH -p night", "#SBATCH --cpus-per-task=4", "#SBATCH -t 08:00:00", "#SBATCH --nice"]),
        ("pbs", ["#PBS -q night", "#PBS -l walltime=08:00:00", "#PBS -A 1234", "#PBS --nice"]),
    ],
)
def test_the_script_and_the_count_of_jobs_follow_the_keys(batch, tmp_path, kind, lines):
    (batch / "stay-queued").touch()
    keys = ["queue=night", "account=1234", "cores=4", "walltime=08:00:00", "directives=[--nice]"]
    keys += ["prologue=['module load python']", "max_jobs=3", "wait=1"]
    with pytest.raises(ConnectionError, match="no workers"):
        pricecube.run(["paths=1e12", *on(kind, *keys)], tmp_path / "cube")
    script = (batch / "script").read_text()
    assert {*lines, "module load python"} <= set(script.splitlines())
    assert "--nworkers 4" in script
    assert script.rpartition("--memory-limit")[2].split()[0] == "0"
    assert len(job_ids(batch, "submitted")) == 3
    assert job_ids(batch, "cancelled") == job_ids(batch, "submitted")


def test_an_adaptive_cluster_asks_little_for_little_work(batch, tmp_path):
    (batch / "stay-queued").touch()
    with pytest.raises(ConnectionError, match="no workers"):
        pricecube.run(on("slurm", "max_jobs=9", "wait=1", "tls=false"), tmp_path / "cube")
    assert len(job_ids(batch, "submitted")) == 1


def test_a_refused_job_is_reported_in_the_queues_words(batch, tmp_path):
    (batch / "refuse").touch()
    with pytest.raises(ConnectionError, match="slurm refused the job: invalid partition"):
        pricecube.run(on("slurm"), tmp_path / "cube")


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_pre_empted_or_frozen_job_is_replaced(batch, tmp_path, monkeypatch, number):
    overrides = ("option=barrier", "paths=2e7")  # so that work is left when the signal comes
    expected, merge, killed = undisturbed(*overrides), Work._merge, []

    def merge_then_pre_empt(work, bundle, spans):
        merge(work, bundle, spans)
        if not killed and bundle.paths_merged > 1e6:
            killed.append(int(job_ids(batch, "submitted")[0]))
            os.killpg(killed[0], number)

    monkeypatch.setattr(Work, "_merge", merge_then_pre_empt)
    monkeypatch.setattr(queued, "_RESTART_SECONDS", 1.0)
    assert_same_bits(
        pricecube.run([*overrides, *on("pbs", "cores=2", "wait=120")], tmp_path / "cube"), expected
    )
    assert len(job_ids(batch, "submitted")) == 2
    assert job_ids(batch, "cancelled") == job_ids(batch, "submitted")
