"""The convergence tables: errors by paths, and what they add up to."""

import math
from collections.abc import Callable, Sequence

import xarray as xr

from pricecube.analysis.cube.axes import dimensions, fixed_text, sharing_notes, swept_axes
from pricecube.analysis.measures.accuracy import Accuracy
from pricecube.analysis.measures.convergence import convergence_rows, order_rows
from pricecube.analysis.measures.reference import BEST_ESTIMATE, EXACT
from pricecube.analysis.tables.table import (
    Column,
    Entry,
    Footnotes,
    Row,
    Table,
    column,
    key_columns,
    text_column,
    titled,
)
from pricecube.analysis.wording import (
    MISSING,
    count_text,
    error_text,
    fixed,
    interval_text,
    percentage,
    rounded,
    significant,
    with_error,
)


def errors_table(cube: xr.Dataset, most_rows: float) -> Table:
    footnotes = Footnotes()
    cells = footnotes.first_rows(convergence_rows(cube), most_rows)
    replicates = cube.sizes.get("replicate", 1)
    if replicates > 1:
        values = _replicate_columns(cells, footnotes)
        meaning = (
            f"Over up to {replicates:,} replicates. Std error is what one run reports, and coverage is the "
            "share of 95% intervals that hold the reference. Ratio is the previous RMSE over this one."
        )
    else:
        values = [
            Column("price", [footnotes.price(cell) for cell in cells]),
            column("95% interval", cells, interval_text, "ci_low", "ci_high", "stderr"),
            _observed("rel. error", cells, percentage, "relative_error", footnotes),
        ]
        meaning = "Ratio is the previous error over this one. In a single run it is mostly noise."
    values.append(column("ratio", cells, fixed, "error_ratio"))
    if any(0 < cell["paths_done"] != cell["paths"] for cell in cells):
        values.insert(0, column("paths done", cells, count_text, "paths_done"))
    if len({cell["reference_source"] for cell in cells} - {""}) > 1:
        values.append(column("against", cells, lambda source: source or MISSING, "reference_source"))
    keys = key_columns(cube, [name for name in dimensions(cube) if name != "replicate"], cells)
    notes = [*footnotes.lines(), _reference_note(cells), meaning, *sharing_notes(cube)]
    return Table(titled("Convergence", fixed_text(cube)), keys, values, notes)


def _replicate_columns(cells: Sequence[Row], footnotes: Footnotes) -> list[Column]:
    means = [{**cell, "noise": cell["stderr"] / math.sqrt(cell["replicates"])} for cell in cells]
    return [
        Column("mean price", [footnotes.cell(cell, rounded(cell["price"], cell["noise"])) for cell in means]),
        column("std error", cells, error_text, "stderr"),
        column("bias", means, rounded, "bias", "noise"),
        _observed("RMSE", cells, error_text, "rmse", footnotes),
        _observed("rel. RMSE", cells, percentage, "relative_rmse", footnotes),
        column("coverage", cells, lambda share: percentage(share, 3), "coverage"),
    ]


def _observed(
    heading: str, cells: Sequence[Row], text: Callable[[float], str], name: str, footnotes: Footnotes
) -> Column:
    unresolved = "Too fine for the reference to resolve: the error or the standard error is below its floor."
    entries = [
        Entry(text(cell[name]))
        if math.isnan(cell[name]) or cell["error_resolved"]
        else Entry(MISSING, footnotes.mark(unresolved))
        for cell in cells
    ]
    return Column(heading, entries)


def _reference_note(cells: Sequence[Row]) -> str:
    sources = {cell["reference_source"] for cell in cells}
    best = "the best estimate in the cube, which has an error of its own and is not compared with itself"
    if BEST_ESTIMATE not in sources:
        return "Errors are against the exact value." if EXACT in sources else "Nothing is priced yet."
    if EXACT not in sources:
        return f"There is no exact value, so errors are against {best}."
    return f"Errors are against the exact value where there is one, else against {best}."


def orders_tables(cube: xr.Dataset, tolerance: Accuracy, target: Accuracy, most_rows: float) -> list[Table]:
    footnotes = Footnotes()
    series = footnotes.first_rows(order_rows(cube, tolerance, target), most_rows)
    needed = [footnotes.cell(row, _about(row["paths_for_target"])) for row in series]
    values = [
        column("order", series, with_error, "fitted_order", "fitted_order_stderr"),
        column("s.e. order", series, fixed, "stderr_order"),
        column("mean ratio", series, fixed, "mean_error_ratio"),
        column(f"within {tolerance}", series, count_text, "within_tolerance_from"),
        Column(f"for ±{target}", needed),
    ]
    has_replicates = cube.sizes.get("replicate", 1) > 1
    error, stays = ("RMSE", "95% of replicates stay") if has_replicates else ("error", "the price stays")
    notes = [
        *footnotes.lines(),
        f"Order: the fitted p in {error} ~ paths^-p. S.e. order: the same for the standard error. "
        "Independent paths give 0.5." + ("" if has_replicates else " One run's order is mostly noise."),
        *(
            ["Order and mean ratio use only errors above the reference's floor."]
            if _has_floor(series)
            else []
        ),
        f"Within {tolerance}: the paths from which {stays} that near the reference, if the cube shows it.",
        f"For ±{target}: the paths needed for such a 95% interval, scaled from the largest run.",
        *sharing_notes(cube),
    ]
    along = [name for name in dimensions(cube) if name not in ("paths", "replicate")]
    orders = Table(
        titled("Order of convergence", fixed_text(cube)), key_columns(cube, along, series), values, notes
    )
    return [_references_table(cube, series), orders]


def _references_table(cube: xr.Dataset, series: Sequence[Row]) -> Table:
    names = swept_axes(cube)
    contracts = list({tuple(row[name] for name in names): row for row in series}.values())
    shown = [
        {**row, "error": row["reference_stderr"] if row["reference_source"] != EXACT else math.nan}
        for row in contracts
    ]
    values = [
        column("reference", shown, with_error, "reference", "error"),
        text_column("source", [row["reference_source"] or MISSING for row in contracts]),
    ]
    keys = key_columns(cube, [name for name in dimensions(cube) if name in names], contracts)
    if not _has_floor(contracts):
        return Table("Reference prices", keys, values)
    values.append(column("floor", contracts, error_text, "error_floor"))
    meaning = "The floor is twice the reference's standard error. It resolves no error below that."
    return Table("Reference prices", keys, values, [meaning])


def _has_floor(cells: Sequence[Row]) -> bool:
    return any(cell["error_floor"] > 0 for cell in cells)


def _about(count: float) -> str:
    return MISSING if math.isnan(count) else count_text(float(significant(count, 2)))
