"""Figures by level: a study of the step, and the paths that multilevel estimates took."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pricecube.analysis.cube.axes import HALVINGS, LEVEL, Z95, fixed_text, varying
from pricecube.analysis.figures.layout import Series, lay_out
from pricecube.analysis.figures.sheet import INK, Sheet, set_x_axis
from pricecube.analysis.measures.levels import (
    VARIANCE,
    at_most_paths,
    by_level,
    step_orders,
    with_level_steps,
)
from pricecube.analysis.wording import with_error
from pricecube_pricing.estimators.levels import DIFFERENCE, LEVEL_PATHS
from pricecube_pricing.estimators.orders import CLEAR


def draw_levels(cube: xr.Dataset) -> Figure:
    cube = at_most_paths(cube)
    fits = step_orders(cube)
    fitted = [name for name in map(str, fits.data_vars) if "order" in name or "extrapolated" in name]
    layout = lay_out(by_level(cube).assign(fits[fitted]), "price", [LEVEL], most_panels=1)
    ((_, panel),) = layout.panels()
    sheet = Sheet(["Variance", "Mean of the difference", "Cost", "Price"])
    for axes, label in zip(sheet.panels, ("variance", "|mean|", "seconds a path", "price"), strict=True):
        set_x_axis(axes, panel, LEVEL)
        axes.set_xlim(panel[LEVEL].values[0] - 0.3, panel[LEVEL].values[-1] + 0.3)
        axes.set_ylabel(label)
    variances, means, costs, prices = sheet.panels
    for series in layout.series(panel):
        cells = series.cells
        levels = cells[LEVEL].values.astype(float)
        sheet.curve(variances, levels, _positive(cells[VARIANCE]), series, DIFFERENCE)
        variances.plot(
            levels, _positive(cells["variance"]), color=series.colour, linestyle="--", linewidth=0.9
        )
        _draw_means(sheet, means, levels, series)
        sheet.curve(costs, levels, _positive(cells["seconds_a_path"]), series)
        _draw_prices(sheet, prices, levels, series)
        weak, spread = (
            with_error(cells[name].item(), cells[f"{name}_stderr"].item())
            + ("" if cells[f"{name}_reliable"] else " (unreliable)")
            for name in ("weak_order", "variance_order")
        )
        sheet.note(f"{series.label or 'Fitted'}: weak order {weak}, variance order {spread}.")
    for axes in (variances, means, costs):
        if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
            axes.set_yscale("log", base=2)
    sheet.explain(
        "variance of the price, times its paths", Line2D([], [], color=INK, linestyle="--", linewidth=0.9)
    )
    sheet.note("Each level halves the step. Vertical lines are 95% intervals.")
    return sheet.finish("Convergence in the step", fixed_text(layout.cube), [layout])


def _positive(values: xr.DataArray) -> np.ndarray:
    return values.where(values > 0).values


def _draw_means(sheet: Sheet, axes: Axes, levels: np.ndarray, series: Series) -> None:
    sizes, errors = abs(series.cells[DIFFERENCE]), series.cells[f"{DIFFERENCE}_stderr"]
    is_clear = sizes > CLEAR * errors
    sheet.curve(axes, levels, _positive(sizes.where(is_clear)), series, DIFFERENCE)
    axes.vlines(levels, (sizes - Z95 * errors).where(is_clear), sizes + Z95 * errors, color=series.colour)
    if np.isfinite(bounds := _positive((sizes + Z95 * errors).where(~is_clear))).any():
        axes.plot(levels, bounds, color=series.colour, marker=7, linestyle="")
        sheet.explain("lost in noise: at most this", Line2D([], [], color=INK, marker=7, linestyle=""))


def _draw_prices(sheet: Sheet, axes: Axes, levels: np.ndarray, series: Series) -> None:
    cells, x = series.cells, levels + 0.3 * series.offset
    sheet.curve(axes, x, cells["price"].values, series)
    axes.vlines(x, cells["ci_low"], cells["ci_high"], color=series.colour, linewidth=0.8)
    if cells["extrapolated_price_reliable"]:
        axes.axhline(cells["extrapolated_price"].item(), color=series.colour, linestyle=":", linewidth=0.9)
        sheet.explain("extrapolated price", Line2D([], [], color=INK, linestyle=":", linewidth=0.9))
    if np.isfinite(exact := cells["exact"].max().item()):
        sheet.explain("exact value", axes.axhline(exact, color=INK, linestyle="-.", linewidth=0.9))


def draw_level_paths(cube: xr.Dataset) -> Figure:
    """With several tolerances, also the cost of each, which theory makes flat."""
    cube = at_most_paths(with_level_steps(cube)).dropna("estimator", how="all", subset=[LEVEL_PATHS])
    tolerances = [name for name in varying(cube) if name in ("tolerance", "relative_tolerance")][:1]
    layout = lay_out(cube, LEVEL_PATHS, tolerances, coloured=not tolerances, most_panels=1)
    ((_, panel),) = layout.panels()
    sheet = Sheet(["Paths on each level", "Cost"][: 1 + len(tolerances)])
    counts = sheet.panels[0]
    set_x_axis(counts, panel, HALVINGS)
    counts.set(xlabel="level", ylabel="paths", yscale="log")
    for series in (replace(layout, hue=tolerances[0]) if tolerances else layout).series(panel):
        sheet.curve(counts, panel[HALVINGS].values, series.cells[LEVEL_PATHS].values, series)
    for name in tolerances:
        steps = (panel["level_steps"] * panel[LEVEL_PATHS]).sum(HALVINGS, min_count=1)
        half_widths = ((panel["ci_high"] - panel["ci_low"]) / 2).values
        sheet.panels[1].semilogx(half_widths, half_widths**2 * steps.values, color=INK, marker="o")
        sheet.panels[1].tick_params(axis="x", which="minor", labelbottom=False)
        sheet.panels[1].set_ylim(0, 1.1 * sheet.panels[1].get_ylim()[1])
        sheet.panels[1].set(xlabel="half-width reached", ylabel="path steps times its square")
        sheet.note(f"The cost is level where work grows as 1 / {name}².")
    return sheet.finish("Multilevel estimates", fixed_text(layout.cube), [layout])
