"""Weighted sums of a cube's cells: a book's value and its risk."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from pricecube.analysis.cube.axes import SENSITIVITY, dimensions, label_text, only, point_text
from pricecube.analysis.cube.cells import DONE, PARTIAL, STATUSES, bias_in
from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.measures.sums import OWN_DIMENSIONS, Sum, error_name
from pricecube.analysis.wording import one_line
from pricecube.store.dataset import STORE
from pricecube.store.groups import stored_parts
from pricecube.store.location import Location
from pricecube_pricing.errors import InputError, InputWarning, choices_hint
from pricecube_pricing.job import Job
from pricecube_pricing.moments import GROUPS
from pricecube_pricing.settings import GREEKS

ESTIMATES = ("price", *GREEKS, SENSITIVITY)
IS_BOUND = "stderr_is_bound"
BOUND = "The error is only an upper bound: the checkpoints do not tell how these cells' errors move together"
_OTHERS = ("exact", "method", *(name + end for name in ESTIMATES[1:] for end in ("", "_stderr", "_reliable")))


def _checked(cube: xr.Dataset, weights: Any) -> xr.DataArray:
    """With a weight for each of the cube's labels, in its order."""
    if isinstance(weights, str):
        if weights not in cube.coords:
            fix = "give weights, or run a book with --cases"
            raise InputError(f"this cube has no coordinate {one_line(weights)} to weigh its cells by; {fix}")
        weights = cube[weights]
    if isinstance(weights, pd.Series):
        weights = xr.DataArray.from_series(weights).fillna(0 if weights.notna().all() else np.nan)
    if not isinstance(weights, xr.DataArray):
        example = 'xarray.DataArray([1, -1], coords={"strike": [90, 110]})'
        raise InputError(f"weights: must be a DataArray over the cube's dimensions, as in {example}")
    if weights.dtype.kind not in "biuf" or not np.isfinite(weights.values).all():
        raise InputError("weights: must all be finite numbers")
    known = {str(own) for name in ESTIMATES if name in cube.data_vars for own in cube[name].dims}
    for name in map(str, weights.dims):
        if name not in known:
            raise InputError(f"weights: {one_line(name)} is no dimension here; {choices_hint(name, known)}")
        if name in weights.indexes and name in cube.indexes:
            labels = weights.indexes[name]
            for label in labels[labels.duplicated() | ~labels.isin(cube.indexes[name])][:1]:
                fault = "comes twice" if label in cube.indexes[name] else "is not in this cube"
                raise InputError(f"weights: {name}={label_text('', label)} {fault}")
            weights = weights.reindex({name: cube.indexes[name]}, fill_value=0)
        elif weights.sizes[name] != cube.sizes[name]:
            raise InputError(
                f"weights: {name} has {cube.sizes[name]:,} labels, and not {weights.sizes[name]:,}"
            )
    return xr.DataArray(weights.values.astype(float), dims=weights.dims)


def _layers(job: Job) -> set[Any]:
    """The assets and parameters that it has. None are known of a cell from another configuration."""
    if job.model.name == "unknown":
        return {None}
    return {*range(len(job.model.asset_spots)), *(label for label, _ in job.parameters)}


def _absent(cube: xr.Dataset, name: str, is_weighed: xr.DataArray) -> xr.DataArray:
    """A price does not move with an asset or a parameter that its model lacks."""
    own, lacking = OWN_DIMENSIONS.get(name), cube[name].isnull() & cube["price"].notnull()
    if own not in cube.coords or not (lacking & is_weighed).any():
        return xr.DataArray(False)
    wanted = (lacking & is_weighed).any([own] if own in lacking.dims else [])
    found, places = Contracts(cube).each(wanted, lambda key: not key.startswith("option"), _layers)
    labels = cube[own].values.ravel().tolist()
    table = np.array([[not has & {label, None} for label in labels] for has in (*found, {None})])
    absent = table[places.values].reshape(places.shape + cube[own].shape)
    return lacking & xr.Variable((*places.dims, *cube[own].dims), absent)


def _remarks(cube: xr.Dataset, is_weighed: xr.DataArray) -> dict[str, xr.Variable]:
    """Each sum's status, the notes on its cells, and which cell leaves it with no value."""
    summed = {str(name): cube.sizes[name] for name in is_weighed.dims}
    kept = {name: cube.sizes[name] for name in dimensions(cube) if name not in summed}
    terms = np.flatnonzero(is_weighed.values)
    prices, statuses, notes, reasons = (
        cube[name].variable.set_dims(kept | summed).values.reshape(-1, is_weighed.size)[:, terms]  # type: ignore[no-untyped-call]
        for name in ("price", "status", "note", "reason")
    )
    status = np.where((statuses == PARTIAL).any(axis=1), PARTIAL, DONE).astype(np.int8)
    note, reason = np.full((2, len(status)), "", dtype=object)
    for row in np.flatnonzero((notes != "").any(axis=1) & ~np.isnan(prices).any(axis=1)):
        note[row] = "; ".join(sorted({bias_in(own) for own in set(notes[row])} - {""}))
    for row in np.flatnonzero(np.isnan(prices).any(axis=1)):
        first = np.isnan(prices[row]).argmax()
        places = zip(summed, np.unravel_index(terms[first], tuple(summed.values()) or (1,)), strict=False)
        where = point_text({name: cube[name].values[place] for name, place in places}) or "the cell"
        status[row] = np.nan_to_num(statuses[row, first])
        why = reasons[row, first] if isinstance(reasons[row, first], str) else ""
        reason[row] = f"{where} has no price: {why or 'it is ' + STATUSES[status[row]].replace('_', ' ')}"
    found = {"status": status, "note": note, "reason": reason}
    return {name: xr.Variable(tuple(kept), own.reshape(tuple(kept.values()))) for name, own in found.items()}


def _read_checkpoints(cube: xr.Dataset, sums: dict[str, Sum], cells: Any, location: Location | None) -> str:
    """Returns why some may be lacking."""
    if not location:
        return "This dataset does not say where it is stored; use the cube, or a `sel` of it"
    try:
        for stored in stored_parts(location, cube, cells):
            if own := sums.get(stored.name.partition("/")[0]):
                own.add(stored)
    except InputError as error:
        return str(error)
    return "They are from an earlier release, or are not the work behind these values. A new run would tell"


def total(cube: xr.Dataset, weights: Any, location: Location | None = None) -> xr.Dataset:
    location = location or cube.encoding.get(STORE) or cube.encoding.get("source")
    weights = _checked(cube, weights)
    used = {name: np.flatnonzero((weights != 0).any(set(weights.dims) - {name})) for name in weights.dims}
    used = {name: own if own.size else np.arange(1) for name, own in used.items()}
    cube, weights = only(cube.isel(used), _OTHERS), weights.isel(used)
    is_weighed = (weights != 0).any([name for name in weights.dims if name not in dimensions(cube)])
    sums = {
        name: Sum(cube, name, weights, _absent(cube, name, is_weighed))
        for name in ESTIMATES
        if {name, error_name(name)} <= {*cube.data_vars} and {*weights.dims} <= {*cube[name].dims}
    }
    if not sums:
        raise InputError(f"weights: no estimate lies along all of {', '.join(map(str, weights.dims))}")
    cause = _read_checkpoints(cube, sums, np.flatnonzero(cube["price"].notnull() & is_weighed), location)
    remarks, found, is_bound = _remarks(cube, is_weighed), {}, xr.Variable((), False)
    for name, own in sums.items():
        flag = "interval_reliable" if name == "price" else f"{name}_reliable"
        found[name], found[error_name(name)], found[flag], bounds = own.results()
        is_bound = is_bound | bounds.any([own for own in bounds.dims if own not in dimensions(cube)])
        if name == "price":
            half_width = found["stderr"] * stdtrit(GROUPS - 1, 0.975)
            found |= {"ci_low": found[name] - half_width, "ci_high": found[name] + half_width}
            if "exact" in cube:
                found["exact"] = (
                    (cube["exact"].where(weights != 0, 0) * weights).sum(weights.dims, skipna=False).variable
                )
    if is_bound.any():
        warnings.warn(f"{BOUND}. {cause}.", InputWarning, stacklevel=3)
    totals = xr.Dataset(found | {IS_BOUND: is_bound} | remarks)
    totals["status"].attrs = cube["status"].attrs
    return totals.assign_coords(
        {name: own.variable for name, own in cube.coords.items() if {*own.dims} <= {*totals.dims}}
    )
