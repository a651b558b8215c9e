"""How errors fall as paths are added."""

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import dimensions
from pricecube.analysis.cube.cells import CAVEATS, rows, without_false_zeros
from pricecube.analysis.measures.accuracy import Accuracy
from pricecube.analysis.measures.pooling import (
    counted_replicates,
    mean_over_replicates,
    pooled,
    with_replicate_axis,
)
from pricecube.analysis.measures.reference import with_reference

_SHARE_WITHIN = 0.95
_FEWEST_USEFUL_PATHS = 100  # below this the interval itself is unreliable
_ROUNDING = 1e-12
_FLOOR_ERRORS = 2  # of the reference's
_SERIES_TERMS = 200


def errors_by_paths(cube: xr.Dataset) -> xr.Dataset:
    """The cube without replicates, with each cell's errors against the reference.

    `price` is the mean over replicates; `stderr` and the interval's width are those of one run.

    A reference that is an estimate resolves nothing below `error_floor`. Since it shares the cells' random
    numbers, a cell about as precise as it is can agree with it far better than with the truth. So
    `resolved_rmse` is kept only where both it and the standard error reach the floor.
    """
    runs = with_replicate_axis(with_reference(cube))
    counted = counted_replicates(runs)
    cells = pooled(runs)
    count = cells["replicates"].where(cells["replicates"] > 0)
    reference = cells["reference"]
    error = (cells["price"] - reference).where(~cells["is_reference"])
    rmse = mean_over_replicates((runs["price"] - reference) ** 2, counted) ** 0.5
    rmse = rmse.where(~cells["is_reference"] | (count > 1))
    slack = _ROUNDING * abs(reference)
    error, rmse = (values.where(~(abs(values) <= slack), 0) for values in (error, rmse))
    covered = (runs["ci_low"] - slack <= reference) & (reference <= runs["ci_high"] + slack)
    # A count at which a tolerance had already stopped the run repeats the one before it.
    grew = cells["paths_done"] != cells["paths_done"].shift(paths=1)
    stderr, floor = cells["stderr"] * count**0.5, _FLOOR_ERRORS * cells["reference_stderr"]
    is_coarse = ~(stderr < floor)
    resolved = rmse.where(is_coarse & (rmse >= floor))
    is_judged = runs["ci_low"].notnull() & rmse.notnull() & is_coarse
    return cells.assign(
        stderr=stderr,
        mean_stderr=cells["stderr"],
        ci_low=cells["price"] - (cells["price"] - cells["ci_low"]) * count**0.5,
        ci_high=cells["price"] + (cells["ci_high"] - cells["price"]) * count**0.5,
        error=error,
        rmse=rmse,
        relative_error=rmse / abs(reference).where(reference != 0),
        error_floor=floor,
        error_resolved=resolved.notnull(),
        resolved_rmse=resolved,
        error_ratio=(resolved.shift(paths=1) / resolved.where(resolved > 0)).where(grew),
        coverage=mean_over_replicates(covered.where(is_judged), counted),
        grew=grew,
    )


def convergence_rows(cube: xr.Dataset) -> pd.DataFrame:
    errors = errors_by_paths(cube)
    if cube.sizes.get("replicate", 1) > 1:
        errors = errors.rename(error="bias", relative_error="relative_rmse")
        measures = ["replicates", "bias", "rmse", "relative_rmse", "error_ratio", "coverage"]
    else:
        measures = ["error", "relative_error", "error_ratio"]
    estimate = ["paths_done", "price", "stderr", "ci_low", "ci_high", "reference", "reference_source"]
    caveats = [name for name in (*CAVEATS, "hit_cap") if name in errors]
    variables = [*estimate, *measures, *caveats, "error_floor", "error_resolved"]
    return without_false_zeros(rows(errors, dimensions(errors), variables))


def order_rows(cube: xr.Dataset, tolerance: Accuracy, target: Accuracy) -> pd.DataFrame:
    """A row for each contract and estimator, summing up its whole `paths` axis."""
    cube = with_reference(cube)
    errors = errors_by_paths(cube)
    paths = errors["paths_done"].where(errors["grew"] & (errors["paths_done"] > 0))
    noise = _ROUNDING * abs(errors["reference"])
    stderr_order, _ = _fitted_order(paths, errors["stderr"].where(errors["stderr"] > noise))
    order, weights = _fitted_order(paths, errors["resolved_rmse"])
    last = errors.isel(paths=errors["paths_done"].fillna(0).argmax("paths")).drop_vars("paths")
    ratios = errors["error_ratio"]
    summary = last.assign(
        fitted_order=order,
        fitted_order_stderr=_order_stderr(weights, errors["replicates"]).where(order.notnull()),
        stderr_order=stderr_order,
        mean_error_ratio=ratios.sum("paths") / ratios.count("paths").where(ratios.count("paths") > 0),
        within_tolerance_from=_first_count_within(cube, errors, tolerance),
        paths_for_target=_paths_needed(last, stderr_order, target),
    )
    estimate = ["paths_done", "price", "stderr", "reference", "reference_stderr", "reference_source"]
    measures = [
        "fitted_order",
        "stderr_order",
        "mean_error_ratio",
        "within_tolerance_from",
        "paths_for_target",
    ]
    along = [name for name in dimensions(errors) if name != "paths"]
    return without_false_zeros(
        rows(summary, along, [*estimate, *measures, *CAVEATS, "fitted_order_stderr", "error_floor"])
    )


def _fitted_order(paths: xr.DataArray, errors: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The p of the least-squares fit of log(error) = c - p log(paths), and each log(error)'s weight in it."""
    usable = paths.notnull() & (errors > 0)
    count = usable.sum("paths")
    x, y = (xr.ufuncs.log(values.where(usable)) for values in (paths, errors))
    x = x - x.sum("paths") / count.where(count > 1)
    spread = (x**2).sum("paths")
    weights = -x / spread.where(spread > 0)
    return (weights * y).sum("paths", min_count=1), weights.fillna(0)


def _order_stderr(weights: xr.DataArray, replicates: xr.DataArray) -> xr.DataArray:
    """The spread of a fitted order if errors are normal, and each count's paths begin with the last one's.

    Errors at counts m < n then have squared correlation s = m / n. Over r replicates, the logarithms of their
    mean squares have covariance  sum over k >= 1 of  s^k (k - 1)! / (k (r/2) (r/2 + 1) ... (r/2 + k - 1)).
    """
    # Slow to load, and needed by nothing else here.
    from scipy.special import polygamma

    counts = weights["paths"].values
    shares = np.minimum.outer(counts, counts) / np.maximum.outer(counts, counts)
    k = np.arange(1, _SERIES_TERMS + 1)
    fewest = replicates.where(weights != 0, replicates.max() + 1).min("paths").clip(1)
    variance = xr.zeros_like(fewest, dtype=float)
    for count in np.unique(fewest):
        terms = np.cumprod(k / (count / 2 + k - 1)) / k**2
        covariance = np.polynomial.polynomial.polyval(shares, [0, *terms])
        np.fill_diagonal(covariance, polygamma(1, count / 2))
        summed = xr.apply_ufunc(
            np.matmul, weights, covariance, input_core_dims=[["paths"], []], output_core_dims=[["paths"]]
        )
        variance = variance.where(fewest != count, (summed * weights).sum("paths") / 4)
    return variance**0.5


def _first_count_within(cube: xr.Dataset, errors: xr.Dataset, tolerance: Accuracy) -> xr.DataArray:
    runs = with_replicate_axis(cube)
    allowed = tolerance.around(errors["reference"])
    inside = abs(runs["price"] - errors["reference"]) <= allowed
    share = mean_over_replicates(inside.astype(float), counted_replicates(runs))
    paths = errors["paths_done"].where(share.notnull())
    last_outside = paths.where(share < _SHARE_WITHIN, 0).fillna(0).max("paths")
    first = paths.where(paths > last_outside, np.inf).min("paths")
    # The best estimate is always close to itself, which shows nothing unless its own interval is as close.
    return first.where(np.isfinite(first) & (2 * errors["reference_stderr"] <= allowed))


def _paths_needed(last: xr.Dataset, stderr_order: xr.DataArray, target: Accuracy) -> xr.DataArray:
    """Scale the largest run's interval by paths^-1/2, or for Sobol points by their own fitted order."""
    half_width = (last["ci_high"] - last["ci_low"]) / 2
    is_sobol = last["method"].astype(str).str.contains("sobol")
    order = stderr_order.clip(0.5, 1).where(is_sobol).fillna(0.5)
    allowed = target.around(last["reference"])
    needed = last["paths_done"] * (half_width / allowed.where(allowed > 0)) ** (1 / order)
    whole: xr.DataArray = xr.ufuncs.ceil(needed).clip(_FEWEST_USEFUL_PATHS)
    return whole.where((half_width > 0) | last["interval_reliable"])
