"""The values of a bundle's cells, under the names they have in the cube."""

import enum
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.engine.estimates import estimating
from pricecube_pricing.engine.layout import DUAL_GAP
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.level_cells import level_values
from pricecube_pricing.engine.levels import CORRECTION
from pricecube_pricing.estimators.custom import CHECK, finding
from pricecube_pricing.estimators.intervals import Intervals
from pricecube_pricing.simd.arrays import Array, Integers

Cells = dict[str, NDArray[Any]]


class Status(enum.IntEnum):
    PENDING = 0
    PARTIAL = 1
    DONE = 2
    NOT_APPLICABLE = 3
    FAILED = 4


_BLANKS: dict[str, Any] = {
    **dict.fromkeys(("price", "stderr", "ci_low", "ci_high"), np.nan),
    **{"paths_done": np.int64(0), "cpu_seconds": 0.0, "solo_seconds": 0.0, "exact": np.nan},
    **{"interval_reliable": False, "hit_cap": False, "status": np.int8(Status.PENDING)},
    **dict.fromkeys(("method", "note", "reason"), ""),
}


def blank(name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    value = _BLANKS.get(name, False if "_reliable" in name.partition("/")[0] else np.nan)
    return np.full(shape, value, dtype=object if isinstance(value, str) else None)


def pending_cells(shape: tuple[int, ...]) -> Cells:
    return {name: blank(name, shape) for name in _BLANKS}


def progress(ledger: Ledger, paths: Sequence[int]) -> tuple[Integers, Integers, NDArray[np.bool_]]:
    """[job, count of paths]: the paths that each cell wants, those merged so far, and whether it failed."""
    counts, merged = np.array(paths), np.array([0, *sorted(ledger.totals)])
    ended = ledger.ends[:, None] <= counts
    wanted = np.where(ended, ledger.ends[:, None], counts).astype(np.int64)
    failed = ended & ledger.failed[:, None]
    return wanted, np.where(failed, 0, merged[np.searchsorted(merged, wanted, side="right") - 1]), failed


def cell_values(ledger: Ledger, paths: Sequence[int]) -> Cells:
    """Arrays [job, count of paths]. An unfinished cell holds the estimate from the paths merged so far."""
    setups = ledger.setups
    cells = pending_cells((len(setups), len(paths)))
    cells["exact"][:] = setups.exact[:, None]
    for name in ("method", "note", "reason"):
        cells[name][:] = setups.each(operator.attrgetter(name), object)[:, None]
    wanted, reached, failed = progress(ledger, paths)
    cells["paths_done"][:] = reached
    cells["status"][:] = np.select(
        [failed, wanted == 0, reached == wanted, reached > 0],
        [Status.FAILED, Status.NOT_APPLICABLE, Status.DONE, Status.PARTIAL],
        Status.PENDING,
    )
    for job, error in ledger.errors.items():
        cells["reason"][job, failed[job]] = error
    names = [name for name in dict.fromkeys(["price", *ledger.layout.names]) if name[0] != CORRECTION]
    estimates = {name: estimating(ledger.layout, setups, name) for name in names}
    for end in set(reached.ravel().tolist()) - {0}:
        where = reached == end
        for name, by_job in _values_at(ledger, ledger.totals[end], estimates).items():
            if name not in cells:
                cells[name] = blank(name, where.shape)
            np.copyto(cells[name], by_job[:, None], where=where)
    for job in setups.where(lambda setup: setup.steps):
        for count in np.flatnonzero(reached[job]).tolist():
            for name, value in level_values(ledger, job, int(reached[job, count])):
                cells.setdefault(name, blank(name, reached.shape))[job, count] = value
    _fail_wrong_estimators(cells, reached)
    cells["hit_cap"] &= cells["status"] == Status.DONE
    return cells


def _fail_wrong_estimators(cells: Cells, paths: NDArray[np.int64]) -> None:
    """Takes the checks of users' estimators out of the cells. Each cell is judged by its own paths."""
    for name in [name for name in cells if name.startswith(CHECK) and "_" not in name]:
        mean, error, regular = (cells.pop(name + suffix) for suffix in ("", "_stderr", "_reliable"))
        for cell in zip(*np.nonzero(np.isfinite(mean) & (cells["status"] == Status.DONE)), strict=True):
            found = finding(name, mean[cell], error[cell], regular[cell], paths[cell])
            if found and not found.is_plain:
                for flag in [own for own in cells if "_reliable" in own and not own.startswith(CHECK)]:
                    cells[flag][cell] = False
                if found.reason not in cells["note"][cell]:
                    cells["note"][cell] = "; ".join(filter(None, [cells["note"][cell], found.reason]))
            elif found:
                for other in cells.keys() - {"exact", "method", "note"}:
                    cells[other][cell] = blank(other, ()).item()
                cells["status"][cell], cells["reason"][cell] = Status.FAILED, found.reason


def _values_at(ledger: Ledger, total: Array, estimates: Mapping[str, Callable[[Array], Intervals]]) -> Cells:
    prices = estimates["price"](total)
    before = ledger.setups.each(lambda setup: setup.seconds)
    shared, alone = ledger.layout.seconds(total)
    has_tolerance = ledger.setups.each(lambda setup: setup.tolerance + setup.relative_tolerance > 0)
    values: Cells = {
        "price": prices.mean,
        "stderr": prices.standard_error,
        "ci_low": prices.mean - prices.half_width,
        "ci_high": prices.mean + prices.half_width,
        "interval_reliable": prices.reliable,
        "hit_cap": has_tolerance & ~ledger.meets_tolerance(prices),
        "cpu_seconds": before + shared,
        "solo_seconds": before + alone,
    }
    for name in (name for name in estimates if name != "price"):
        mean, error, _, reliable = estimates[name](total)
        quantity, slash, asset = name.partition("/")
        if name == DUAL_GAP:
            quantity, mean, error = "upper_bound", prices.mean + mean, np.hypot(prices.standard_error, error)
        else:
            values[f"{quantity}_reliable{slash}{asset}"] = reliable
        values[f"{quantity}{slash}{asset}"], values[f"{quantity}_stderr{slash}{asset}"] = mean, error
    return values
