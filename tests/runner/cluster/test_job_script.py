import shlex
import subprocess

import dask
import pytest

from pricecube.cluster import job_script
from pricecube.cluster.settings import cluster_settings
from tests.runner import harness


@pytest.fixture(autouse=True)
def login_node(monkeypatch):
    monkeypatch.setattr(job_script.shutil, "which", str)


def script(kind, site=None, **keys):
    settings = cluster_settings({"name": kind, **keys})
    job_script.job_class(settings)
    with dask.config.set({f"jobqueue.{kind}.{name}": value for name, value in (site or {}).items()}):
        return job_script.make_job(settings, "tcp://127.0.0.1:1", None, "job").job_script().splitlines()


@pytest.mark.parametrize(
    ("memory", "amount"),
    [
        ("64G", "64G"),
        ("64GB", "64G"),
        ("64 gib", "64G"),
        ("1.5G", "1536M"),
        ("4000M", "4000M"),
        ("1T", "1024G"),
        (None, "6G"),
    ],
)
def test_memory_reaches_the_queue_as_it_was_written(memory, amount):
    assert f"#SBATCH --mem={amount}" in script("slurm", memory=memory, cores=3)
    assert f"#PBS -l select=1:ncpus=3:mem={amount}B" in script("pbs", memory=memory, cores=3)


@pytest.mark.parametrize(
    "directive", ["--mem-per-cpu=2G", "--mem-per-gpu 8G", "--mem=0", "--nice --mem-per-cpu=1G"]
)
def test_a_directive_on_memory_is_the_only_one(directive):
    for lines in (
        script("slurm", directives=[directive], memory="8G"),
        script("slurm", {"job-extra-directives": [directive]}),
    ):
        assert [line for line in lines if line.startswith("#") and "--mem" in line] == [
            f"#SBATCH {directive}"
        ]


def test_other_directives_leave_memory_alone():
    assert "#SBATCH --mem=2G" in script("slurm", directives=["--mem-bind=local"])


@pytest.mark.parametrize("line", ["#SBATCH --qos=low", "#PBS -m abe"])
def test_a_directive_may_be_pasted_with_its_prefix(line):
    assert line in script("pbs" if "PBS" in line else "slurm", directives=[line])


@pytest.mark.parametrize("own", ["-l select=1:ncpus=1:mem=5gb", "-lselect=1:ncpus=1:mem=5gb"])
def test_pbs_gets_one_selection(own):
    assert [line for line in script("pbs", directives=[own]) if "select" in line] == [f"#PBS {own}"]
    assert "#PBS -l select=1:mem=8GB:ib=1" in script(
        "pbs", {"resource-spec": "select=1:mem=1gb:ib=1"}, memory="8G"
    )


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_a_sites_folders_may_hold_spaces_and_variables(kind, tmp_path):
    site = {"log-directory": str(tmp_path / "my logs"), "local-directory": "$SCRATCH/a (b)"}
    lines = script(kind, site | {"python": "printf '%s\\n'", "job-script-prologue": ["SCRATCH='/c d'"]})
    logs = [shlex.split(line)[2:] for line in lines if line.split()[1:2] in (["-e"], ["-o"])]
    assert [words[0].startswith(f"{tmp_path}/my logs/") for words in logs] == [True, True]
    words = subprocess.check_output(["bash", "-c", "\n".join(lines)], text=True).splitlines()
    assert words[words.index("--local-directory") + 1] == "/c d/a (b)"


@pytest.mark.parametrize(
    "call", [pytest.param("load()", marks=pytest.mark.slow), "ThreadPoolExecutor().submit(load).result()"]
)
def test_the_import_leaves_ctrl_c_alone_in_any_thread(call):
    program = f"""
import signal, sys
from concurrent.futures import ThreadPoolExecutor
from pricecube.cluster.job_script import _import_classes as load
signal.signal(signal.SIGINT, print)
assert "dask_jobqueue" not in sys.modules
{call}
assert signal.signal(signal.SIGINT, signal.SIG_DFL) is print
"""
    with harness.python("-c", program) as run:
        assert run.finish() == 0, run.output
