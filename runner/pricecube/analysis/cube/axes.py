"""A cube's axes: the part each one plays, and how its labels read."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr

from pricecube.analysis.wording import one_line
from pricecube.grid import times
from pricecube.store.dataset import DATES
from pricecube_pricing.errors import InputError
from pricecube_pricing.settings import GREEKS

QUOTE = "quote"
SENSITIVITY, PARAMETER = "sensitivity", "parameter"
SENSITIVITIES = (SENSITIVITY, f"{SENSITIVITY}_stderr", f"{SENSITIVITY}_reliable")
LEVEL, HALVINGS = "level", "halvings"  # of a study of the step, and of a multilevel estimate
LEVELS = "levels"  # the key of that study
Z95 = 1.959964
_REQUIRED = ("option", "estimator", "paths")
_NEEDED = ("price", "stderr", "interval_reliable", "status", "note", "reason")
_INNERMOST = ("estimator", "paths", "replicate")
_LISTED_LABELS = 12


def with_all_axes(cube: xr.Dataset) -> xr.Dataset:
    """Give back the dimensions that `Dataset.sel` made scalar, and order them as a table nests them."""
    for name in ("price", "stderr", "status", *_REQUIRED):
        if name not in cube.variables:
            raise InputError(f"this dataset has no {name}: select from a whole cube, without drop=True")
    cube = _with_listed_axes(cube)
    scalars = [
        name
        for name, coordinate in cube.coords.items()
        if coordinate.ndim == 0
        and name != QUOTE
        and (name in (*_REQUIRED, "model", "replicate") or "key" in coordinate.attrs)
    ]
    cube = _mended(cube.expand_dims(scalars).compute())
    if cube["price"].size == 0:
        raise InputError("this selection holds no cells")
    outer = [name for name in dimensions(cube) if name not in _INNERMOST]
    outer.sort(key=lambda name: (name != "option", name != "model"))
    return cube.transpose(*outer, *_INNERMOST, ..., missing_dims="ignore")


def _with_listed_axes(cube: xr.Dataset) -> xr.Dataset:
    """The terms of one case or sample go back along its dimension."""
    lone = {
        name: own
        for name, own in cube.coords.items()
        if own.ndim == 0 and own.attrs.get("along") in cube.coords
    }
    dimensions = [name for name, own in lone.items() if own.attrs["along"] == name]
    terms = {
        name: own.variable.set_dims(own.attrs["along"])
        for name, own in lone.items()
        if name not in dimensions
    }
    return cube.expand_dims(dimensions).assign_coords(terms) if dimensions else cube


def only(cube: xr.Dataset, others: Iterable[str]) -> xr.Dataset:
    """The prices and some `others`, in memory, along the dimensions that the selection left."""
    for name in _NEEDED:
        if name not in cube.data_vars:
            raise InputError(f"this dataset has no {name}: select cells from a whole cube, and not variables")
    if cube["price"].size == 0:
        raise InputError("this selection holds no cells")
    return _with_plain_dates(cube[[*_NEEDED, *(name for name in others if name in cube.data_vars)]].compute())


def _with_plain_dates(cube: xr.Dataset) -> xr.Dataset:
    return cube.assign_coords(
        {name: cube[name].astype(DATES) for name in cube.coords if is_dated(cube, str(name))}
    )


def _mended(cube: xr.Dataset) -> xr.Dataset:
    """A selection may have kept an estimate without its error, or the boundary without its dates."""
    cube = _with_plain_dates(cube)
    for name in (*GREEKS, "upper_bound"):
        if name in cube and f"{name}_stderr" not in cube:
            cube = cube.assign({f"{name}_stderr": xr.full_like(cube[name], np.nan)})
    if SENSITIVITY in cube.data_vars and PARAMETER in cube.coords:
        cube = _with_parameters(cube)
    if "exercise_boundary" not in cube or "exercise_date" in cube.dims:
        return cube
    if "exercise_date" not in cube.coords:
        return cube.rename(exercise_boundary="undated_exercise_boundary")
    boundary = cube["exercise_boundary"].expand_dims("exercise_date")
    return cube.drop_vars("exercise_date").assign(exercise_boundary=boundary)


def _with_parameters(cube: xr.Dataset) -> xr.Dataset:
    values = cube[SENSITIVITY]
    missing = (values, xr.full_like(values, np.nan), xr.full_like(values, False, bool))
    found = {name: cube.get(name, blank) for name, blank in zip(SENSITIVITIES, missing, strict=True)}
    if PARAMETER in cube.dims:
        return cube.assign(found)
    return cube.drop_vars(PARAMETER).assign({name: own.expand_dims(PARAMETER) for name, own in found.items()})


def dimensions(cube: xr.Dataset) -> list[str]:
    return [str(name) for name in cube["price"].dims]


def varying(cube: xr.Dataset) -> list[str]:
    return [name for name in dimensions(cube) if cube.sizes[name] > 1]


def key_of(cube: xr.Dataset, name: str) -> str:
    """The configuration key behind an axis, such as `model.volatility`."""
    return str(cube[name].attrs.get("key", name))


def is_study(cube: xr.Dataset) -> bool:
    """Of the time step. A user's own key may be called `level` too."""
    return LEVEL in cube.dims and key_of(cube, LEVEL) == LEVELS


def sampling_dimensions(cube: xr.Dataset) -> list[str]:
    """The axes along which cells estimate one and the same price."""
    groups = (*_INNERMOST, "seed", "control", "tolerance", "relative_tolerance")
    return [name for name in dimensions(cube) if key_of(cube, name).split(".")[0] in groups]


def sharing_notes(cube: xr.Dataset) -> list[str]:
    """What to say wherever these cells are compared. Only seeds and replicates have numbers of their own."""
    if all(key_of(cube, name) in ("seed", "replicate") for name in varying(cube)):
        return []
    return ["Cells of one seed and replicate share random numbers, so their errors are not independent."]


def swept_axes(cube: xr.Dataset) -> list[str]:
    """The axes along which the price itself changes: ordered ones first, then the longest first."""
    names = [name for name in varying(cube) if name not in sampling_dimensions(cube)]
    return sorted(names, key=lambda name: (not is_ordered(cube, name), -cube.sizes[name]))


def with_paired(cube: xr.Dataset, names: Iterable[str]) -> list[str]:
    """Each of the dimensions, followed by the keys that are paired with it."""
    columns = []
    for name in names:
        paired = [str(other) for other, values in cube.coords.items() if values.dims == (name,)]
        columns += [name, *(other for other in sorted(paired) if other not in (name, QUOTE))]
    return columns


def telling(cube: xr.Dataset, names: Iterable[str]) -> list[str]:
    """`with_paired`, but a book's many terms are left out where its cases have names."""
    return [
        column
        for name in names
        for column in ([name] if _has_names(cube, name) else with_paired(cube, [name]))
    ]


def _has_names(cube: xr.Dataset, name: str) -> bool:
    return "along" in cube[name].attrs and not is_numeric(cube, name)


def is_numeric(cube: xr.Dataset, name: str) -> bool:
    return cube[name].dtype.kind in "iuf"


def is_dated(cube: xr.Dataset, name: str) -> bool:
    return cube[name].dtype.kind == "M"


def is_timed(cube: xr.Dataset, name: str) -> bool:
    return times.takes_time(key_of(cube, name))


def tenor_years(cube: xr.Dataset, name: str) -> list[float] | None:
    """The lengths of an axis of tenors, among which there may be years."""
    if cube[name].dtype.kind not in "OUT" or not is_timed(cube, name):
        return None
    labels = [str(label) for label in cube[name].values.flat]
    if any(times.is_date(label) or label.startswith("[") for label in labels):
        return None
    years = [(numbers_in(label) or [times.size(label)])[0] for label in labels]
    return years if all(map(math.isfinite, years)) else None


def is_ordered(cube: xr.Dataset, name: str) -> bool:
    """Numbers, dates and tenors lie along a line, and names do not."""
    return is_numeric(cube, name) or is_dated(cube, name) or tenor_years(cube, name) is not None


def order_of(cube: xr.Dataset, name: str) -> Any:
    """The positions of an axis's labels, from the least."""
    return np.argsort(tenor_years(cube, name) or cube[name].values, kind="stable")


def middle(cube: xr.Dataset, name: str) -> int:
    """The position of an axis's median label."""
    return int(order_of(cube, name)[(cube.sizes[name] - 1) // 2])


def numbers_in(text: str) -> list[float]:
    """The numbers of a label such as 1e5, 63/252 or [0.25, 0.5]; none if it is other text."""
    parts = text.strip("[]").split(",") if text.startswith("[") else [text]
    try:
        return [float(Fraction(part)) if "/" in part else float(part) for part in parts]
    except (ValueError, ZeroDivisionError, OverflowError):
        return []


def label_text(name: str, label: Any) -> str:
    """A label as it was typed; one with no short decimal form, such as 5/12, is rounded."""
    if isinstance(label, bool | np.bool_):
        return str(label).lower()
    if isinstance(label, datetime.date | np.datetime64):
        return str(label)[:10]
    if name == "paths":
        return f"{int(label):,}"
    if isinstance(label, float | np.floating) and math.isnan(label):  # a case's empty cell
        return ""
    if isinstance(label, float | np.floating) and math.isfinite(label):
        if float(f"{label:.11g}") == label:
            return f"{label:.11g}"
        return (
            f"{label:.4f}"
            if float(Fraction(float(label)).limit_denominator(1000)) == label
            else f"{label:.7g}"
        )
    return one_line(str(label))


def labels_text(cube: xr.Dataset, name: str, most: int = _LISTED_LABELS) -> str:
    # Thousands separators would be mistaken for the commas between labels.
    return listed([label_text("", label) for label in cube[name].values.flat], most)


def listed(texts: Sequence[str], most: int = _LISTED_LABELS) -> str:
    if len(texts) <= most:
        return ", ".join(texts)
    return f"{', '.join(texts[: most - 2])} and so on to {texts[-1]} ({len(texts):,} values)"


def point_text(point: Mapping[str, Any]) -> str:
    texts = {name: label_text(name, label) for name, label in point.items()}
    return ", ".join(f"{one_line(name)}={text}" for name, text in texts.items() if text)


def fixed_text(cube: xr.Dataset) -> str:
    """The labels that all the cells share."""
    fixed = [name for name in dimensions(cube) if cube.sizes[name] == 1]
    return point_text({name: cube[name].values[0] for name in with_paired(cube, fixed)})
