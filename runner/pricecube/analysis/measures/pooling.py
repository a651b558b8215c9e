"""Merges a cube's independent replicates into one estimate for each cell."""

import numpy as np
import xarray as xr

from pricecube.analysis.cube.cells import DONE, FAILED, NOT_APPLICABLE, PARTIAL, PENDING


def with_replicate_axis(cube: xr.Dataset) -> xr.Dataset:
    return cube if "replicate" in cube.dims else cube.expand_dims("replicate")


def counted_replicates(cube: xr.Dataset) -> xr.DataArray:
    """The finished replicates of each cell; while there are none, the partial ones."""
    done = cube["status"] == DONE
    return done | ((cube["status"] == PARTIAL) & ~done.any("replicate"))


def mean_over_replicates(values: xr.DataArray, counted: xr.DataArray) -> xr.DataArray:
    present = counted & values.notnull()
    count = present.sum("replicate")
    return values.where(present, 0).sum("replicate") / count.where(count > 0)


def pooled(cube: xr.Dataset) -> xr.Dataset:
    """The mean over replicates with the error of that mean, and `replicates`, their count."""
    cube = with_replicate_axis(cube)
    counted = counted_replicates(cube)
    count = counted.sum("replicate")
    if cube.sizes["replicate"] == 1:
        return cube.isel(replicate=0, drop=True).assign(replicates=count)

    def error_of_mean(errors: xr.DataArray) -> xr.DataArray:
        return (mean_over_replicates(errors**2, counted) / count) ** 0.5

    def with_bias(widths: xr.DataArray, power: int) -> xr.DataArray:
        """A multilevel estimate's errors count its bias, which no replicate averages away."""
        if "step_bias" not in cube.data_vars:
            return error_of_mean(widths)
        bias = abs(cube["step_bias"].fillna(0))
        noise = (widths**power - bias**power).clip(min=0) ** (1 / power)
        return (error_of_mean(noise) ** power + mean_over_replicates(bias, counted) ** power) ** (1 / power)

    price = mean_over_replicates(cube["price"], counted)
    merged = {
        "price": price,
        "stderr": with_bias(cube["stderr"], 2),
        "ci_low": price - with_bias(cube["price"] - cube["ci_low"], 1),
        "ci_high": price + with_bias(cube["ci_high"] - cube["price"], 1),
        "exact": mean_over_replicates(cube["exact"], cube["exact"].notnull()),
        "status": _pooled_status(cube["status"], count),
        "replicates": count,
    }
    for name, values in cube.data_vars.items():
        if name in merged or "replicate" not in values.dims:
            continue
        if str(name).endswith("stderr"):
            merged[str(name)] = error_of_mean(values)
        elif str(name).endswith("_reliable"):
            merged[str(name)] = (values | ~counted).all("replicate") & (count > 0)
        elif values.dtype.kind in "iuf":
            merged[str(name)] = mean_over_replicates(values, counted)
        elif values.dtype.kind == "b":
            merged[str(name)] = (values & counted).any("replicate")
        else:
            # The greatest text is one that is not empty, if any is.
            merged[str(name)] = values.astype(object).reduce(np.max, "replicate")
    return cube.drop_dims("replicate").assign(merged)


def _pooled_status(status: xr.DataArray, count: xr.DataArray) -> xr.DataArray:
    result = xr.full_like(count, NOT_APPLICABLE)
    for code, applies in (
        (PENDING, (status == PENDING).any("replicate")),
        (FAILED, (status == FAILED).any("replicate")),
        (PARTIAL, count > 0),
        (DONE, (status == DONE).all("replicate")),
    ):
        result = result.where(~applies, code)
    return result
