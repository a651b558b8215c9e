"""Understands the marks that vendors put in place of a price on a day without a trade."""

import re

import numpy as np
from numpy.typing import NDArray

from pricecube.market.settings import Settings
from pricecube.market.vocabulary import VOLUME
from pricecube.sheets.cells import Cells
from pricecube.sheets.headings import name_key
from pricecube.sheets.messages import and_more
from pricecube.sheets.table import Row, Table, cell_at
from pricecube.sheets.vocabulary import heading_words


def traded_prices(
    table: Table,
    column: int,
    cells: Cells,
    values: NDArray[np.float64],
    window: NDArray[np.bool_],
    settings: Settings,
) -> NDArray[np.float64]:
    """The prices, with NaN on halted days. A zero that may be a slip stays, to be refused."""
    prices = values.copy()
    halted = np.flatnonzero(values == 0)
    if len(halted) and not settings.zeros:
        witnesses = _witnesses(table, column)
        volumes = {n for n in witnesses if heading_words(table.heading(n)) & VOLUME}
        rows = (table.dialect.split(table.lines[line - 1]) for line in cells.lines[halted])
        halted = halted[[_is_halted(row, witnesses, volumes) for row in rows]]
        if len(shown := halted[window[halted]]):
            cells.origin.warn(
                f"skipped a row of zeros{and_more(len(shown))} as a day without trading",
                cells.lines[shown[0]],
            )
    prices[halted] = np.nan
    if _is_crsp(table, column) and len(quotes := np.flatnonzero(window & (values < 0))):
        cells.origin.warn(
            f"dropped the minus sign{and_more(len(quotes))} by which CRSP marks the middle of bid and ask",
            cells.lines[quotes[0]],
        )
        prices = np.abs(prices)
    return prices


def _is_nothing(text: str) -> bool:
    return re.search(r"[1-9]", text.lower().partition("e")[0]) is None


def _witnesses(table: Table, column: int) -> set[int]:
    """The other columns that hold a number above zero on most days with a price."""
    traded = [row for row in table.sample if not _is_nothing(cell_at(row, column))]
    return {
        other
        for other in set(range(table.width)) - {column, *table.date_columns}
        if (other in table.number_columns or heading_words(table.heading(other)) & VOLUME)
        and 2 * sum(_is_nothing(cell_at(row, other)) for row in traded) < len(traded)
    }


def _is_halted(row: Row, witnesses: set[int], volumes: set[int]) -> bool:
    """The volume decides. Without one, most other numbers must vanish; a previous close need not."""
    empty = {column for column in witnesses if _is_nothing(cell_at(row, column))}
    return volumes <= empty if volumes else 2 * len(empty) >= len(witnesses) > 0


def _is_crsp(table: Table, column: int) -> bool:
    headings = set(map(name_key, table.headings))
    return name_key(table.heading(column)) in ("prc", "altprc") and bool(
        headings & {"permno", "permco", "ticker"}
    )
