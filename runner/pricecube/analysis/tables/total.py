"""Weighted sums, as rows and as text."""

import math

import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import SENSITIVITY, point_text, with_paired
from pricecube.analysis.cube.cells import rows, split_assets, split_parameters
from pricecube.analysis.measures.total import BOUND, IS_BOUND
from pricecube.analysis.tables.table import (
    Column,
    Entry,
    Footnotes,
    Row,
    Table,
    key_columns,
    last_line,
    text_column,
    titled,
)
from pricecube.analysis.wording import MISSING, with_error


def _along(totals: xr.Dataset) -> list[str]:
    return [str(name) for name in totals["status"].dims]


def total_rows(totals: xr.Dataset) -> pd.DataFrame:
    totals = split_parameters(split_assets(totals))
    return rows(totals, _along(totals), map(str, totals.data_vars))


def _entry(row: Row, name: str, footnotes: Footnotes) -> Entry:
    if math.isnan(row[name]):
        return Entry(MISSING, footnotes.mark(last_line(row["reason"]) or "Some of the cells have none."))
    terms = {"interval_reliable": False, "price_stderr": row.get("stderr"), **row}
    marks = footnotes.estimate(terms, name).marks + footnotes.unfinished(row)
    if row[IS_BOUND]:
        marks += footnotes.mark(f"{BOUND}.", "<")
    if row["note"] and name == "price":
        marks += footnotes.mark(row["note"])
    return Entry(with_error(row[name], terms[f"{name}_stderr"]), marks)


def total_table(totals: xr.Dataset, most_rows: int) -> Table:
    """A lone sum's estimates go down the page, and those of several go across."""
    frame, footnotes, along = total_rows(totals), Footnotes(), _along(totals)
    names = [name for name in frame if name == "price" or f"{name}_stderr" in frame]
    headings = [name.replace(f"{SENSITIVITY}_", "d/d ", 1) for name in names]
    shown = footnotes.first_rows(frame, most_rows)
    entries = [[_entry(row, name, footnotes) for row in shown] for name in names]
    if len(frame) == 1:
        keys, values = [text_column("", headings)], [Column("total", [own for (own,) in entries])]
    else:
        keys, values = key_columns(totals, along, shown), list(map(Column, headings, entries))
    fixed = with_paired(totals, [name for name in along if totals.sizes[name] == 1])
    title = titled("Total ± standard error", point_text({name: totals[name].values[0] for name in fixed}))
    return Table(title, keys, values, footnotes.lines())
