import runpy
import sys
import time

from numba.core import event

from pricecube_pricing.simd import clocks


def test_on_windows_work_shorter_than_a_tick_has_a_cost(monkeypatch):
    monkeypatch.setattr(event, "register", lambda *_: None)
    monkeypatch.setattr(time, "thread_time", lambda: 0.015625)
    monkeypatch.setattr(sys, "platform", "win32")
    cpu_clock = runpy.run_path(clocks.__file__)["cpu_clock"]
    started = cpu_clock()
    sum(range(1000))
    assert cpu_clock() > started
