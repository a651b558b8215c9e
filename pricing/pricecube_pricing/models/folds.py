"""A path's sum, extreme or last value over some dates. It can be taken as the path is made."""

from typing import NamedTuple

from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import lean_kernel
from pricecube_pricing.simd.functions import log, quick_exp
from pricecube_pricing.simd.vector import WIDTH, load, maximum, minimum, store

LAST, SUM, SUM_OF_EXPS, SUM_OF_LOGS, HIGHEST, LOWEST = range(6)


class Fold(NamedTuple):
    """Of the underlying's positions, on a slice of the dates that the contract sees."""

    kind: int
    dates: slice
    start: float = 0.0
    paid: int = -1  # the date whose discount goes with it


@lean_kernel
def fold_in(running: Array, positions: Array, kind: int) -> None:
    """Take positions[date, path] into running[path]."""
    for date in range(len(positions)):
        if kind == SUM_OF_EXPS:  # every Asian's: it is worth a loop with no choice in it
            for lane in range(0, running.size, WIDTH):
                store(running, lane, load(running, lane) + quick_exp(load(positions, (date, lane))))
            continue
        for lane in range(0, running.size, WIDTH):
            value = load(positions, (date, lane))
            if kind == SUM:
                value += load(running, lane)
            elif kind == SUM_OF_LOGS:
                value = load(running, lane) + log(value)
            elif kind == HIGHEST:
                value = maximum(value, load(running, lane))
            elif kind == LOWEST:
                value = minimum(value, load(running, lane))
            store(running, lane, value)
