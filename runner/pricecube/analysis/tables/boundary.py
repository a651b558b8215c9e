"""An American option's exercise boundary, as rows and as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import dimensions, fixed_text
from pricecube.analysis.cube.cells import has_values, rows
from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.measures.reference import best_estimates
from pricecube.analysis.tables.table import Footnotes, Table, column, key_columns, titled
from pricecube.analysis.wording import significant
from pricecube_pricing.errors import InputError

_TABLE_DATES = 6


def best_boundaries(cube: xr.Dataset) -> xr.Dataset:
    """Each contract's most precise cell, with the `exercise_time` of each date in years."""
    if not has_values(cube, "exercise_boundary"):
        raise InputError("these cells have no exercise boundary: only Americans on one asset have one")
    best = best_estimates(cube)
    drawn = best["exercise_boundary"].notnull().any("exercise_date").transpose(*dimensions(best))
    contracts = Contracts(cube)
    dates = best["exercise_date"].values
    times = np.full((*drawn.shape, dates.size), np.nan)
    for position in map(tuple, np.argwhere(drawn.values)):
        job = contracts.job_at(best.isel(dict(zip(drawn.dims, position, strict=True))))
        own = np.array([0.0, *job.option.dates(job.model), np.nan])
        times[position] = own[np.minimum(dates, own.size - 1)]
    return best.assign(exercise_time=((*drawn.dims, "exercise_date"), times), has_boundary=drawn)


def boundary_rows(cube: xr.Dataset) -> pd.DataFrame:
    """A row for each contract and each date that has a boundary."""
    best = best_boundaries(cube)
    frame = rows(best, [*dimensions(best), "exercise_date"], ["exercise_time", "exercise_boundary"])
    return frame.dropna(subset="exercise_boundary").reset_index(drop=True)


def boundary_table(cube: xr.Dataset, most_rows: float) -> Table:
    best = best_boundaries(cube)
    dates = np.unique(np.linspace(0, best.sizes["exercise_date"] - 1, _TABLE_DATES).round().astype(int))
    levels = {
        f"date {date}": best["exercise_boundary"].sel(exercise_date=date, drop=True)
        for date in best["exercise_date"].values[dates]
    }
    frame = rows(best.assign(levels), dimensions(best), ["has_boundary", *levels])
    footnotes = Footnotes()
    contracts = footnotes.first_rows(frame[frame["has_boundary"]], most_rows)
    values = [column(name, contracts, lambda level: significant(level, 4), name) for name in levels]
    meaning = "The spot at which to exercise, on some of the dates. A CSV export has every date."
    keys = key_columns(best, dimensions(best), contracts)
    return Table(titled("Exercise boundary", fixed_text(best)), keys, values, [*footnotes.lines(), meaning])
