"""Slices a cube by DIM=VALUE words, as typed on the command line."""

import contextlib
import math
import re
from collections.abc import Collection, Sequence
from functools import partial

import numpy as np
import numpy.typing as npt
import xarray as xr

from pricecube.analysis.cube.axes import is_numeric, is_timed, key_of, label_text, labels_text, numbers_in
from pricecube.analysis.wording import one_line
from pricecube.grid import times
from pricecube_pricing.errors import InputError, choices_hint

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\]|[^{]*\})")
_LISTED_IN_ERRORS = 40


def select(cube: xr.Dataset, words: Sequence[str], whole: Collection[str] = ()) -> xr.Dataset:
    """Keep the cells named, and the dimensions `whole`. None goes, so the result is a cube like any other."""
    chosen: dict[str, npt.NDArray[np.bool_]] = {}
    for word in words:
        given, equals, text = word.partition("=")
        if not equals:
            raise InputError(
                f"{one_line(word)}: select with DIM=VALUE. Dimensions: {', '.join(_axis_names(cube))}"
            )
        name = axis_named(cube, given)
        chosen[name] = chosen.get(name, False) | _matching_any(cube, name, text)
    kept: dict[str, npt.NDArray[np.bool_]] = {}
    for name, matches in chosen.items():
        dimension = str(cube[name].dims[0])
        kept[dimension] = kept.get(dimension, True) & matches
        if not kept[dimension].any():
            raise InputError(
                f"{name} is paired with other keys along {dimension}, and no cell has the values chosen "
                "together: select by one of them"
            )
    return cube.isel({name: matches for name, matches in kept.items() if name not in whole})


def weights_in(cube: xr.Dataset, words: Sequence[str]) -> xr.DataArray:
    """From words such as strike=90:1,110:-1, whose weights multiply.

    A bare dimension weighs each label by 1, and a bare coordinate, such as `quantity`, by its values.
    """
    product = xr.DataArray(1.0)
    for word in words:
        given, equals, text = word.partition("=")
        name = axis_named(cube, given)
        weights = np.full(cube[name].size, 0.0 if equals else 1.0)
        if not equals and name not in cube.dims:
            if not is_numeric(cube, name):
                raise InputError(f"--weights {one_line(word)}: its values are not numbers")
            weights *= cube[name].values
        for pair in _COMMA_OUTSIDE_BRACKETS.split(text) if equals else ():
            label, colon, weight = pair.rpartition(":")
            if not colon or len(numbers := numbers_in(weight.strip())) != 1:
                example = "write DIM=LABEL:WEIGHT,LABEL:WEIGHT, as in strike=90:1,110:-1"
                raise InputError(f"--weights {one_line(word)}: {example}")
            weights[_matching_any(cube, name, label.strip())] += numbers[0]
        product = product * xr.DataArray(weights, dims=cube[name].dims)
    return product


def axis_named(cube: xr.Dataset, given: str) -> str:
    """The coordinate that a name, or a whole key such as `model.volatility`, stands for."""
    names = _axis_names(cube)
    for name in names:
        if given in (name, key_of(cube, name)):
            return name
    raise InputError(f"{one_line(given)}: not a dimension of this cube; {choices_hint(given, names)}")


def _axis_names(cube: xr.Dataset) -> list[str]:
    return [str(name) for name, coordinate in cube.coords.items() if coordinate.ndim == 1]


def _matching_any(cube: xr.Dataset, name: str, text: str) -> npt.NDArray[np.bool_]:
    matches = _matching(cube, name, text)
    if matches.any():
        return matches
    for value in _COMMA_OUTSIDE_BRACKETS.split(text):
        found = _matching(cube, name, value.strip())
        if not found.any():
            raise InputError(
                f"{name}={one_line(value)}: not in this cube. "
                f"Choose from: {labels_text(cube, name, _LISTED_IN_ERRORS)}"
            )
        matches |= found
    return matches


def _matching(cube: xr.Dataset, name: str, text: str) -> npt.NDArray[np.bool_]:
    """The labels equal to the text; failing that, to its numbers; failing that, those shown like it."""
    labels = cube[name].values.tolist()
    matches = [str(label) == text for label in labels]
    if not any(matches):
        matches = [_same_numbers(str(label), text) for label in labels]
    if not any(matches):
        matches = [label_text(name, label).lower() == text.lower() for label in labels]
    if not any(matches) and (typed := _as_label(cube, name, text)):
        matches = [label_text(name, label) == typed for label in labels]
    return np.array(matches)


def _as_label(cube: xr.Dataset, name: str, text: str) -> str | None:
    """The label of a time, a list of times or a curve, however it is spelt."""
    from pricecube.grid.grammar import parse_value

    key = key_of(cube, name)
    if not (is_timed(cube, name) or times.takes_curve(key)):
        return None
    with contextlib.suppress(InputError):
        value = times.as_checked(key, parse_value(key, text, {}).only(key))
        is_lone = (
            isinstance(value, tuple) and len(value) == 1 and not str(cube[name].values[0]).startswith("[")
        )
        return times.label_of(value[0] if is_lone else value)
    return None


def _same_numbers(label: str, text: str) -> bool:
    """True for 100000 and 1e5, 0.25 and 63/252, or [0.25, 0.5] and [1/4,.5]."""
    stored, typed = numbers_in(label), numbers_in(text)
    return len(stored) == len(typed) > 0 and all(map(partial(math.isclose, rel_tol=1e-12), stored, typed))
