"""Sensitivities as bars: a ladder for each curve or list, and one panel for the keys that are one number."""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pricecube.analysis.cube.axes import PARAMETER, SENSITIVITY, Z95
from pricecube.analysis.cube.cells import PARTIAL, is_reliable, split_parameters
from pricecube.analysis.figures.layout import MOST_PANELS, Series, lay_out
from pricecube.analysis.figures.sheet import INK, Sheet, literal, set_label_ticks
from pricecube.analysis.figures.sweeps import draw_estimates_along, finish_best
from pricecube.analysis.measures.reference import best_estimates
from pricecube.analysis.wording import significant

_BEFORE_PLACE = re.compile(r"_(?=-?\d)")
_BARS_WIDTH = 0.8
_MOST_NUMBERED_BARS = 12


def _ladders(labels: Iterable[str]) -> dict[str, dict[str, str]]:
    """By key, each label's tick: `rate_3M` is 3M of `rate`. Plain keys come last, under ""."""
    ladders: dict[str, dict[str, str]] = {}
    for label in labels:
        key, *place = _BEFORE_PLACE.split(label)
        ladders.setdefault(key if place else "", {})[label] = ", ".join(place) or label
    return dict(sorted(ladders.items(), key=lambda ladder: not ladder[0]))


def draw_ladder(cube: xr.Dataset, x: str | None = None) -> Figure:
    cube = cube.dropna(PARAMETER, how="all", subset=[SENSITIVITY])
    if x:
        labels = cube[PARAMETER].values[:MOST_PANELS]
        titles = {f"{SENSITIVITY}_{label}": literal(f"d price / d {label}") for label in labels}
        more = f"Showing {len(labels)} of {cube.sizes[PARAMETER]:,} parameters; choose with parameter=LABEL."
        notes = [more] * (len(labels) < cube.sizes[PARAMETER])
        chosen = split_parameters(cube.sel({PARAMETER: labels}))
        return draw_estimates_along(chosen, titles, x, "Sensitivities", notes)
    layout = lay_out(best_estimates(cube), "price", [], most_panels=1)
    ((_, panel),) = layout.panels()
    series, ladders = list(layout.series(panel)), _ladders(cube[PARAMETER].values)
    sheet = Sheet([key or "single numbers" for key in ladders][:MOST_PANELS])
    for axes, (key, ticks) in zip(sheet.panels, ladders.items(), strict=False):
        axes.set_ylabel("d price / d parameter")
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.grid(False, axis="x")
        set_label_ticks(axes, "x", xr.Dataset(coords={PARAMETER: list(ticks.values())}), PARAMETER)
        for own in series:
            _draw_bars(sheet, axes, own, list(ticks), _BARS_WIDTH / len(series), is_numbered=not key)
    if len(ladders) > MOST_PANELS:
        sheet.note(f"Showing {MOST_PANELS} of {len(ladders):,} keys; choose with parameter=LABEL.")
    sheet.note("Derivatives are per unit, and not per percent. Lines are 95% intervals.")
    return finish_best(sheet, "Sensitivities", cube, [layout])


def _draw_bars(
    sheet: Sheet, axes: Axes, series: Series, labels: list[str], width: float, is_numbered: bool
) -> None:
    """Unlike keys differ in size by far, so their bars carry their numbers."""
    cells = series.cells.sel({PARAMETER: labels})
    x = np.arange(len(labels)) + _BARS_WIDTH * series.offset
    values, half_widths = cells[SENSITIVITY].values, Z95 * cells[f"{SENSITIVITY}_stderr"].values
    doubtful = (~is_reliable(cells, SENSITIVITY) | (cells["status"] == PARTIAL)).values & np.isfinite(values)
    colours = ["white" if doubt else series.colour for doubt in doubtful]
    bars = axes.bar(x, values, width, color=colours, edgecolor=series.colour, linewidth=0.8)
    axes.vlines(x, values - half_widths, values + half_widths, color=INK, linewidth=1)
    axes.set_xlim(-0.6, len(labels) - 0.4)
    if is_numbered and len(labels) * _BARS_WIDTH / width <= _MOST_NUMBERED_BARS:
        axes.bar_label(bars, [significant(value) for value in values], fontsize=7, padding=2)
        axes.margins(y=0.1)
    sheet.name(series, Patch(color=series.colour))
    if doubtful.any():
        sheet.note("Hollow bars: the interval is unreliable, or the cell is unfinished.")
