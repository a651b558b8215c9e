import pytest

import pricecube
from pricecube.cli.main import main
from pricecube.store.location import files_at
from pricecube.store.manifest import LOCK
from pricecube.store.pace import write_pace
from tests.runner import harness
from tests.runner.store.damage import flip


@pytest.fixture
def status(tmp_path, capsys):
    def read():
        capsys.readouterr()
        assert main(["status", str(tmp_path / "cube")]) == 0
        return capsys.readouterr().out

    return read


def test_a_stopped_cube_then_a_running_one_then_a_finished_one(tmp_path, status):
    harness.stopped_run(lambda: pricecube.run(["option=barrier", "paths=1e3,1e6"], tmp_path / "cube"), 3)
    before = harness.snapshot(tmp_path / "cube")
    text = status()
    assert "state: stopped; continue with `pricecube resume" in text
    assert "on one core" in text
    assert harness.snapshot(tmp_path / "cube") == before
    files = files_at(tmp_path / "cube")
    with files.lock(LOCK):
        write_pace(files, 7200.0)
        assert "time left: about 2 h\n" in status()
    pricecube.resume(tmp_path / "cube")
    assert "cells: 2 of 2 done\nstate: finished" in status()


@pytest.mark.slow
def test_a_writer_in_another_process_is_seen_until_it_dies(tmp_path, status):
    overrides = ["paths=1e3,1e12", "cluster.workers=1", "cluster.processes=false"]
    with harness.command("run", *overrides, "--out", tmp_path / "cube"):
        harness.until((tmp_path / "cube/journal/pace").exists)
        harness.until(lambda: pricecube.open(tmp_path / "cube").paths_done.all())
        text = status()
        assert "cells: 1 of 2 done, 1 partial\nstate: running" in text
        assert "on one core" not in text
        assert harness.plain_read(tmp_path / "cube").sizes["paths"] == 2
    assert "state: stopped" in status()


def test_failed_cells_are_listed_with_their_reason(tmp_path, status):
    overrides = [*harness.steered_payoff(tmp_path), "cluster.processes=false"]
    (tmp_path / "raise").touch()
    assert main(["run", *overrides, f"--config-dir={tmp_path / 'conf'}", f"--out={tmp_path / 'cube'}"]) == 1
    text = status()
    assert "cells: 2 of 3 done, 1 failed" in text
    assert (
        "ValueError: no price at the money\n  option=steered estimator=plain paths=1000 strike=100\n" in text
    )


def test_damage_is_reported(tmp_path, status):
    pricecube.run(["paths=1e3"], tmp_path / "cube")
    flip(tmp_path / "cube/price/c/0/0/0")
    assert "the Zarr arrays are damaged" in status()
    flip(next(tmp_path.glob("cube/journal/bundles/*")))
    assert "damaged checkpoints: 1" in status()


def test_what_is_not_a_cube_is_bad_input(tmp_path, capsys):
    assert main(["status", str(tmp_path / "absent")]) == 2
    assert "not a pricecube cube" in capsys.readouterr().err
