"""Figures of the price and of its error against the number of paths."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pricecube.analysis.cube.axes import fixed_text
from pricecube.analysis.figures.layout import Layout, lay_out
from pricecube.analysis.figures.sheet import INK, Sheet, set_x_axis
from pricecube.analysis.measures.convergence import errors_by_paths
from pricecube.analysis.measures.reference import BEST_ESTIMATE, EXACT

_REFERENCE_STYLES = {EXACT: ("exact value", "--"), BEST_ESTIMATE: ("best estimate in the cube", ":")}


def _layout(cube: xr.Dataset) -> Layout:
    errors = errors_by_paths(cube)
    # Different contracts have prices far apart, which would flatten the bands: they get panels.
    return lay_out(errors, "price", ["paths"], coloured=cube.sizes["estimator"] > 1)


def draw_convergence(cube: xr.Dataset) -> Figure:
    layout = _layout(cube)
    panels = layout.panels()
    sheet = Sheet([title for title, _ in panels])
    sheet.note("Bands are 95% intervals.")
    if (replicates := cube.sizes.get("replicate", 1)) > 1:
        sheet.note(f"Lines are means of up to {replicates:,} replicates; the bands are those of one run.")
    for axes, (_, panel) in zip(sheet.panels, panels, strict=True):
        set_x_axis(axes, _reached(panel), "paths")
        axes.set_ylabel("price")
        for series in layout.series(panel):
            cells = series.cells
            paths = _paths_done(cells)
            low, high = cells["ci_low"].values, cells["ci_high"].values
            sheet.curve(axes, paths, cells["price"].values, series)
            if len(set(paths[np.isfinite(low)])) > 1:
                axes.fill_between(paths, low, high, color=series.colour, alpha=0.15, linewidth=0)
            elif np.isfinite(low).any():
                axes.vlines(paths, low, high, color=series.colour)
            if source := cells["reference_source"].item():
                label, dashes = _REFERENCE_STYLES[source]
                line = axes.axhline(cells["reference"].item(), color=INK, linestyle=dashes, linewidth=0.9)
                sheet.explain(label, line)
    return sheet.finish("Convergence of the price", fixed_text(layout.cube), [layout])


def draw_error(cube: xr.Dataset) -> Figure:
    layout = _layout(cube)
    panels = layout.panels()
    sheet = Sheet([title for title, _ in panels])
    replicates = cube.sizes.get("replicate", 1)
    # One run's observed error is mostly noise, so there the standard error leads.
    observed = f"RMSE of {replicates:,} replicates" if replicates > 1 else "observed error"
    labels = {"resolved_rmse": observed, "stderr": "standard error"}
    leading, following = labels if replicates > 1 else reversed(labels)
    faint = {"linestyle": ":", "linewidth": 0.9, "marker": "x", "markersize": 3}
    sheet.explain(labels[leading], Line2D([], [], color=INK))
    sheet.explain(labels[following], Line2D([], [], color=INK, **faint))  # type: ignore[arg-type]
    sources = set(layout.cube["reference_source"].values.flat)
    if against := [label for source, (label, _) in _REFERENCE_STYLES.items() if source in sources]:
        sheet.note(f"Errors are against the {' where there is one, else the '.join(against)}.")
    if replicates == 1:
        sheet.note(
            "One run's observed error can be tiny by chance: judge an estimator by its standard error."
        )
    for axes, (_, panel) in zip(sheet.panels, panels, strict=True):
        set_x_axis(axes, _reached(panel), "paths")
        axes.set_ylabel("error in the price")
        for series in layout.series(panel):
            paths = _paths_done(series.cells)
            errors = series.cells[list(labels)].where(lambda values: values > 0)
            sheet.curve(axes, paths, errors[leading].values, series)
            axes.plot(paths, errors[following].values, color=series.colour, **faint)  # type: ignore[arg-type]
        if (panel["stderr"] == 0).any():
            sheet.note("An error of zero has no place on a logarithmic axis, and is not drawn.")
        if (panel["stderr"] > 0).any() or (panel["resolved_rmse"] > 0).any():
            axes.set_yscale("log")
            _draw_root_law(sheet, axes, panel)
            _draw_floor(sheet, axes, panel["error_floor"].max().item())
    return sheet.finish("Convergence of the error", fixed_text(layout.cube), [layout])


def _draw_floor(sheet: Sheet, axes: Axes, floor: float) -> None:
    if floor > 0:
        low, high = axes.get_ylim()
        low = min(low, floor / 2)
        sheet.explain("below the reference's floor", axes.axhspan(low, floor, color="#DDDDDD", zorder=0))
        axes.set_ylim(low, max(high, 2 * floor))
        sheet.note(
            "The floor is twice the reference's standard error. An observed error is left out where it, or "
            "its standard error, is below that."
        )


def _draw_root_law(sheet: Sheet, axes: Axes, panel: xr.Dataset) -> None:
    """Somewhat above the highest series, where it hides none."""
    level = 2 * (panel["stderr"] * panel["paths_done"] ** 0.5).max().item()
    if level > 0:
        ends = np.array(axes.get_xlim())
        (line,) = axes.plot(ends, level / np.sqrt(ends), color="#808080", linestyle="--", linewidth=1)
        sheet.explain("slope of 1/√paths", line)


def _paths_done(cells: xr.Dataset) -> np.ndarray:
    """A partial cell, or one that a tolerance stopped, is drawn at the count it really has."""
    return cells["paths_done"].where(cells["price"].notnull(), cells["paths"]).values.astype(float)


def _reached(panel: xr.Dataset) -> xr.Dataset:
    counts = np.union1d(panel["paths"].values, _paths_done(panel))
    return xr.Dataset(coords={"paths": counts})
