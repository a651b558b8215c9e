"""What cells are measured against: the exact or best price, and the plain estimator."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pricecube.analysis.cube.axes import sampling_dimensions
from pricecube.analysis.cube.cells import has_estimate, is_reliable
from pricecube.analysis.measures.costs import COSTS, with_costs
from pricecube.analysis.measures.pooling import (
    counted_replicates,
    mean_over_replicates,
    pooled,
    with_replicate_axis,
)

EXACT = "exact"
BEST_ESTIMATE = "best estimate"
_ANNOTATIONS = (
    *("reference", "reference_stderr", "reference_source", "is_reference"),
    *("path_variance", "plain_variance", "plain_seconds", "plain_reliable", "plain_cost_reliable", *COSTS),
)


def best_positions(
    estimates: xr.Dataset, name: str = "price", keep: Sequence[str] = ()
) -> dict[str, xr.DataArray]:
    """For each contract of a pooled cube, where on the sampling axes `name` is most precise.

    An error that is unreliable, as when no path has paid, says nothing: there the most paths win.
    """
    along = [dimension for dimension in sampling_dimensions(estimates) if dimension not in keep]
    if not along:
        return {}
    errors = estimates["stderr" if name == "price" else f"{name}_stderr"]
    trusted = is_reliable(estimates, name) & errors.notnull()
    criteria = xr.broadcast(
        errors.fillna(np.inf),
        -estimates["paths_done"].fillna(0),
        errors.where(trusted, np.inf),
        estimates[name].isnull(),
    )
    others = [dimension for dimension in criteria[0].dims if dimension not in along]
    shape = [estimates.sizes[dimension] for dimension in others]
    keys = [criterion.transpose(*others, *along).values.reshape(*shape, -1) for criterion in criteria]
    best = np.unravel_index(np.lexsort(keys)[..., 0], [estimates.sizes[dimension] for dimension in along])
    return {dimension: xr.DataArray(index, dims=others) for dimension, index in zip(along, best, strict=True)}


def best_estimates(cube: xr.Dataset, name: str = "price", keep: Sequence[str] = ()) -> xr.Dataset:
    """One cell for each contract and each label of `keep`. Its estimator and paths become variables."""
    estimates = pooled(cube)
    positions = best_positions(estimates, name, keep)
    best = estimates.isel(positions)
    chosen = [name for name, values in estimates.coords.items() if set(values.dims) & set(positions)]
    return best.reset_coords(chosen)


def with_reference(cube: xr.Dataset) -> xr.Dataset:
    """Add each contract's `reference` price. It survives selection, so it is the whole cube's."""
    if "reference" in cube.data_vars:
        return cube
    estimates = pooled(cube)
    positions = best_positions(estimates)
    best = estimates[["price", "stderr"]].isel(positions).reset_coords(drop=True)
    known = estimates["exact"].fillna(-np.inf).max(list(positions))
    is_exact = np.isfinite(known)
    is_reference = ~is_exact & has_estimate(estimates)
    for name, position in positions.items():
        is_reference = is_reference & (position == xr.DataArray(np.arange(cube.sizes[name]), dims=name))
    source = xr.where(is_exact, EXACT, xr.where(best["price"].notnull(), BEST_ESTIMATE, ""))  # type: ignore[no-untyped-call]
    return cube.assign(
        reference=known.where(is_exact, best["price"]),
        reference_stderr=best["stderr"].where(~is_exact, 0),
        reference_source=source.astype(object),
        is_reference=is_reference,
    )


def with_plain(cube: xr.Dataset) -> xr.Dataset:
    """Add each cell's variance for one path and its costs, and those of `plain` for the same contract."""
    if "path_variance" in cube.data_vars:
        return cube
    cube = with_costs(cube)
    runs = with_replicate_axis(cube)
    counted = counted_replicates(runs)
    paths = runs["paths_done"].where(runs["paths_done"] > 0)
    variance = mean_over_replicates(runs["stderr"] ** 2 * paths, counted)
    plain = plain_label(cube)

    def of_plain(values: xr.DataArray) -> xr.DataArray:
        return values * np.nan if plain is None else values.sel(estimator=plain, drop=True)

    return cube.assign(
        path_variance=variance,
        plain_variance=of_plain(variance),
        plain_seconds=of_plain(cube["path_seconds"]),
        plain_cost_reliable=of_plain(cube["cost_reliable"]) == 1,
        plain_reliable=of_plain((runs["interval_reliable"] | ~counted).all("replicate")) == 1,
    )


def without_annotations(cube: xr.Dataset) -> xr.Dataset:
    return cube.drop_vars([name for name in _ANNOTATIONS if name in cube.data_vars])


def plain_label(cube: xr.Dataset) -> str | None:
    """`plain`, or a user's own name for it."""
    labels = cube["estimator"].values.tolist()
    if "plain" in labels:
        return "plain"
    for label in labels:
        if set(cube["method"].sel(estimator=label).values.flat) - {""} == {"plain"}:
            return str(label)
    return None
