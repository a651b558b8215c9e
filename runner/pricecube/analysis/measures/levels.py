"""What a study of the step shows, and how a multilevel estimate shared out its paths."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import HALVINGS, LEVEL, dimensions, is_study
from pricecube.analysis.cube.cells import CAVEATS, has_values, rows, without_false_flags, without_false_zeros
from pricecube.analysis.measures.pooling import pooled
from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators.levels import DIFFERENCE, LEVEL_PATHS, OF_A_STUDY
from pricecube_pricing.estimators.orders import Study, study

VARIANCE = f"{DIFFERENCE}_variance"


def has_study(cube: xr.Dataset) -> bool:
    return is_study(cube) and all(name in cube for name in OF_A_STUDY) and has_values(cube, "price")


def has_level_paths(cube: xr.Dataset) -> bool:
    return HALVINGS in cube.dims and "path_steps" in cube and has_values(cube, LEVEL_PATHS)


def series_dimensions(cube: xr.Dataset) -> list[str]:
    """Those that tell one series of levels from another, once replicates are pooled."""
    if not has_study(cube):
        raise InputError("these cells are no study of the step: run with levels=N")
    return [name for name in dimensions(cube) if name not in (LEVEL, "replicate")]


def by_level(cube: xr.Dataset) -> xr.Dataset:
    """Pooled, with `level` innermost, and with each level's variance and seconds for one path."""
    outer = series_dimensions(cube)
    cube = pooled(cube).sortby(LEVEL)
    paths = cube["paths_done"].where(cube["paths_done"] > 0)
    cube = cube.assign(
        variance=cube["stderr"] ** 2 * paths * cube["replicates"], seconds_a_path=cube["solo_seconds"] / paths
    )
    return cube.transpose(*outer, LEVEL, ...)


def at_most_paths(cube: xr.Dataset) -> xr.Dataset:
    """The largest count of paths that has a price."""
    return cube.dropna("paths", how="all", subset=["price"]).isel(paths=[-1])


def level_rows(cube: xr.Dataset) -> pd.DataFrame:
    cube = by_level(cube)
    names = ["price", "stderr", "exact", "variance", *OF_A_STUDY, "seconds_a_path", *CAVEATS]
    return without_false_flags(without_false_zeros(rows(cube, dimensions(cube), names)), DIFFERENCE)


def step_orders(cube: xr.Dataset) -> xr.Dataset:
    """Each series of levels as its finest cell with a price, and the variables of a `Study`."""
    cube = by_level(cube)
    levels, is_priced = cube[LEVEL].values, cube["price"].notnull().values
    finest = np.where(is_priced.any(-1), len(levels) - 1 - is_priced[..., ::-1].argmax(-1), 0)
    # A level that was selected away must leave a gap, as the fit goes by position.
    whole = cube[[DIFFERENCE, f"{DIFFERENCE}_stderr", VARIANCE, f"{VARIANCE}_stderr"]].reindex(
        {LEVEL: range(max(levels[0], 1), levels[-1] + 1)}
    )
    series = np.array([whole[name].values for name in whole.data_vars])
    outer = dimensions(cube)[:-1]
    cells = cube.isel({LEVEL: xr.DataArray(finest, dims=outer)}).reset_coords(LEVEL)
    prices, errors = cells["price"].values, cells["stderr"].values
    fitted = cells[LEVEL].values + 1 - max(levels[0], 1)
    found = [
        study(
            float(prices[at]),
            float(errors[at]),
            series[:2, *at, : fitted[at]],
            series[2:, *at, : fitted[at]],
            bool(cells["interval_reliable"].values[at]),
        )
        for at in np.ndindex(finest.shape)
    ]
    variables: dict[str, Any] = {
        name: (outer, np.reshape(values, finest.shape))
        for name, values in zip(Study._fields, zip(*found, strict=True), strict=True)
    }
    return cells.assign(variables)


def step_order_rows(cube: xr.Dataset) -> pd.DataFrame:
    cells = step_orders(cube)
    names = [LEVEL, "path_steps", "price", "stderr", *Study._fields, "exact", *CAVEATS]
    return rows(cells, dimensions(cells), names).rename(columns={LEVEL: "finest_level"})


def with_level_steps(cube: xr.Dataset) -> xr.Dataset:
    """Pooled, with the `level_steps` that a path takes on each of a multilevel estimate's levels."""
    if not has_level_paths(cube):
        raise InputError("these cells have no paths by level: run with estimator=multilevel and a tolerance")
    cube = cube.dropna(HALVINGS, how="all", subset=[LEVEL_PATHS])
    is_used = cube[LEVEL_PATHS].notnull()
    finest = cube[HALVINGS].where(is_used).max(HALVINGS)
    return pooled(
        cube.assign(level_steps=(cube["path_steps"] * 2.0 ** (cube[HALVINGS] - finest)).where(is_used))
    )


def level_path_rows(cube: xr.Dataset) -> pd.DataFrame:
    cube = with_level_steps(cube)
    frame = rows(cube, [*dimensions(cube), HALVINGS], ["level_steps", LEVEL_PATHS])
    return frame.dropna(subset=LEVEL_PATHS).reset_index(drop=True)
