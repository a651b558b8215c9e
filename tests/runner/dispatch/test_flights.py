"""Tasks that hang, on workers inside this process whose hearts go on beating."""

import itertools
import threading
from unittest import mock

import pytest

import pricecube
from pricecube.dispatch import driver, flights
from pricecube.dispatch.flights import Attempts, Flight, Timing
from pricecube.dispatch.work import Task
from pricecube_pricing.engine import tasks
from tests.runner import harness

AMERICANS = ("option=american", "option.kind=put", "option.steps=4", "option.strike=90,100", "paths=1e3")
AMERICANS += ("exercise.training_paths=1e3",)


@pytest.mark.parametrize("task", ["train", "set_up", "run_chunk"])
def test_a_task_that_hangs_is_answered_by_another_worker(client, tmp_path, monkeypatch, task):
    expected, real, calls = harness.undisturbed(*AMERICANS), getattr(tasks, task), itertools.count()
    released, gave_up = threading.Event(), []

    def hangs_once(*arguments):
        if next(calls) == 0 and not released.wait(harness.PATIENCE):
            gave_up.append(task)
        return real(*arguments)

    monkeypatch.setattr(flights, "_LEAST_SECONDS", 0.2)
    monkeypatch.setattr(flights, "_UNTRIED_SECONDS", 0.2)
    monkeypatch.setattr(driver, "_REVIEW_SECONDS", 0.05)
    with mock.patch.object(tasks, task, hangs_once):
        try:
            cube = pricecube.run(AMERICANS, tmp_path / "cube", client)
        finally:
            released.set()
    assert not gave_up
    harness.assert_same_bits(cube, expected)


def copies_given(timing, estimate, seconds, are_silent=False):
    """When each copy of a task goes out, if none answers and workers are plenty."""
    attempts = Attempts(Task("train", b"", b"", None, None, estimate))
    for now in range(seconds):
        if not attempts.flights or timing.is_overdue(attempts.flights, now, are_silent):
            attempts.flights.append(Flight(attempts, "", None, False, now, is_running=True))
    return [flight.since for flight in attempts.flights[1:]]


def test_a_task_that_is_long_everywhere_gets_few_copies():
    assert len(copies_given(Timing(), estimate=0.1, seconds=60)) == 1
    assert len(copies_given(Timing(), estimate=0.1, seconds=600)) == 2
    assert not copies_given(Timing(), estimate=300, seconds=600)
    assert len(copies_given(Timing(), estimate=0.1, seconds=120, are_silent=True)) == 3


def test_tasks_as_long_as_others_of_their_kind_get_none():
    timing = Timing()
    timing.note(Task("train", b"", b"", None, None, 1.0), 100.0)
    assert not copies_given(timing, estimate=2.0, seconds=400)


def test_a_long_task_leaves_a_silent_worker_at_once():
    assert copies_given(Timing(), estimate=3000, seconds=5, are_silent=True) == [1]
