"""The tables of a study of the step, and of a multilevel estimate's paths."""

import xarray as xr

from pricecube.analysis.cube.axes import HALVINGS, LEVEL, dimensions, fixed_text
from pricecube.analysis.measures.levels import (
    VARIANCE,
    at_most_paths,
    level_path_rows,
    level_rows,
    series_dimensions,
    step_order_rows,
)
from pricecube.analysis.tables.table import (
    Column,
    Entry,
    Footnotes,
    Table,
    any_number,
    column,
    key_columns,
    titled,
)
from pricecube.analysis.wording import count_text, duration, significant, with_error
from pricecube_pricing.estimators.levels import DIFFERENCE, LEVEL_PATHS

_UNSETTLED = (
    "Too few levels stand clear of their noise to rely on it, or their differences do not yet fall. "
    "Add paths or levels."
)


def levels_table(cube: xr.Dataset, most_rows: float) -> Table:
    along = [*series_dimensions(cube), LEVEL]
    cube, footnotes = at_most_paths(cube), Footnotes()
    # Every price here has the note that steps are biased, which is what the table measures.
    cells = footnotes.first_rows(level_rows(cube).assign(note=""), most_rows)
    values = [
        column("steps", cells, count_text, "path_steps"),
        Column("price", [footnotes.price(cell) for cell in cells]),
        Column(DIFFERENCE, [footnotes.estimate(cell, DIFFERENCE) for cell in cells]),
        column("its variance", cells, significant, VARIANCE),
        column("a path", cells, duration, "seconds_a_path"),
    ]
    meaning = "A difference is a level's payoff less that of the level before, on the same Brownian path."
    title = titled("Levels of the step", fixed_text(cube))
    return Table(title, key_columns(cube, along, cells), values, [*footnotes.lines(), meaning])


def step_orders_table(cube: xr.Dataset, most_rows: float) -> Table:
    along = series_dimensions(cube)
    cube, footnotes = at_most_paths(cube), Footnotes()
    series = footnotes.first_rows(step_order_rows(cube).assign(note=""), most_rows)

    def estimates(heading: str, name: str, flag: str) -> Column:
        entries = []
        for row in series:
            entry = footnotes.cell(
                row | {"interval_reliable": True}, with_error(row[name], row[f"{name}_stderr"])
            )
            is_doubtful = row["status"] in ("done", "partial") and not row[f"{flag}_reliable"]
            entries.append(
                Entry(entry.text, entry.marks + footnotes.mark(_UNSETTLED, "?")) if is_doubtful else entry
            )
        return Column(heading, entries)

    values = [
        estimates("weak order", "weak_order", "weak_order"),
        estimates("variance order", "variance_order", "variance_order"),
        estimates("bias left", "step_bias", "extrapolated_price"),
        estimates("extrapolated", "extrapolated_price", "extrapolated_price"),
    ]
    if any_number(series, "exact"):
        values.append(column("exact", series, lambda exact: significant(exact, 7), "exact"))
    meaning = (
        "An order is the fitted p in step^p, for the mean of the differences and for their variance. "
        "The bias is the finest level's price less the limit."
    )
    title = titled("Order in the step", fixed_text(cube))
    return Table(title, key_columns(cube, along, series), values, [*footnotes.lines(), meaning])


def level_paths_table(cube: xr.Dataset, most_rows: float) -> Table:
    footnotes = Footnotes()
    levels = footnotes.first_rows(level_path_rows(cube), most_rows)
    keys = key_columns(cube, [name for name in dimensions(cube) if name != "replicate"], levels)
    values = [
        column("steps", levels, count_text, "level_steps"),
        column("paths", levels, count_text, LEVEL_PATHS),
    ]
    title = titled("Paths on each level", fixed_text(cube))
    return Table(title, [*keys, column(HALVINGS, levels, count_text, HALVINGS)], values, footnotes.lines())
