"""The README's two commands, with the programs that they start recorded instead."""

import importlib.util
import os
import re
import sys
from pathlib import Path

import pytest

from tests.docs import pages


def load(monkeypatch, folder, platform):
    specification = importlib.util.spec_from_file_location("dev", pages.ROOT / "dev.py")
    dev = importlib.util.module_from_spec(specification)
    with monkeypatch.context() as patch:
        patch.setenv("VENV", str(folder))
        patch.setattr(sys, "platform", platform)
        specification.loader.exec_module(dev)
    return dev


@pytest.mark.parametrize(
    ("platform", "program"), [("linux", "bin/{}"), ("darwin", "bin/{}"), ("win32", "Scripts/{}.exe")]
)
def test_a_task_sets_up_only_what_is_missing(platform, program, tmp_path, monkeypatch):
    dev, calls = load(monkeypatch, tmp_path, platform), []
    python, pip, pricecube, tests = (
        tmp_path / program.format(name) for name in ("python", "pip", "pricecube", "pytest")
    )

    def record(started, *arguments, folder=None):
        calls.append((Path(started), arguments[-1]))
        pip.parent.mkdir(exist_ok=True)
        pip.touch()

    def calls_of(*words):
        calls.clear()
        dev.main(*words)
        return calls

    dev.call = record
    study = (pricecube, "experiment=barrier_convergence")
    assert calls_of("run") == [(Path(sys.executable), str(tmp_path)), (python, "."), study]
    assert calls_of("run", "option=asian") == [(pricecube, "option=asian")]
    assert calls_of("test", "-x") == [(python, ".[test]"), (tests, "-x")]
    os.utime(tmp_path / ".installed", (0, 0))
    assert calls_of("run") == [(python, "."), study]


def test_a_failure_ends_the_task_with_its_status(tmp_path, monkeypatch):
    dev = load(monkeypatch, tmp_path, sys.platform)
    monkeypatch.setattr(dev.signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit, match="3"):
        dev.call(sys.executable, "-c", "raise SystemExit(3)")


def test_the_tasks_that_are_named_exist(tmp_path, monkeypatch):
    tasks = set(load(monkeypatch, tmp_path, sys.platform).TASKS)
    assert set(re.search(r"\.PHONY:(.*)", pages.read("Makefile"))[1].split()) == tasks
    manual = "\n".join(map(pages.read, pages.PAGES))
    assert {"run", "test"} <= set(re.findall(r"(?:`make|\$ make|dev\.py) ([\w-]+)", manual)) <= tasks


def test_ci_runs_the_readmes_test_command():
    command = re.search(r"\$ (.* test) +#", pages.read("README.md"))[1]
    assert command in pages.read(".ci/run").splitlines()
