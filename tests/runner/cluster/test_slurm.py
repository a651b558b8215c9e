"""A real single-node SLURM. It needs root, and Debian's slurmctld, slurmd, slurm-client and munge."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

import pricecube
from tests.runner import harness
from tests.runner.harness import SWEEP, Child

_CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
PartitionName=all Nodes={host} Default=YES State=UP
"""


def slurm(*words):
    return subprocess.run(words, capture_output=True, text=True).stdout.strip()


@pytest.fixture
def cluster(monkeypatch):
    host = socket.gethostname()
    if os.geteuid() or not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.skip("needs root, SLURM and munge")
    if not socket.gethostbyname(host).startswith("127."):
        pytest.skip("SLURM listens at the host's name, which is not loopback here")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        ports = {"controller_port": harness.free_port(), "node_port": harness.free_port()}
        text = _CONFIGURATION.format(host=host.partition(".")[0], folder=folder, **ports)
        (folder / "slurm.conf").write_text(text)
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        parts = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        files = [f"--{flag}={folder}/munge.{suffix}" for flag, suffix in parts.items()]
        folder.chmod(0o755)
        stack.enter_context(Child(["munged", "--foreground", *files]))
        harness.until((folder / "munge.socket").exists)
        daemons = [stack.enter_context(Child([name, "-D"])) for name in ("slurmctld", "slurmd")]
        harness.until(
            lambda: any(daemon.poll() for daemon in daemons) or slurm("sinfo", "-h", "-o%t") == "idle"
        )
        for daemon in daemons:
            assert daemon.poll() is None, daemon.output
            sockets = psutil.Process(daemon.pid).net_connections()
            assert all(own.laddr.ip.startswith("127.") for own in sockets)
        yield
        slurm("scancel", "--partition=all")
        harness.until(lambda: not slurm("squeue", "-h"))


@pytest.mark.slow
def test_a_sweep_on_real_slurm(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = ["cluster=slurm", "cluster.jobs=2", "cluster.interface=lo", f"cluster.wait={harness.PATIENCE}"]
    harness.assert_same_bits(pricecube.run([*SWEEP, *keys], "cube"), harness.undisturbed(*SWEEP))
    assert set(slurm("squeue", "-h", "-o%t").split()) <= {"CG"}
    assert any("tls://127.0.0.1" in log.read_text() for log in tmp_path.glob("slurm-*.out"))
