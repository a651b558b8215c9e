"""Chooses a kind of figure for a cube, draws it and saves it."""

import io
import warnings
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from pricecube.analysis.cube.axes import SENSITIVITY, dimensions, is_ordered, swept_axes
from pricecube.analysis.cube.cells import has_estimate, has_sensitivities, has_values, progress_text
from pricecube.analysis.cube.selection import axis_named
from pricecube.analysis.figures.boundary import draw_boundary
from pricecube.analysis.figures.convergence import draw_convergence, draw_error
from pricecube.analysis.figures.heatmap import draw_heatmap
from pricecube.analysis.figures.ladder import draw_ladder
from pricecube.analysis.figures.levels import draw_level_paths, draw_levels
from pricecube.analysis.figures.paths import draw_paths
from pricecube.analysis.figures.sheet import STYLE, Sheet
from pricecube.analysis.figures.smile import draw_smile
from pricecube.analysis.figures.sweeps import draw_bounds, draw_greeks, draw_sensitivity
from pricecube.analysis.figures.waiting import draw_waiting
from pricecube.analysis.measures.levels import has_level_paths, has_study
from pricecube.analysis.names import FIGURE_KINDS
from pricecube.analysis.wording import one_line
from pricecube_pricing.errors import InputError, UserCodeError, choices_hint
from pricecube_pricing.settings import GREEKS

_WITH_FIXED_X = {
    "convergence": draw_convergence,
    "error": draw_error,
    "boundary": draw_boundary,
    "levels": draw_levels,
    "level_paths": draw_level_paths,
    "waiting": draw_waiting,
    "paths": draw_paths,
    "smile": draw_smile,
}
_WITH_CHOSEN_X = {
    "sensitivity": draw_sensitivity,
    "heatmap": draw_heatmap,
    "greeks": draw_greeks,
    "ladder": draw_ladder,
    "bounds": draw_bounds,
}
_NEEDS = {
    "greeks": (GREEKS, "no Greeks: run with greeks=true"),
    "ladder": ((SENSITIVITY,), "no sensitivities: run with sensitivities=true"),
    "levels": ((), "no study of the step: run with levels=N"),
    "level_paths": ((), "no paths by level: run with estimator=multilevel and a tolerance"),
    "bounds": (("upper_bound",), "no upper bound: run an American option with exercise.upper_bound=true"),
    "boundary": (("exercise_boundary",), "no exercise boundary: only Americans on one asset have one"),
    "waiting": (("exercise_boundary",), "no value of waiting to draw: only Americans on one asset have one"),
}
# Without dates or random identifiers, the same cube gives the same file.
_METADATA: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SAVING: dict[Any, Any] = {"svg.hashsalt": "pricecube", "svg.fonttype": "path", "pdf.fonttype": 42}


def can_draw(cube: xr.Dataset, kind: str) -> bool:
    # An own key may have the name of one of their variables.
    if test := {"ladder": has_sensitivities, "levels": has_study, "level_paths": has_level_paths}.get(kind):
        return test(cube)
    return kind not in _NEEDS or any(has_values(cube, name) for name in _NEEDS[kind][0])


def default_kind(cube: xr.Dataset, x: str | None = None) -> str:
    for kind in ("levels", "greeks", "ladder", "bounds"):
        if can_draw(cube, kind):
            return kind
    sweeps = [cube.sizes[name] for name in swept_axes(cube) if is_ordered(cube, name)]
    if x == "paths" or (
        x is None and cube.sizes["paths"] > 1 and cube.sizes["paths"] >= max(sweeps, default=0)
    ):
        return "convergence"
    if x is None and len(sweeps) == 2 and min(sweeps) >= 5:
        return "heatmap"
    return "boundary" if x is None and not swept_axes(cube) and can_draw(cube, "boundary") else "sensitivity"


def draw(cube: xr.Dataset, kind: str | None = None, x: str | None = None) -> Figure:
    x = _horizontal_dimension(cube, x) if x else None
    kind = kind or default_kind(cube, x)
    if kind not in FIGURE_KINDS:
        raise InputError(f"kind={one_line(kind)}: not a kind of figure; {choices_hint(kind, FIGURE_KINDS)}")
    if x and kind in _WITH_FIXED_X and (x != "paths" or kind not in ("convergence", "error")):
        raise InputError(f"--x {x}: a {kind} figure has a fixed axis. --x is for {', '.join(_WITH_CHOSEN_X)}")
    with matplotlib.rc_context(STYLE):
        if kind != "paths" and not has_estimate(cube).any():
            return Sheet([""]).finish("Nothing is priced", progress_text(cube), [])
        if not can_draw(cube, kind):
            raise InputError(f"--kind {kind}: these cells have {_NEEDS[kind][1]}")
        try:
            return _WITH_FIXED_X[kind](cube) if kind in _WITH_FIXED_X else _WITH_CHOSEN_X[kind](cube, x)
        except UserCodeError as error:
            raise InputError(f"your model failed:\n{error}") from error


def _horizontal_dimension(cube: xr.Dataset, given: str) -> str:
    name = str(cube[axis_named(cube, given)].dims[0])
    allowed = [other for other in dimensions(cube) if other != "replicate"]
    if name not in allowed:
        raise InputError(f"--x {given}: cannot be the horizontal axis. Choose from: {', '.join(allowed)}")
    return name


def image_bytes(figure: Figure, image_format: str) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(STYLE | _SAVING), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(image, format=image_format, dpi=150, metadata=_METADATA[image_format])
    # matplotlib warns for each character that its font lacks; once is enough.
    messages = [str(warning.message) for warning in caught]
    for message in {"Glyph" if text.startswith("Glyph") else text: text for text in messages}.values():
        warnings.warn(message, stacklevel=2)
    return image.getvalue()
