import shutil
import signal

import pytest
import xarray

import pricecube
from pricecube.cli.launching import exit_on_interrupt
from pricecube.dispatch.work import Work
from tests.runner import harness
from tests.runner.harness import DONE, FAILED, SWEEP, assert_same_bits, snapshot, undisturbed

IN_THREADS = "cluster.processes=false"


@pytest.mark.parametrize(
    "overrides", [SWEEP, ("option=barrier", "option.strike=90,130", "tolerance=0.05", "paths=1e4,1e6")]
)
def test_a_stopped_run_goes_on_to_the_same_bits_and_repeats_nothing(tmp_path, overrides):
    with harness.counted_paths() as needed:
        expected = pricecube.run(overrides, tmp_path / "undisturbed")
    with harness.counted_paths() as paths:
        harness.stopped_run(lambda: pricecube.run(overrides, tmp_path / "cube"), merges=1)
        harness.stopped_run(lambda: pricecube.resume(tmp_path / "cube"), merges=2)
        halfway = pricecube.open(tmp_path / "cube")
        xarray.testing.assert_equal(harness.plain_read(tmp_path / "cube"), halfway)
        assert (halfway.status < DONE).any()
        harness.assert_done_cells_right(halfway, expected)
        assert_same_bits(pricecube.run(overrides, tmp_path / "cube"), expected)
    assert sum(paths) == sum(needed)


def test_a_finished_cube_starts_no_cluster_and_changes_nothing(tmp_path):
    expected = pricecube.run(["paths=1e3"], tmp_path / "cube")
    before = snapshot(tmp_path / "cube")
    nowhere = ["cluster=remote", f"cluster.address=tcp://127.0.0.1:{harness.free_port()}", "cluster.wait=1"]
    xarray.testing.assert_identical(pricecube.resume(tmp_path / "cube", nowhere), expected)
    xarray.testing.assert_identical(pricecube.run(["paths=1e3", *nowhere], tmp_path / "cube"), expected)
    assert snapshot(tmp_path / "cube") == before


def test_a_run_killed_before_its_manifest_is_taken_up_again(tmp_path):
    (tmp_path / "cube/journal").mkdir(parents=True)
    with pytest.raises(pricecube.InputError, match="give the same `pricecube run` again"):
        pricecube.resume(tmp_path / "cube")
    assert_same_bits(pricecube.run(SWEEP, tmp_path / "cube"), undisturbed(*SWEEP))


def test_a_folder_of_the_users_called_journal_is_not_taken_for_ours(tmp_path):
    (tmp_path / "journal").mkdir()
    (tmp_path / "journal/monday.txt").touch()
    with pytest.raises(pricecube.InputError, match="not a cube"):
        pricecube.run([], tmp_path)


@pytest.fixture
def failed_payoff(tmp_path):
    overrides = [*harness.steered_payoff(tmp_path), IN_THREADS]
    (tmp_path / "raise").touch()
    cube = pricecube.run(overrides, tmp_path / "cube", config_dir=tmp_path / "conf")
    assert cube.status.values.ravel().tolist() == [DONE, FAILED, DONE]
    (tmp_path / "raise").unlink()
    return tmp_path / "cube"


def test_a_users_payoff_that_failed_is_tried_again_alone(failed_payoff):
    with harness.counted_paths() as paths:
        assert (pricecube.resume(failed_payoff, [IN_THREADS]).status == DONE).all()
    assert paths == [1000]


def test_a_users_payoff_may_move_but_not_change(failed_payoff, tmp_path):
    moved = shutil.copy(tmp_path / "payoff.py", tmp_path / "moved.py")
    (tmp_path / "payoff.py").write_text("raise SystemExit('this must never run')")
    with pytest.raises(pricecube.InputError, match="has changed"):
        pricecube.resume(failed_payoff)
    (failed_payoff / "zarr.json").unlink()
    assert pricecube.open(failed_payoff).status.size == 3
    inside = shutil.copy(moved, failed_payoff)
    with pytest.raises(pricecube.InputError, match="inside the cube"):
        pricecube.resume(failed_payoff, [f"option.file='{inside}'"])
    assert (pricecube.resume(failed_payoff, [f"option.file='{moved}'", IN_THREADS]).status == DONE).all()
    moved.unlink()
    assert (pricecube.resume(failed_payoff).status == DONE).all()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_start_up_exits_with_130(monkeypatch, capfd, number):
    statuses = []
    monkeypatch.setattr("os._exit", statuses.append)
    with exit_on_interrupt():
        signal.raise_signal(number)
    assert (statuses, capfd.readouterr().err) == ([130], "interrupted.\n")


@pytest.mark.parametrize(("signals", "is_saved"), [(1, True), (2, False)])
def test_a_signal_waits_for_the_merge_and_a_second_saves_nothing_of_it(
    tmp_path, monkeypatch, signals, is_saved
):
    merge = Work._merge

    def interrupted(*arguments):
        merge(*arguments)
        for _ in range(signals):
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Work, "_merge", interrupted)
    with pytest.raises(KeyboardInterrupt, match="Continue with"):
        pricecube.run(["paths=1e3"], tmp_path / "cube")
    assert pricecube.open(tmp_path / "cube").paths_done.any() == is_saved
