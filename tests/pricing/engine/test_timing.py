"""What a batch is charged, on a clock that only the test moves."""

import gc
import types
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba.core import event

from pricecube_pricing.engine.timing import warm_seconds
from pricecube_pricing.simd import clocks


@pytest.fixture
def clock(monkeypatch):
    now = types.SimpleNamespace(seconds=0.0)
    fake = types.SimpleNamespace(thread_time=lambda: now.seconds, perf_counter=lambda: now.seconds)
    monkeypatch.setattr(clocks, "time", fake)
    monkeypatch.setattr(clocks, "_thread_time", fake.thread_time)
    return now


def in_fresh_thread(action):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(action).result()


@pytest.mark.parametrize(
    ("durations", "charged"), [([0.005, 0.001, 0.002], [0.001, 0.002]), ([0.5, 0.4], [0.5, 0.4])]
)
def test_only_a_short_first_batch_is_run_again(clock, durations, charged):
    left = iter(durations)

    def batch():
        clock.seconds += next(left)

    def run():
        return [warm_seconds(batch, 64), warm_seconds(batch, 64)], clocks.cpu_clock()

    seconds, total = in_fresh_thread(run)
    assert seconds == pytest.approx(charged)
    assert total == pytest.approx(sum(charged))


def test_the_first_calls_of_many_kernels_are_not_charged(clock):
    costs = iter([(0.4, 0.03), (0, 0.001)])

    def batch():
        loading, running = next(costs)
        with event.trigger_event("numba:compiler_lock"):
            clock.seconds += loading
        clock.seconds += running

    assert in_fresh_thread(lambda: warm_seconds(batch, 64)) == pytest.approx(0.001)


def test_a_collection_is_charged_to_no_batch(clock):
    class Slow:
        def __del__(self):
            clock.seconds += 0.07

    def batch():
        garbage = Slow()
        garbage.itself = garbage
        del garbage
        gc.collect(1)
        clock.seconds += 0.1

    callbacks = list(gc.callbacks)
    gc.collect(1)  # so that no other collection comes in between
    seconds, wall = in_fresh_thread(lambda: (warm_seconds(batch, 64), clocks.wall_clock()))
    assert (clock.seconds, seconds, wall) == pytest.approx((0.17, 0.1, 0.1))
    assert gc.callbacks == callbacks
