"""Tasks that fail, on workers inside this process."""

import itertools
from unittest import mock

import pytest

import pricecube
from pricecube.cluster.base import own_scheduler
from pricecube.dispatch.work import Work
from pricecube_pricing.engine import tasks
from tests.runner import harness
from tests.runner.harness import DONE, FAILED, SWEEP, assert_same_bits, undisturbed

STRIKES = ("option=barrier", "option.strike=range(96,106)", "paths=1e3,1e5", "cluster.processes=false")


def failing(task, when):
    real = getattr(tasks, task)

    def perhaps(*arguments):
        if when(*arguments):
            raise MemoryError("too large")
        return real(*arguments)

    return mock.patch.object(tasks, task, perhaps)


def at_the_money(jobs, *_):
    return any(job.option.strike == 100 for job in jobs)


@pytest.mark.parametrize(
    ("task", "when", "statuses"),
    [
        ("set_up", at_the_money, [FAILED, FAILED]),
        ("run_chunk", lambda jobs, *rest: at_the_money(jobs) and rest[-1].ends[-1] > 7e4, [DONE, FAILED]),
    ],
)
def test_a_task_that_raises_fails_only_its_own_cells_until_resumed(tmp_path, task, when, statuses):
    expected = undisturbed(*STRIKES)
    with failing(task, when):
        cube = pricecube.run(STRIKES, tmp_path / "cube")
    assert_same_bits(cube.drop_sel(strike=100), expected.drop_sel(strike=100))
    struck = cube.sel(strike=100).squeeze()
    assert struck.status.values.tolist() == statuses
    assert struck.reason[-1] == "MemoryError: too large"
    assert struck.price[-1].isnull()
    assert_same_bits(pricecube.resume(tmp_path / "cube"), expected)


def test_training_that_raises_fails_only_the_cells_of_its_policy(tmp_path):
    overrides = ["option=american", "option.kind=put", "option.steps=4", "option.strike=90,100", "paths=1e3"]
    overrides += ["exercise.training_paths=1e3", "estimator=plain,antithetic"]
    with failing("train", lambda job: job.option.strike == 100):
        status = pricecube.run(overrides, tmp_path / "cube").status
    assert (status.sel(strike=90) == DONE).all()
    assert (status.sel(strike=100) == FAILED).all()


def test_a_passing_error_fails_nothing(tmp_path):
    expected, calls = undisturbed(*SWEEP), itertools.count()
    with failing("run_chunk", lambda *_: next(calls) in (1, 2)):
        assert_same_bits(pricecube.run(SWEEP, tmp_path / "cube"), expected)


def test_a_users_client_survives_cancelled_futures_and_stays_usable(client, tmp_path, monkeypatch):
    expected, merge, cancelled = undisturbed(*SWEEP), Work._merge, []

    def merge_then_cancel(*arguments):
        merge(*arguments)
        if not cancelled:
            cancelled.extend(client.futures.copy())
            client.sync(client.scheduler.cancel, keys=cancelled, client=client.id, force=True)

    monkeypatch.setattr(Work, "_merge", merge_then_cancel)
    assert_same_bits(pricecube.run(SWEEP, tmp_path / "cube", client), expected)
    assert cancelled
    assert client.submit(abs, -1).result() == 1


def test_an_interrupt_leaves_no_tasks_on_a_users_cluster(client, tmp_path):
    harness.stopped_run(lambda: pricecube.run(SWEEP, tmp_path / "cube", client), merges=1)
    harness.until(lambda: not client.cluster.scheduler.tasks)
    assert client.status == "running"


def test_what_is_not_an_open_client_is_refused(client, tmp_path):
    with pytest.raises(pricecube.InputError, match="not LocalCluster"):
        pricecube.run([], tmp_path / "cube", client.cluster)
    client.close()
    with pytest.raises(pricecube.InputError, match="closed"):
        pricecube.run([], tmp_path / "cube", client)
    assert not (tmp_path / "cube").exists()


@pytest.mark.parametrize("spans", [1, 100])
def test_the_size_of_chunks_changes_no_bit(tmp_path, monkeypatch, spans):
    expected = undisturbed(*SWEEP)
    monkeypatch.setattr(Work, "_spans_a_chunk", lambda *_: spans)
    assert_same_bits(pricecube.run([*SWEEP, "cluster.workers=3"], tmp_path / "cube"), expected)


def test_an_adaptive_cluster_with_no_workers_starts_one(tmp_path):
    with own_scheduler(n_workers=0, threads_per_worker=1, host="127.0.0.1", protocol="tcp://") as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        cube = pricecube.run([*SWEEP, f"cluster.wait={harness.PATIENCE}"], tmp_path / "cube", client)
        client.cluster.scale(0)
    assert_same_bits(cube, undisturbed(*SWEEP))
