"""Implied volatilities, with the maturities side by side."""

import math

import xarray as xr

from pricecube.analysis.cube.axes import dimensions, fixed_text, key_of, varying
from pricecube.analysis.cube.cells import bias_in, records, rows
from pricecube.analysis.measures.smile import VOLATILITY
from pricecube.analysis.tables.table import (
    Column,
    Entry,
    Footnotes,
    Row,
    Table,
    key_columns,
    last_line,
    side_by_side,
    titled,
)
from pricecube.analysis.wording import MISSING

_MOST_COLUMNS = 12


def _entry(cell: Row, footnotes: Footnotes) -> Entry:
    if math.isnan(cell[VOLATILITY]):
        return Entry(MISSING, footnotes.mark(last_line(cell["reason"])))
    entry = footnotes.estimate({**cell, "interval_reliable": False}, VOLATILITY)
    return Entry(entry.text, entry.marks + footnotes.unfinished(cell))


def smile_table(smiles: xr.Dataset, most_rows: int) -> Table:
    narrow = [name for name in varying(smiles) if smiles.sizes[name] <= _MOST_COLUMNS]
    across = [name for name in narrow if key_of(smiles, name) == "option.maturity"]
    down = [name for name in dimensions(smiles) if name not in across]
    width = smiles.sizes[across[0]] if across else 1
    length, first = smiles["price"].size // width, smiles
    for place, name in enumerate(down):  # the first rows lie among the first labels
        inner = math.prod(smiles.sizes[other] for other in down[place + 1 :])
        first = first.isel({name: slice(math.ceil(most_rows / inner))})
    cells = records(rows(first, [*down, *across], map(str, smiles.data_vars)).head(most_rows * width))
    footnotes = Footnotes()
    entries = [_entry(cell, footnotes) for cell in cells]
    notes = [
        f"Note on the price: {note}" for note in sorted({bias_in(cell["note"]) for cell in cells} - {""})
    ]
    if length > most_rows:
        notes.append(
            f"These are the first {most_rows:,} of {length:,} rows. Select others, or give --out FILE."
        )
    return Table(
        titled("Implied volatility ± standard error", fixed_text(smiles)),
        key_columns(smiles, down, cells[::width]),
        side_by_side(smiles, across[0], entries) if across else [Column("volatility", entries)],
        [*footnotes.lines(), *notes],
    )
