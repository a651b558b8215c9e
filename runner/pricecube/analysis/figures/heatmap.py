"""The price over two swept keys, as a heat map."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pricecube.analysis.cube.axes import swept_axes, varying
from pricecube.analysis.cube.cells import PARTIAL
from pricecube.analysis.figures.layout import lay_out
from pricecube.analysis.figures.sheet import Sheet, axis_title, set_label_ticks
from pricecube.analysis.figures.sweeps import finish_best
from pricecube.analysis.measures.reference import best_estimates
from pricecube.analysis.wording import rounded, significant
from pricecube_pricing.errors import InputError

_MOST_WRITTEN = (12, 9)
_BLANK = {"facecolor": "white", "edgecolor": "#BBBBBB", "hatch": "////", "linewidth": 0}


def draw_heatmap(cube: xr.Dataset, x: str | None = None) -> Figure:
    candidates = [*([x] if x else []), *swept_axes(cube), *varying(cube)]
    names = [name for name in dict.fromkeys(candidates) if name != "replicate"]
    if len(names) < 2:
        raise InputError(
            f"--kind heatmap needs two axes that vary; here there is {names[0] if names else 'none'}"
        )
    x, y = names[:2]
    layout = lay_out(best_estimates(cube, keep=[x, y]), "price", [x, y], coloured=False, most_panels=6)
    panels = layout.panels()
    sheet = Sheet([title for title, _ in panels], panel_size=(5.6, 3.9))
    for axes, (_, panel) in zip(sheet.panels, panels, strict=True):
        panel = panel.transpose(y, x, ...)
        prices = np.ma.masked_invalid(panel["price"].values)
        axes.grid(False)
        axes.patch.set(**_BLANK)
        if np.ma.is_masked(prices):
            sheet.explain("no estimate", Patch(**_BLANK))  # type: ignore[arg-type]
        edges = [np.arange(panel.sizes[name] + 1) - 0.5 for name in (x, y)]
        mesh = axes.pcolormesh(*edges, prices, cmap=colormaps["viridis"], rasterized=prices.size > 400)
        if prices.count():
            sheet.figure.colorbar(mesh, ax=axes, label="price")
        for which, name in (("x", x), ("y", y)):
            set_label_ticks(axes, which, panel, name)
        axes.set(xlabel=axis_title(panel, x), ylabel=axis_title(panel, y))
        if all(np.less_equal(prices.shape, _MOST_WRITTEN)):
            _write_prices(sheet, axes, mesh, panel)
    return finish_best(sheet, f"Price by {x} and {y}", cube, [layout])


def _write_prices(sheet: Sheet, axes: Axes, colours: ScalarMappable, panel: xr.Dataset) -> None:
    doubtful = (~panel["interval_reliable"] | (panel["status"] == PARTIAL)).values
    largest = abs(panel["price"]).max().item()
    for (row, column), price in np.ndenumerate(panel["price"].values):
        if np.isnan(price):
            continue
        # No more digits than the error allows, and none that are negligible beside the largest price.
        texts = [rounded(price, error) for error in (panel["stderr"].values.item(row, column), largest / 200)]
        text = min(*texts, significant(price), key=len)
        if price > 0 and float(text) == 0:
            text = f"<{text[:-1]}1"
        if doubtful[row, column]:
            text += "*"
            sheet.note("* The interval is unreliable, or the cell is unfinished.")
        ink = "black" if np.mean(colours.to_rgba(price)[:3]) > 0.45 else "white"
        axes.text(column, row, text, ha="center", va="center", fontsize=min(7.5, 40 / len(text)), color=ink)
