"""Figures across swept keys: sensitivity curves, Greeks, and the two bounds of an American."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pricecube.analysis.cube.axes import (
    QUOTE,
    Z95,
    fixed_text,
    is_ordered,
    point_text,
    sampling_dimensions,
    swept_axes,
    varying,
)
from pricecube.analysis.cube.cells import greek_names, has_values, split_assets
from pricecube.analysis.cube.cuts import Cut, element_cuts, key_cuts
from pricecube.analysis.figures.layout import COLOURS, MOST_PANELS, Layout, Series, lay_out
from pricecube.analysis.figures.sheet import INK, Floats, Sheet, set_x_axis
from pricecube.analysis.measures.reference import best_estimates

_GREEK_UNITS = {"vega": " (per unit of volatility)", "rho": " (per unit of rate)", "theta": " (per year)"}


def default_x(cube: xr.Dataset) -> str:
    """The longest swept number, unless there are more names than colours; else whatever varies."""
    crowded = [
        name for name in swept_axes(cube) if not is_ordered(cube, name) and cube.sizes[name] > len(COLOURS)
    ]
    others = [name for name in varying(cube) if name != "replicate"]
    return next(iter([*crowded, *swept_axes(cube), *others]), "estimator")


def draw_sensitivity(cube: xr.Dataset, x: str | None = None) -> Figure:
    numeric = [name for name in swept_axes(cube) if is_ordered(cube, name)]
    if x is None and len(numeric) > 2:
        cuts = key_cuts(best_estimates(cube), numeric[:MOST_PANELS])
        return _draw_in_turn(cube, cuts, "Price by each key in turn")
    x = x or default_x(cube)
    best = best_estimates(cube, keep=[x])
    if cuts := element_cuts(best, x):
        return _draw_in_turn(cube, cuts[:MOST_PANELS], f"Price by each of the {x} in turn")
    layout = lay_out(best, "price", [x])
    panels = layout.panels()
    sheet = Sheet([title for title, _ in panels])
    for axes, (_, panel) in zip(sheet.panels, panels, strict=True):
        _draw_prices(sheet, axes, layout, panel)
    return finish_best(sheet, f"Price by {x}", cube, [layout])


def _draw_in_turn(cube: xr.Dataset, cuts: Sequence[Cut], title: str) -> Figure:
    # No label is dropped for lack of prices, so that a colour means the same in every panel.
    layouts = [lay_out(cut.cells, "status", [cut.axis], most_panels=1) for cut in cuts]
    sheet = Sheet([cut.held for cut in cuts])
    for axes, layout in zip(sheet.panels, layouts, strict=True):
        _draw_prices(sheet, axes, layout, layout.panels()[0][1])
    return finish_best(sheet, title, cube, layouts)


def _draw_prices(sheet: Sheet, axes: Axes, layout: Layout, panel: xr.Dataset) -> None:
    axes.set_ylabel("price")
    for series in layout.series(panel):
        cells = series.cells
        if has_values(cells, "exact") or has_values(cells, QUOTE):
            series = replace(series, label=series.label or "estimate")
        x = draw_estimates(sheet, axes, layout, series, cells["price"], cells["ci_high"] - cells["price"])
        if has_values(cells, "exact"):
            joined = is_ordered(layout.cube, layout.along[0]) and cells["exact"].count() > 1
            exact = axes.plot(
                x, cells["exact"], ":" if joined else "_", color="black", markersize=10, linewidth=1
            )
            sheet.explain("exact value", *exact)
        if has_values(cells, QUOTE):
            quotes = np.broadcast_to(cells[QUOTE].values, x.shape)
            colour = series.colour if layout.hue in panel[QUOTE].dims else "black"
            axes.plot(x, quotes, "x", color=colour, markersize=7)
            sheet.explain("market quote", Line2D([], [], color="black", linestyle="", marker="x"))


def draw_estimates(
    sheet: Sheet,
    axes: Axes,
    layout: Layout,
    series: Series,
    values: xr.DataArray,
    half_widths: xr.DataArray,
    **style: Any,
) -> Floats:
    """One series with its 95% intervals. Returns the horizontal positions."""
    (axis,) = layout.along
    x = set_x_axis(axes, layout.cube, axis)
    if not is_ordered(layout.cube, axis):
        # Names have no order, so they get no line; series step aside so as not to hide each other.
        style["linestyle"] = ""
        x = x + 0.5 * series.offset
    sheet.curve(axes, x, values.values, series, **style)
    if values.notnull().any():
        axes.vlines(x, values - half_widths, values + half_widths, color=series.colour, linewidth=1)
    sheet.note("Bars are 95% intervals, which the markers may hide.")
    return x


def draw_greeks(cube: xr.Dataset, x: str | None = None) -> Figure:
    cube = split_assets(cube)
    titles = {name: _greek_title(name) for name in greek_names(cube) if has_values(cube, name)}
    return draw_estimates_along(cube, titles, x or default_x(cube), "Greeks")


def _greek_title(name: str) -> str:
    greek, _, asset = name.partition("_")
    return f"{greek} of asset {asset}" if asset else greek + _GREEK_UNITS.get(greek, "")


def draw_estimates_along(
    cube: xr.Dataset, titles: Mapping[str, str], x: str, subject: str, notes: Sequence[str] = ()
) -> Figure:
    """A panel for each variable that has a title."""
    names = list(titles)
    # Labels with no values go first, so that a colour means the same in every panel.
    for axis in set(swept_axes(cube)) - {x}:
        cube = cube.dropna(axis, how="all", subset=names)
    layouts = [lay_out(best_estimates(cube, name, keep=[x]), "price", [x], most_panels=1) for name in names]
    sheet = Sheet([""] * len(names))
    for axes, name, layout in zip(sheet.panels, names, layouts, strict=True):
        ((_, panel),) = layout.panels()
        axes.set_ylabel(titles[name])
        for series in layout.series(panel):
            cells = series.cells
            draw_estimates(sheet, axes, layout, series, cells[name], Z95 * cells[f"{name}_stderr"], name=name)
    for note in notes:
        sheet.note(note)
    return finish_best(sheet, f"{subject} by {x}", cube, layouts)


def draw_bounds(cube: xr.Dataset, x: str | None = None) -> Figure:
    x = x or default_x(cube)
    layout = lay_out(best_estimates(cube, "upper_bound", keep=[x]), "upper_bound", [x], most_panels=1)
    ((_, panel),) = layout.panels()
    sheet = Sheet(["The bounds", "The gap between them"], panel_size=(3.7, 3.3))
    prices, gaps = sheet.panels
    prices.set_ylabel("price")
    gaps.set_ylabel("difference from the lower bound")
    lower_style, upper_style = {"marker": "^"}, {"marker": "v", "linestyle": "--"}
    for series in layout.series(panel):
        cells = series.cells
        for axes, origin in ((prices, 0), (gaps, cells["price"])):
            lower, upper = cells["price"] - origin, cells["upper_bound"] - origin
            draw_estimates(
                sheet, axes, layout, series, lower, cells["ci_high"] - cells["price"], **lower_style
            )
            draw_estimates(
                sheet, axes, layout, series, upper, Z95 * cells["upper_bound_stderr"], **upper_style
            )
    sheet.explain("lower bound", Line2D([], [], color=INK, marker="^"))
    sheet.explain("upper bound", Line2D([], [], color=INK, marker="v", linestyle="--"))
    return finish_best(sheet, f"Lower and upper bounds by {x}", cube, [layout])


def finish_best(sheet: Sheet, title: str, cube: xr.Dataset, layouts: Sequence[Layout]) -> Figure:
    """Finish a figure of `best_estimates`, saying which cells those were."""
    shown = layouts[0].cube
    chosen = [name for name in sampling_dimensions(cube) if name in shown.data_vars]
    common = {}
    for name in chosen:
        found = {label for layout in layouts for label in _chosen_labels(layout.cube, name)}
        if len(found) == 1:
            common[name] = found.pop()
    if len(common) < len(chosen):
        sheet.note("Each contract is drawn from its most precise cell.")
    if (replicates := cube.sizes.get("replicate", 1)) > 1:
        sheet.note(f"Values are means of up to {replicates:,} replicates.")
    return sheet.finish(title, ", ".join(filter(None, [fixed_text(shown), point_text(common)])), layouts)


def _chosen_labels(best: xr.Dataset, name: str) -> list[Any]:
    labels, prices = xr.broadcast(best[name], best["price"])
    return list(labels.values[prices.notnull().values])
