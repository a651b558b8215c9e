import errno
import os
import sys

import pytest

import pricecube
from pricecube.prepare import prepare_run

REMOTE = ("cluster=remote", "cluster.address=tcp://127.0.0.1:1")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["cluster=slrum"], "did you mean slurm"),
        (["cluster=remote"], r"cluster\.address=null: must be the scheduler's"),
        (["cluster.address=tcp://127.0.0.1:1"], "it goes with cluster=remote"),
        (["cluster.wrokers=2"], "did you mean workers"),
        (["cluster.wait=0"], "must be above 0"),
        ([*REMOTE, "cluster.tls_key=absent.pem"], "no such file"),
        ([*REMOTE, f"cluster.tls_key='{__file__}'"], "must start with tls://"),
        (["cluster=slurm", "cluster.jobs=4", "cluster.max_jobs=2"], r"at least cluster\.jobs=4"),
        (["cluster=pbs", "cluster.memory=8"], "with its unit"),
        (["cluster.workers=${oc.env:PRICECUBE_UNSET}"], "the environment has no PRICECUBE_UNSET"),
    ],
)
def test_bad_keys_are_refused(overrides, message, tmp_path):
    with pytest.raises(pricecube.InputError, match=message):
        prepare_run(overrides, tmp_path / "cube", None)


@pytest.mark.parametrize(
    "overrides",
    [
        ["cluster.workers=${oc.env:SECRET}"],
        ["cluster=remote", "cluster.address=${oc.env:SECRET}"],
        ["cluster=remote", "cluster.address='tcp://me:hunter2@127.0.0.1:1'"],
        [*REMOTE, "cluster.tls_key='-----BEGIN KEY----- hunter2'"],
    ],
)
def test_messages_show_no_secret(overrides, tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")
    with pytest.raises(pricecube.InputError) as refusal:
        prepare_run(overrides, tmp_path / "cube", None)
    assert "hunter2" not in str(refusal.value)


def test_keys_may_come_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("CORES", "3")
    overrides = ["cluster.workers=${oc.env:CORES}", "cluster.processes=${oc.env:PRICECUBE_UNSET,false}"]
    cluster = prepare_run(overrides, tmp_path / "cube", None).cluster
    assert (cluster.workers, cluster.processes) == (3, False)


def test_a_queue_without_the_extra_or_its_command_is_refused_before_any_write(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(pricecube.InputError, match="needs qsub"):
        pricecube.run(["cluster=pbs"], tmp_path / "cube")
    monkeypatch.setitem(sys.modules, "dask_jobqueue.slurm", None)
    with pytest.raises(pricecube.InputError, match=r"install pricecube\[jobqueue\]"):
        pricecube.run(["cluster=slurm"], tmp_path / "cube")
    assert not (tmp_path / "cube").exists()


def test_a_key_file_that_cannot_be_read_is_not_called_missing(tmp_path, monkeypatch):
    def failing(path, *rest, real=os.stat, **options):
        if str(path) == "key.pem":
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return real(path, *rest, **options)

    monkeypatch.setattr(os, "stat", failing)
    with pytest.raises(pricecube.InputError, match=r"cannot be read \(Input/output error"):
        prepare_run([*REMOTE, "cluster.tls_key=key.pem"], tmp_path / "cube", None)
