"""Times a batch of paths as a long run would find it: warm, and with no garbage being collected."""

import threading
from collections.abc import Callable

from pricecube_pricing.simd.clocks import cpu_clock, pausing_for_collections, uncharged_seconds, waive

# Beside a longer batch, first calls and fresh memory cost too little to be worth a second run.
_LONGEST_REPEAT_SECONDS = 0.02
_LEAST_LOADING_SECONDS = 1e-3


class _History(threading.local):
    most_lanes = 0


_history = _History()


def warm_seconds(batch: Callable[[], None], lanes: int) -> float:
    """Run `batch` and return its CPU time. If it was short and cold, only a second run is timed.

    It was cold if the clocks paused, as for loading a kernel, or if it is the widest yet and so touched
    fresh scratch memory. First calls cost more the more was loaded, so one quicker than that counts as short.
    """
    uncharged = uncharged_seconds()
    seconds = _seconds(batch)
    loading = uncharged_seconds() - uncharged
    is_cold = loading > _LEAST_LOADING_SECONDS or lanes > _history.most_lanes
    _history.most_lanes = max(_history.most_lanes, lanes)
    if not is_cold or seconds > max(_LONGEST_REPEAT_SECONDS, loading):
        return seconds
    waive(seconds)  # so that a pilot's set-up is not charged for it either
    return _seconds(batch)


def _seconds(batch: Callable[[], None]) -> float:
    """A collection takes as long as many batches, and is not their doing."""
    with pausing_for_collections():
        started = cpu_clock()
        batch()
        return cpu_clock() - started
