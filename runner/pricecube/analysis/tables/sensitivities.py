"""A cube's sensitivities, with a row for each parameter of each cell."""

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import (
    PARAMETER,
    SENSITIVITIES,
    SENSITIVITY,
    dimensions,
    fixed_text,
    varying,
)
from pricecube.analysis.cube.cells import has_sensitivities, records, rows, without_false_flags
from pricecube.analysis.measures.pooling import pooled
from pricecube.analysis.tables.table import (
    Column,
    Footnotes,
    Table,
    key_columns,
    side_by_side,
    text_column,
    titled,
)
from pricecube_pricing.errors import InputError

_MOST_COLUMNS = 6
_UNITS = "Each is the derivative of the price by that parameter: per unit, and not per percent."


def _refuse_none(cube: xr.Dataset) -> None:
    if not has_sensitivities(cube):
        raise InputError("these cells have no sensitivities: run with sensitivities=true")


def sensitivity_rows(cube: xr.Dataset) -> pd.DataFrame:
    _refuse_none(cube)
    frame = rows(cube, [*dimensions(cube), PARAMETER], [*SENSITIVITIES, "status", "method", "note", "reason"])
    return without_false_flags(frame, SENSITIVITY)


def sensitivities_table(cube: xr.Dataset, most_rows: float) -> Table:
    """A short axis goes across. A long table keeps to the largest count of paths."""
    _refuse_none(cube)
    cube = pooled(cube)
    if cube[SENSITIVITY].size > most_rows:
        cube = cube.dropna("paths", how="all", subset=[SENSITIVITY]).isel(paths=[-1])
    narrow = [name for name in varying(cube) if cube.sizes[name] <= _MOST_COLUMNS]
    across = sorted(narrow, key=lambda name: (name not in ("estimator", "paths"), cube.sizes[name]))[:1]
    down = [name for name in dimensions(cube) if name not in across]
    frame = rows(cube, [*down, PARAMETER, *across], [*SENSITIVITIES, "interval_reliable"])
    places = np.arange(len(frame)).reshape(-1, cube.sizes[across[0]] if across else 1)
    # A row with no number is a parameter that its model lacks, or a cell with no price.
    places = places[frame[SENSITIVITY].notna().to_numpy()[places].any(axis=1)]
    footnotes = Footnotes()
    firsts = footnotes.first_rows(frame.iloc[places[:, 0]], most_rows)
    cells = records(frame.iloc[places[: len(firsts)].ravel()])
    entries = [footnotes.estimate(cell, SENSITIVITY) for cell in cells]
    return Table(
        titled("Sensitivity ± standard error", fixed_text(cube)),
        [*key_columns(cube, down, firsts), text_column(PARAMETER, [row[PARAMETER] for row in firsts])],
        side_by_side(cube, across[0], entries) if across else [Column(SENSITIVITY, entries)],
        [*footnotes.lines(), _UNITS],
    )
