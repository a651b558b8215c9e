"""What a job costs: seconds for each further path, and seconds before the first.

A cell's `solo_seconds` is set-up + paths x the cost of a path, so two counts of paths tell them apart.
"""

import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import dimensions
from pricecube.analysis.cube.cells import has_estimate, rows, without_false_zeros
from pricecube.analysis.measures.pooling import mean_over_replicates, pooled, with_replicate_axis

COSTS = ("path_seconds", "setup_seconds", "cost_reliable")
# Either is enough to drown what a batch costs whatever its length.
_ENOUGH_PATHS, _ENOUGH_SECONDS = 50_000, 0.02


def with_costs(cube: xr.Dataset) -> xr.Dataset:
    """Add `COSTS`, which hold for every count of paths. They survive selection, so they are the whole cube's.

    The cost of a path is the slope from the last count back to one of at most half its size, which leaves
    out the first paths. With no slope it is the whole time over the paths, and set-up is unknown.
    """
    if "path_seconds" in cube.data_vars:
        return cube
    runs = with_replicate_axis(cube)
    paths = runs["paths_done"].where(has_estimate(runs), 0)

    def point(position: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        count, seconds = (
            values.isel(paths=position).reset_coords(drop=True) for values in (paths, runs["solo_seconds"])
        )
        return count.where(count > 0), seconds.where((count > 0) & (seconds > 0))

    def mean(values: xr.DataArray) -> xr.DataArray:
        return mean_over_replicates(values, values.notnull())

    most = paths.max("paths")
    smallest = paths.where(paths > 0, most + 1).argmin("paths")
    halved = paths.where(2 * paths <= most, 0)
    last_paths, last_seconds = point(paths.argmax("paths"))
    base_paths, base_seconds = point(halved.argmax("paths").where(halved.any("paths"), smallest))
    first_paths, first_seconds = point(smallest)
    further, taken = last_paths - base_paths, last_seconds - base_seconds
    has_slope = (further > 0) & (taken > 0)
    slope = mean(taken.where(has_slope)) / mean(further.where(has_slope))
    is_long = has_slope & ((further >= _ENOUGH_PATHS) | (taken >= _ENOUGH_SECONDS))
    return cube.assign(
        path_seconds=slope.fillna(mean(last_seconds / last_paths)),
        setup_seconds=mean(first_seconds - first_paths * slope).clip(0),
        cost_reliable=is_long.any("replicate"),
    )


def time_rows(cube: xr.Dataset) -> pd.DataFrame:
    """A row for each cell, with the mean times of its replicates."""
    cells = pooled(with_costs(cube))
    variables = ["paths_done", "solo_seconds", "cpu_seconds", *COSTS, "status"]
    return without_false_zeros(rows(cells, dimensions(cells), variables))
