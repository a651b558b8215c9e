"""The comparison tables: estimators against plain, and prices against quotes."""

import xarray as xr

from pricecube.analysis.cube.axes import QUOTE, dimensions, fixed_text, sampling_dimensions, sharing_notes
from pricecube.analysis.measures.comparison import estimator_rows, quote_rows
from pricecube.analysis.tables.table import (
    Column,
    Entry,
    Footnotes,
    Row,
    Table,
    any_number,
    column,
    key_columns,
    text_column,
    titled,
)
from pricecube.analysis.tables.times import TOO_SHORT
from pricecube.analysis.wording import count_text, grouped, percentage, rounded, significant


def estimators_table(cube: xr.Dataset, most_rows: float) -> Table:
    footnotes = Footnotes()
    cells = footnotes.first_rows(estimator_rows(cube), most_rows)
    values = [Column("price", [footnotes.price(cell) for cell in cells])]
    shared = fixed_text(cube.isel(paths=0))
    counts = {cell["paths_done"] for cell in cells if cell["paths_done"] > 0}
    if len(counts) == 1:
        shared = ", ".join(filter(None, [shared, f"paths={count_text(*counts)}"]))
    else:
        values.insert(0, column("paths", cells, count_text, "paths_done"))
    if any_number(cells, "variance_reduction"):
        values += [
            Column("var. cut", [_reduction(cell, footnotes) for cell in cells]),
            Column("efficiency", [_efficiency(cell, footnotes) for cell in cells]),
        ]
        meaning = (
            "Var. cut is plain's variance over the estimator's, path for path; an antithetic pair is one "
            "path. Efficiency is the same for variance x the CPU time of a further path, and the highest "
            "wins. It leaves out set-up, which can outweigh the paths of a short run."
        )
    else:
        values.append(column("CPU seconds", cells, significant, "solo_seconds"))
        meaning = (
            "The least variance x CPU time of a further path wins. For ratios the cube needs a `plain` "
            "estimate with some variance: add the estimator with `pricecube resume`."
        )
    if cube.sizes["estimator"] > 1:
        values.append(text_column("winner", ["yes" if cell["winner"] else "" for cell in cells]))
    keys = key_columns(cube, [name for name in dimensions(cube) if name not in ("paths", "replicate")], cells)
    notes = [*footnotes.lines(), meaning, *sharing_notes(cube)]
    return Table(titled("Estimators against plain", shared), keys, values, notes)


def _reduction(cell: Row, footnotes: Footnotes) -> Entry:
    is_doubtful = cell["variance_reduction"] > 0 and not cell["plain_reliable"]
    marks = (
        footnotes.mark("Plain's own error is unreliable here, and so is this ratio.") if is_doubtful else ""
    )
    return Entry(grouped(cell["variance_reduction"]), marks)


def _efficiency(cell: Row, footnotes: Footnotes) -> Entry:
    is_rough = cell["efficiency"] > 0 and not (cell["cost_reliable"] and cell["plain_cost_reliable"])
    return Entry(grouped(cell["efficiency"]), footnotes.mark(TOO_SHORT) if is_rough else "")


def quotes_table(cube: xr.Dataset, most_rows: float) -> Table:
    footnotes = Footnotes()
    cells = footnotes.first_rows(quote_rows(cube), most_rows)
    values = [
        Column("price", [footnotes.price(cell) for cell in cells]),
        column("quote", cells, lambda quote: rounded(quote, 0), QUOTE),
        column("difference", cells, rounded, "difference", "stderr"),
        column("relative", cells, percentage, "relative_difference"),
    ]
    contracts = [name for name in dimensions(cube) if name not in sampling_dimensions(cube)]
    notes = [*footnotes.lines(), "Each price is the contract's most precise. Difference is price less quote."]
    notes += sharing_notes(cube) if len(cells) > 1 else []
    title = titled("Prices against market quotes", fixed_text(cube))
    return Table(title, key_columns(cube, contracts, cells), values, notes)
