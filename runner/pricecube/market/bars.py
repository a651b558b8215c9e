"""Tells the close from the open, high and low by their values, where no heading does."""

import math

import numpy as np
from numpy.typing import NDArray

from pricecube.market.settings import Settings
from pricecube.sheets.cells import Cells
from pricecube.sheets.dates import dated_rows, read_dates
from pricecube.sheets.headings import column_name
from pricecube.sheets.messages import Origin, Trial, printable
from pricecube.sheets.numbers import Clues, read_numbers
from pricecube.sheets.table import SAMPLE_LINES, Table
from pricecube_pricing.errors import InputError

FEWEST_BARS = 3
# Vendors' highs and lows have a few slips.
SHARE_IN_RANGE = 0.9
# In standard errors of a sign test.
CLEAR_LEAD = 2.5


def close_of_bars(
    table: Table, numbers: list[int], when: tuple[int, int | None], origin: Origin, settings: Settings
) -> int | None:
    """The close among four neighbouring columns, if any are bars. `when` is the date and time columns."""
    for first in numbers:
        four = list(range(first, first + 4))
        if not set(four) <= set(numbers):
            continue
        try:
            bars = np.array([_leading_values(table, column, settings) for column in four])
            bars = bars[:, (bars > 0).all(axis=0)]
            if not (ends := _open_and_close(bars)):
                continue
            lead = _lead(*bars[list(ends), :: -1 if _is_newest_first(table, when, settings) else 1])
        except InputError:
            continue
        is_usual_order = ends == (0, 3) and not table.headings
        if abs(lead) > CLEAR_LEAD or is_usual_order:
            close = four[ends[0] if lead < -CLEAR_LEAD else ends[1]]
            origin.warn(
                f"columns {first + 1} to {first + 4} move like an open, high, low and close, and "
                f"{printable(column_name(table, close))} was used as the close; "
                f"{settings.flag('column', 'N')} chooses another"
            )
            return close
    return None


def _cells(texts: list[str]) -> Cells:
    return Cells(texts, np.arange(len(texts)), Trial(""))


def _leading_values(table: Table, column: int, settings: Settings) -> NDArray[np.float64]:
    """From the part of the sample whose rows are neighbours. Either decimal mark keeps their order."""
    clues = Clues(other_cells=[], is_plain_csv=True, holds_rates=False)
    return read_numbers(_cells(table.sampled(column)[:SAMPLE_LINES]), clues, settings).values


def _is_newest_first(table: Table, when: tuple[int, int | None], settings: Settings) -> bool:
    columns = [table.sampled(column) for column in when if column is not None]
    cells = _cells([" ".join(parts) for parts in zip(*columns, strict=True)])
    steps = np.diff(read_dates(cells.take(np.flatnonzero(dated_rows(cells))), settings).instants)
    return bool(np.sign(steps.astype(np.int64)).sum() < 0)


def _open_and_close(bars: NDArray[np.float64]) -> tuple[int, int] | None:
    """The two rows of `bars`, in file order, that a high and a low enclose."""
    if bars.shape[1] < FEWEST_BARS:
        return None
    at_top, at_bottom = ((bars == edge).mean(axis=1) for edge in (bars.max(axis=0), bars.min(axis=0)))
    # In a tie, the usual places win.
    high = max((1, 2, 0, 3), key=lambda place: at_top[place])
    low = max((2, 1, 3, 0), key=lambda place: at_bottom[place])
    if high == low or min(at_top[high], at_bottom[low]) < SHARE_IN_RANGE:
        return None
    one, other = sorted({0, 1, 2, 3} - {high, low})
    # Four assets or maturities can keep their order too, but stand further apart than they move.
    move = np.abs(np.diff(bars[other])).mean()
    is_close_knit = np.abs(bars[one] - bars[other]).mean() <= 2 * move
    return (one, other) if is_close_knit and (bars[high] - bars[low]).mean() <= 20 * move else None


def _lead(one: NDArray[np.float64], other: NDArray[np.float64]) -> float:
    """Positive if `one` opens near where `other` closed the bar before, negative if the reverse."""
    signs = np.sign(np.abs(other[1:] - one[:-1]) - np.abs(one[1:] - other[:-1]))
    return float(signs.sum()) / math.sqrt(np.count_nonzero(signs) or 1)
