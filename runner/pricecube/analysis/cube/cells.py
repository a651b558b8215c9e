"""A cube's cells as rows of a DataFrame, and their statuses."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import (
    PARAMETER,
    QUOTE,
    SENSITIVITIES,
    SENSITIVITY,
    dimensions,
    with_paired,
)
from pricecube.analysis.wording import counted
from pricecube_pricing.settings import GREEKS

STATUSES = ("pending", "partial", "done", "not_applicable", "failed")
PENDING, PARTIAL, DONE, NOT_APPLICABLE, FAILED = range(len(STATUSES))
CAVEATS = ("status", "interval_reliable", "method", "note", "reason")
_METHODS = re.compile(r"(^|; )by [^:;]+: .*")  # a note ends by saying how each Greek was found
_BLANKED_TYPES = {
    "paths_done": "Int64",
    "replicates": "Int64",
    "interval_reliable": "boolean",
    "hit_cap": "boolean",
    "efficiency_reliable": "boolean",
    "error_resolved": "boolean",
    "cpu_seconds": "float64",
    "solo_seconds": "float64",
}


def has_estimate(cube: xr.Dataset) -> xr.DataArray:
    return (cube["status"] == DONE) | (cube["status"] == PARTIAL)


def has_values(cube: xr.Dataset, name: str) -> bool:
    return name in cube.variables and bool(cube[name].notnull().any())


def has_sensitivities(cube: xr.Dataset) -> bool:
    return SENSITIVITY in cube.data_vars and PARAMETER in cube.dims and has_values(cube, SENSITIVITY)


def cell_variables(cube: xr.Dataset) -> list[str]:
    """Those with one value for each cell."""
    along = set(dimensions(cube))
    return [str(name) for name, values in cube.data_vars.variables.items() if set(values.dims) <= along]


def is_reliable(cube: xr.Dataset, name: str = "price") -> xr.DataArray:
    """Whether an estimate's error can be trusted. One with no flag of its own goes by the price's."""
    return cube[f"{name}_reliable" if f"{name}_reliable" in cube.data_vars else "interval_reliable"]


def bias_in(note: str) -> str:
    return _METHODS.sub("", note)


def progress_text(cube: xr.Dataset) -> str:
    """Such as "144 cells (96 done, 48 not applicable)"."""
    statuses = cube["status"].values
    counts = [np.count_nonzero(statuses == code) for code in range(len(STATUSES))]
    parts = [
        f"{counts[code]:,} {STATUSES[code].replace('_', ' ')}"
        for code in (DONE, PARTIAL, PENDING, NOT_APPLICABLE, FAILED)
        if counts[code]
    ]
    return f"{counted(cube['status'].size, 'cell')} ({', '.join(parts)})"


def split_assets(cube: xr.Dataset) -> xr.Dataset:
    """Turn `delta` by asset into `delta_0`, `delta_1`, ..., each with its `_stderr` and `_reliable`."""
    if "asset" not in cube.dims:
        return cube
    columns = {
        f"{greek}_{asset}{suffix}": cube[greek + suffix].sel(asset=asset, drop=True)
        for greek in GREEKS
        if greek in cube.data_vars and "asset" in cube[greek].dims
        for asset in cube["asset"].values
        for suffix in ("", "_stderr", "_reliable")
        if greek + suffix in cube.data_vars
    }
    return cube.drop_dims("asset").assign(columns)


def split_parameters(cube: xr.Dataset) -> xr.Dataset:
    """Turn `sensitivity` into `sensitivity_kappa` and so on, each with its `_stderr` and `_reliable`."""
    if SENSITIVITY not in cube.data_vars or PARAMETER not in cube.dims:
        return cube
    columns = {
        f"{SENSITIVITY}_{label}{name.removeprefix(SENSITIVITY)}": cube.variables[name].isel(
            {PARAMETER: place}
        )
        for place, label in enumerate(cube[PARAMETER].values)
        for name in SENSITIVITIES
    }
    return cube.drop_dims(PARAMETER).assign(columns)


def greek_names(cube: xr.Dataset) -> list[str]:
    """The Greeks among the variables of a cube whose assets are split."""
    names = [str(name) for name in cube.data_vars if f"{name}_stderr" in cube.data_vars]
    return [name for greek in GREEKS for name in names if name.partition("_")[0] == greek]


def rows(cube: xr.Dataset, along: Sequence[str], variables: Iterable[str]) -> pd.DataFrame:
    """One row for each point of the dimensions `along`: its labels, then the variables."""
    sizes = {name: cube.sizes[name] for name in along}
    frame = pd.DataFrame(
        {
            name: cube[name].variable.set_dims(sizes).values.reshape(-1)  # type: ignore[no-untyped-call]
            for name in (*with_paired(cube, along), *variables)
        }
    )
    if "status" in frame:
        frame["status"] = np.array(STATUSES, dtype=object)[frame["status"].to_numpy()]
    return frame


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as dictionaries, in which whatever is missing is NaN."""
    plain: list[dict[str, Any]] = frame.astype(object).where(frame.notna(), np.nan).to_dict("records")
    return plain


def cell_rows(cube: xr.Dataset) -> pd.DataFrame:
    """Every cell, tidy. A cell with no estimate has missing values, never zeros."""
    cube = split_assets(cube)
    if cube.sizes.get("exercise_date") == 1:
        cube = cube.squeeze("exercise_date")
    own, cube = set(cell_variables(cube)), split_parameters(cube)
    by_parameter = [name for name in cell_variables(cube) if name not in own]
    first = [name for name in ("price", "stderr", "ci_low", "ci_high", "exact", QUOTE) if name in cube]
    frame = without_false_zeros(
        rows(cube, dimensions(cube), [*first, *sorted(own - set(first)), *by_parameter])
    )
    return without_false_flags(frame, *greek_names(cube), *by_parameter, "difference")


def without_false_flags(frame: pd.DataFrame, *estimates: str) -> pd.DataFrame:
    """Blank each estimate's `_reliable` in the rows that lack the estimate."""
    for name in estimates:
        if (flag := f"{name}_reliable") in frame:
            frame[flag] = frame[flag].astype("boolean").where(frame[name].notna())
    return frame


def without_false_zeros(frame: pd.DataFrame) -> pd.DataFrame:
    """Blank the counts, times and flags of the rows that have no estimate."""
    estimated = frame["status"].isin(("done", "partial"))
    for name in frame.columns.intersection(list(_BLANKED_TYPES)):
        values = frame[name].round() if name == "paths_done" else frame[name]
        frame[name] = values.astype(_BLANKED_TYPES[name]).where(estimated)
    return frame
