"""Draws each expiry's fitted smile between its bids and asks."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pricecube.market.chains.fit import Fitted, volatilities
from pricecube.market.plot import INK, save_figure
from pricecube.sheets.messages import printable
from pricecube_pricing.calibration.quotes import Slice, evenly
from pricecube_pricing.simd.arrays import Array

MOST_PANELS = 64
_MISSED = "#c8501e"


def save_smiles(fitted: Fitted, path: str) -> None:
    result = fitted.result
    shown = evenly(len(result.expiries), MOST_PANELS).tolist()
    columns = min(len(shown), max(3, math.ceil(math.sqrt(len(shown)))))
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(max(3.4 * columns, 7), 2.5 * rows + 1.2), layout="constrained")
    for place, index in enumerate(shown, 1):
        axes, expiry = figure.add_subplot(rows, columns, place), result.expiries[index]
        _draw_smile(axes, fitted.market.expiries[index].quotes, fitted.prices[index])
        title = " ".join(filter(None, (expiry.expiry, expiry.root))) + f": {expiry.inside_spread:.0%} inside"
        axes.set_title(printable(title), loc="left", fontsize=10, parse_math=False)
    figure.axes[0].legend(frameon=False, fontsize=8)
    some = "" if len(shown) == len(result.expiries) else f" ({len(shown)} of {len(result.expiries)} expiries)"
    figure.suptitle(
        printable(f"{result.model['name']} on {result.file}, {result.today}{some}"), parse_math=False
    )
    figure.supxlabel("strike", fontsize=10)
    figure.supylabel("implied volatility (%)", fontsize=10)
    save_figure(figure, path)


def _draw_smile(axes: Axes, quotes: Slice, prices: Array) -> None:
    bids, asks, model = (100 * volatilities(quotes, own) for own in (quotes.bids, quotes.asks, prices))
    is_inside = quotes.are_inside(prices)
    for chosen, colour, label in ((is_inside, "0.55", "bid to ask"), (~is_inside, _MISSED, "missed")):
        strikes = quotes.strikes[chosen]
        axes.vlines(strikes, bids[chosen], asks[chosen], color=colour, linewidth=0.8, label=label)
        axes.plot(np.tile(strikes, 2), np.append(bids[chosen], asks[chosen]), "_", color=colour, markersize=3)
    axes.plot(quotes.strikes, model, "-" if len(model) > 1 else ".", color=INK, linewidth=1, label="model")
    axes.axvline(quotes.forward, color="0.5", linewidth=0.6, linestyle=":", label="forward")
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5)
    axes.grid(alpha=0.3)
