"""Estimators against plain, and prices against market quotes."""

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import QUOTE, dimensions
from pricecube.analysis.cube.cells import CAVEATS, has_estimate, has_values, rows, without_false_zeros
from pricecube.analysis.measures.costs import COSTS
from pricecube.analysis.measures.pooling import pooled
from pricecube.analysis.measures.reference import best_estimates, plain_label, with_plain
from pricecube_pricing.errors import InputError


def has_rivals(cube: xr.Dataset) -> bool:
    """Whether there is an estimator to compare with another, or with a plain that was selected away."""
    has_baseline = has_values(with_plain(cube), "plain_variance")
    return cube.sizes["estimator"] > 1 or (has_baseline and plain_label(cube) is None)


def estimator_rows(cube: xr.Dataset) -> pd.DataFrame:
    """A row for each contract and estimator, at the largest count that the most estimators have reached."""
    cells = pooled(with_plain(cube))
    positions = xr.DataArray(np.arange(cells.sizes["paths"]), dims="paths")
    reached = has_estimate(cells).sum("estimator") * cells.sizes["paths"] + positions
    common = cells.isel(paths=reached.argmax("paths")).drop_vars("paths")
    # No variance because no path has paid is not precision.
    variance = common["path_variance"].where((common["path_variance"] > 0) | common["interval_reliable"])
    cost = variance * common["path_seconds"].where(common["path_seconds"] > 0)
    plain_variance = common["plain_variance"].where(common["plain_variance"] > 0)
    plain_cost = plain_variance * common["plain_seconds"].where(common["plain_seconds"] > 0)
    trusted = common["interval_reliable"] & cost.notnull()
    ranked = cost.where(trusted | ~trusted.any("estimator")).fillna(np.inf)
    order = xr.DataArray(np.arange(cells.sizes["estimator"]), dims="estimator")
    compared = common.assign(
        variance_reduction=plain_variance / variance,
        time_ratio=common["path_seconds"] / common["plain_seconds"].where(common["plain_seconds"] > 0),
        efficiency=plain_cost / cost,
        efficiency_reliable=trusted
        & common["cost_reliable"]
        & common["plain_reliable"]
        & common["plain_cost_reliable"],
        winner=(order == ranked.argmin("estimator")) & np.isfinite(ranked),
    )
    measures = ["solo_seconds", "variance_reduction", "time_ratio", "efficiency", "winner", "plain_reliable"]
    along = [name for name in dimensions(cells) if name not in ("paths", "estimator")]
    variables = ["paths_done", "price", "stderr", *measures, *CAVEATS]
    variables += [*COSTS, "plain_cost_reliable", "efficiency_reliable"]
    return without_false_zeros(rows(compared, [*along, "estimator"], variables))


def quote_rows(cube: xr.Dataset) -> pd.DataFrame:
    """Each contract's most precise price beside its quote."""
    if not has_values(cube, QUOTE):
        raise InputError("this cube has no market quotes: give `quote` in the experiment file")
    best = best_estimates(cube)
    quote = best[QUOTE].astype(float)
    difference = best["price"] - quote
    compared = best.assign(
        difference=difference,
        relative_difference=difference / quote.where(quote != 0),
        quote_in_interval=((best["ci_low"] <= quote) & (quote <= best["ci_high"])).where(
            difference.notnull()
        ),
    )
    measures = [QUOTE, "difference", "relative_difference", "quote_in_interval"]
    frame = rows(
        compared, dimensions(best), ["estimator", "paths_done", "price", "stderr", *measures, *CAVEATS]
    )
    return without_false_zeros(frame.astype({"quote_in_interval": "boolean"}))
