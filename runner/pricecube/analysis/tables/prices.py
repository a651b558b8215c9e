"""The table of a cube's prices: a row for each cell, a grid, or a summary when there are too many."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pricecube.analysis.cube.axes import (
    QUOTE,
    SENSITIVITY,
    dimensions,
    fixed_text,
    labels_text,
    sharing_notes,
    varying,
    with_paired,
)
from pricecube.analysis.cube.cells import (
    cell_variables,
    greek_names,
    has_estimate,
    has_sensitivities,
    has_values,
    is_reliable,
    rows,
    split_assets,
)
from pricecube.analysis.measures.pooling import pooled
from pricecube.analysis.tables.table import (
    Column,
    Footnotes,
    Row,
    Table,
    any_number,
    column,
    key_columns,
    last_line,
    side_by_side,
    text_column,
    titled,
)
from pricecube.analysis.wording import (
    MISSING,
    count_text,
    counted,
    error_text,
    interval_text,
    one_line,
    rounded,
)

_FEW_CELLS = 24
_LONG_LIST = 60
_WIDEST_GRID = 12
_COLUMNS_SIDE_BY_SIDE = 4
_MOST_SUMMARY_ROWS = 40
_MOST_SUMMARY_NOTES = 6


def price_tables(cube: xr.Dataset, most_rows: float) -> list[Table]:
    """All the prices if they fit in `most_rows`; else those at the largest count; else a summary."""
    estimates = split_assets(pooled(cube))
    largest = _largest_started(estimates)
    if _length(estimates) <= most_rows:
        table = _price_table(estimates)
    elif _length(largest) <= most_rows:
        table = _price_table(largest)
        others = f"One count of paths is shown. The cube has paths={labels_text(cube, 'paths')}."
        table = replace(table, notes=[*table.notes, others])
    else:
        return [axes_table(cube), _ranges_table(largest)]
    if (replicates := cube.sizes.get("replicate", 1)) > 1:
        pooling = f"Each price is the mean of up to {replicates:,} replicates, with the error of that mean."
        table = replace(table, notes=[*table.notes, pooling])
    return [table]


def is_abridged(cube: xr.Dataset, most_rows: float) -> bool:
    return _length(split_assets(cube.isel(replicate=0, missing_dims="ignore"))) > most_rows


def axes_table(cube: xr.Dataset) -> Table:
    names = with_paired(cube, dimensions(cube))
    values = text_column("values", [labels_text(cube, name, most=5) for name in names])
    return Table("Axes", [text_column("axis", names)], [values])


def _largest_started(cube: xr.Dataset) -> xr.Dataset:
    """The cells at the largest count of paths that has an estimate."""
    started = has_estimate(cube).any([name for name in dimensions(cube) if name != "paths"])
    return cube.isel(paths=[int(np.flatnonzero(started.values)[-1]) if started.any() else -1])


def _extras(cube: xr.Dataset) -> list[str]:
    return [name for name in ("upper_bound", *greek_names(cube)) if name in cube.data_vars]


def _across(cube: xr.Dataset) -> str | None:
    """The dimension to spread over the columns, if a plain list would be too long."""
    cells = cube["price"].size
    narrow = [name for name in varying(cube) if cube.sizes[name] <= _WIDEST_GRID]
    if cells <= _FEW_CELLS or not narrow or _extras(cube) or "hit_cap" in cube:
        return None
    if "estimator" in narrow:
        return "estimator"
    if cells <= _LONG_LIST:
        return None
    return min(narrow, key=lambda name: (_grid_length(cells, cube.sizes[name]), cube.sizes[name]))


def _grid_length(cells: int, columns: int) -> int:
    """Columns that do not fit side by side make the table longer."""
    return max(cells // columns, cells // _COLUMNS_SIDE_BY_SIDE)


def _length(cube: xr.Dataset) -> int:
    across = _across(cube)
    return _grid_length(cube["price"].size, cube.sizes[across] if across else 1)


def _price_table(cube: xr.Dataset) -> Table:
    across = _across(cube)
    down = [name for name in dimensions(cube) if name != across]
    variables = cell_variables(cube)
    along = [*down, across] if across else down
    cells = rows(cube, along, [*variables, *([QUOTE] if QUOTE in cube.coords else [])]).to_dict("records")
    footnotes = Footnotes()
    step = cube.sizes[across] if across else 1
    values = (
        side_by_side(cube, across, [footnotes.price(cell) for cell in cells])
        if across
        else _list_columns(cube, cells, footnotes)
    )
    if across in (None, "estimator"):
        for name in ("exact", QUOTE):
            known = [_first_known(cells[start : start + step], name) for start in range(0, len(cells), step)]
            if any_number(known, name):
                values.append(column(name, known, lambda value: rounded(value, 0), name))
    title = titled("Price ± standard error", fixed_text(cube))
    return Table(
        title, key_columns(cube, down, cells[::step]), values, [*footnotes.lines(), *sharing_notes(cube)]
    )


def _first_known(cells: Sequence[Row], name: str) -> Row:
    return next((cell for cell in cells if any_number([cell], name)), cells[0])


def _list_columns(cube: xr.Dataset, cells: Sequence[Row], footnotes: Footnotes) -> list[Column]:
    columns = [Column("price", [footnotes.price(cell) for cell in cells])]
    if any_number(cells, "ci_low"):
        columns.append(column("95% interval", cells, interval_text, "ci_low", "ci_high", "stderr"))
    if (has_estimate(cube) & (cube["paths_done"] != cube["paths"])).any():
        columns.append(
            column("paths done", cells, lambda done: count_text(done) if done > 0 else MISSING, "paths_done")
        )
    return columns + [
        Column(name.replace("_", " "), [footnotes.estimate(cell, name) for cell in cells])
        for name in _extras(cube)
        if has_values(cube, name)
    ]


def _range(prices: NDArray[np.float64], errors: NDArray[np.float64]) -> dict[str, str]:
    priced = np.count_nonzero(~np.isnan(prices))
    lowest, highest = (np.nanargmin(prices), np.nanargmax(prices)) if priced else (0, 0)
    return {
        "priced": f"{priced:,} of {prices.size:,}",
        "lowest": rounded(prices[lowest], errors[lowest]),
        "highest": rounded(prices[highest], errors[highest]),
        "largest error": error_text(np.fmax.reduce(errors)),
    }


def _ranges_table(cube: xr.Dataset) -> Table:
    by = [name for name in ("option", "model", "estimator") if name in cube.dims]
    while np.prod([cube.sizes[name] for name in by]) > _MOST_SUMMARY_ROWS:
        by.pop()
    corners = cube.isel({name: slice(1) for name in dimensions(cube) if name not in by})
    order = [*by, *(name for name in dimensions(cube) if name not in by)]
    firsts = rows(corners, order, ["price"]).to_dict("records")
    prices, errors = (
        cube[name].transpose(*order).values.reshape(len(firsts), -1) for name in ("price", "stderr")
    )
    ranges = list(map(_range, prices, errors))
    values = [column(name, ranges, str, name) for name in ranges[0]]
    title = titled("Range of prices", fixed_text(cube))
    return Table(title, key_columns(cube, by, firsts), values, [*caveats(cube), *sharing_notes(cube)])


def caveats(cube: xr.Dataset) -> list[str]:
    """The commonest notes and reasons, each with its number of cells."""
    texts = {name: cube[name].transpose(*dimensions(cube)).values for name in ("note", "reason")}
    lines = [
        f"{counted(count, 'cell')}{what}: {one_line(last_line(text))}"
        for name, what in (("note", ""), ("reason", " without a price"))
        for text, count in Counter(texts[name][texts[name] != ""]).most_common(_MOST_SUMMARY_NOTES)
    ]
    if unreliable := int((has_estimate(cube) & ~cube["interval_reliable"]).sum()):
        lines.append(f"{counted(unreliable, 'cell')} with an unreliable interval.")
    if has_sensitivities(cube):
        values = cube[SENSITIVITY].notnull()
        if unreliable := int((values & ~is_reliable(cube, SENSITIVITY)).sum()):
            lines.append(f"Sensitivities with an unreliable error: {unreliable:,} of {int(values.sum()):,}.")
    cube = split_assets(cube)
    doubts = {
        name: int((cube[name].notnull() & ~is_reliable(cube, name)).sum()) for name in greek_names(cube)
    }
    if told := [f"{name} in {counted(count, 'cell')}" for name, count in doubts.items() if count]:
        lines.append(f"Greeks with an unreliable error: {', '.join(told)}.")
    return lines
