"""An American option's exercise boundary, as rows and as a table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import dimensions, fixed_text, label_text
from pricecube.analysis.cube.cells import has_values, rows
from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.cube.dates import days
from pricecube.analysis.measures.reference import best_estimates
from pricecube.analysis.tables.table import Footnotes, Table, column, key_columns, titled
from pricecube.analysis.wording import significant
from pricecube.store.dataset import DATES
from pricecube_pricing.errors import InputError

_TABLE_DATES = 6


def best_boundaries(cube: xr.Dataset) -> xr.Dataset:
    """Each contract's most precise cell, with the `exercise_time` of each date in years.

    If they all have a `today`, `exercise_day` is the nearest date to that time.
    """
    if not has_values(cube, "exercise_boundary"):
        raise InputError("these cells have no exercise boundary: only Americans on one asset have one")
    best = best_estimates(cube)
    drawn = best["exercise_boundary"].notnull().any("exercise_date").transpose(*dimensions(best))
    contracts = Contracts(cube)
    dates = best["exercise_date"].values
    times = np.full((*drawn.shape, dates.size), np.nan)
    on_days = np.full(times.shape, "NaT", dtype=DATES)
    for position in map(tuple, np.argwhere(drawn.values)):
        cell = best.isel(dict(zip(drawn.dims, position, strict=True)))
        job = contracts.job_at(cell)
        own = np.array([0.0, *job.option.dates(job.model), np.nan])
        times[position] = own[np.minimum(dates, own.size - 1)]
        on_days[position] = days(contracts.terms_at(cell), times[position])
    along = (*drawn.dims, "exercise_date")
    if (np.isnat(on_days) == np.isnan(times)).all():
        best = best.assign(exercise_day=(along, on_days))
    return best.assign(exercise_time=(along, times), has_boundary=drawn)


def boundary_rows(cube: xr.Dataset) -> pd.DataFrame:
    """A row for each contract and each date that has a boundary."""
    best = best_boundaries(cube)
    names = [name for name in ("exercise_day", "exercise_time", "exercise_boundary") if name in best]
    frame = rows(best, [*dimensions(best), "exercise_date"], names)
    return frame.dropna(subset="exercise_boundary").reset_index(drop=True)


def _shared_days(best: xr.Dataset, dates: Iterable[int]) -> list[str]:
    """Headings for these dates, if they fall on the same days for every contract."""
    if "exercise_day" not in best:
        return []
    each = [best["exercise_day"].isel(exercise_date=date).values for date in dates]
    found = [np.unique(own[~np.isnat(own)]) for own in map(np.ravel, each)]
    texts = [label_text("", own[0]) for own in found if len(own) == 1]
    return texts if len(set(texts)) == len(found) else []


def _entry(value: Any) -> str:
    return significant(value, 4) if isinstance(value, float) else label_text("", value)


def boundary_table(cube: xr.Dataset, most_rows: float) -> Table:
    best = best_boundaries(cube)
    dates = np.unique(np.linspace(0, best.sizes["exercise_date"] - 1, _TABLE_DATES).round().astype(int))
    levels, named = {}, _shared_days(best, dates)
    for place, date in enumerate(best["exercise_date"].values[dates]):
        own = best.sel(exercise_date=date, drop=True)
        if "exercise_day" in best and not named:
            levels[f"date {date}"] = own["exercise_day"]
            levels[f"spot {date}"] = own["exercise_boundary"]
        else:
            levels[named[place] if named else f"date {date}"] = own["exercise_boundary"]
    frame = rows(best.assign(levels), dimensions(best), ["has_boundary", *levels])
    footnotes = Footnotes()
    contracts = footnotes.first_rows(frame[frame["has_boundary"]], most_rows)
    values = [column(name, contracts, _entry, name) for name in levels]
    meaning = "The spot at which to exercise, on some of the dates. A CSV export has every date."
    keys = key_columns(best, dimensions(best), contracts)
    return Table(titled("Exercise boundary", fixed_text(best)), keys, values, [*footnotes.lines(), meaning])
