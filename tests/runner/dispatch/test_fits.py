import contextlib
import math
import threading
import tracemalloc
from unittest import mock

import psutil
import pytest

import pricecube
from pricecube.dispatch import crew, work
from pricecube.dispatch.fits import fit_bytes
from pricecube_pricing.engine import tasks
from pricecube_pricing.exercise.settings import ExerciseSettings
from pricecube_pricing.job import Job
from pricecube_pricing.models.base import Model
from pricecube_pricing.settings import Settings
from pricecube_pricing.specification import build
from tests.runner import harness

SLOW = pytest.mark.slow


def peak_bytes(job):
    tracemalloc.start()
    try:
        assert not tasks.train(job).error
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (pricecube.GBM(), {"steps": 4}),
        pytest.param(pricecube.Heston(), {"steps": 4}, marks=SLOW),
        pytest.param(pricecube.Heston(), {"steps": 50}, marks=SLOW),
        pytest.param(pricecube.Merton(), {"steps": 500}, marks=SLOW),
        pytest.param(pricecube.CIR(), {"steps": 50}, marks=SLOW),
        pytest.param(pricecube.MultiGBM(), {"steps": 9, "underlying": "max"}, marks=SLOW),
    ],
)
def test_the_estimate_covers_what_each_further_training_path_takes(model, terms):
    option = pricecube.American(kind="put", **terms)
    first, small, large = (
        Job(option, model, "plain", Settings(exercise=ExerciseSettings(training_paths=paths)))
        for paths in (10_000, 400_000, 800_000)
    )
    tasks.train(first)
    measured, estimated = peak_bytes(large) - peak_bytes(small), fit_bytes(large) - fit_bytes(small)
    print(f"bytes a path: {measured / 4e5:.0f} measured, {estimated / 4e5:.0f} estimated")
    assert measured <= estimated <= 2 * measured


@pytest.mark.parametrize(
    ("fits_in_memory", "at_once"), [(0.5, 1), (3.0, 2), pytest.param(5.0, 3, marks=SLOW)]
)
def test_fits_share_a_machines_memory(client, tmp_path, monkeypatch, fits_in_memory, at_once):
    overrides = ("option=american", "option.kind=put", "option.steps=4", "paths=1e3")
    overrides += ("option.strike=range(95,101)", "exercise.training_paths=1e3")
    expected, train, size = harness.undisturbed(*overrides), tasks.train, 1000
    running, counts, together = [], [], threading.Barrier(at_once)

    def counted(job):
        running.append(job)
        counts.append(len(running))
        with contextlib.suppress(threading.BrokenBarrierError):
            together.wait(harness.PATIENCE)
            together.abort()
        threading.Event().wait(0.1)  # for any that should not have started
        running.remove(job)
        return train(job)

    memory = psutil.virtual_memory()._replace(available=int(fits_in_memory * size))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(work, "fit_bytes", lambda _: size)
    monkeypatch.setattr(crew, "_SMALL_BYTES", 0)
    with mock.patch.object(tasks, "train", counted):
        harness.assert_same_bits(pricecube.run(overrides, tmp_path / "cube", client), expected)
    assert max(counts) == at_once


@pytest.mark.parametrize("kind", ["put", "call"])
def test_planning_never_calls_a_users_step(tmp_path, kind):
    file, called = tmp_path / "mine.py", tmp_path / "called"
    file.write_text(
        "def start(spot):\n    return {'price': spot, 'other': [1.0, 2.0]}\n"
        f"def step(price):\n    open({str(called)!r}, 'w').close()\n    return {{'price': price}}\n"
    )
    model = build(Model, {"name": "custom", "file": str(file), "spot": 100, "rate": 0.05}).ready()
    settings = Settings(exercise=ExerciseSettings(upper_bound=True))
    job = Job(pricecube.American(kind=kind), model, "auto", settings)
    assert fit_bytes(job) > 3 * 8 * 100_000
    assert (job.numerics, job.span > 0, bool(job.policy_key)) == (2, True, True)
    assert math.isnan(job.option.exact(model))
    assert not called.exists()
