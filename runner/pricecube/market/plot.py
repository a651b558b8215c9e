"""Draws each history beside a normal Q-Q plot of its moves."""

import os
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.special import ndtri

from pricecube.market.fits import usable_rate_steps
from pricecube.market.reader import Series
from pricecube.market.settings import Settings
from pricecube.sheets.messages import printable
from pricecube_pricing.calibration.returns import log_returns
from pricecube_pricing.errors import InputError

FORMATS = ("png", "pdf", "svg")
MOST_POINTS = 2000
INK = "#1f5fa8"


def plot_format(path: str) -> str:
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in FORMATS:
        raise InputError(printable(f"--plot {path}: name an image file that ends in .png, .pdf or .svg"))
    return extension


def save_plot(several: Sequence[Series], settings: Settings, path: str) -> None:
    figure = Figure(figsize=(11, 3.6 * len(several)), layout="constrained")
    rows = figure.subplots(len(several), 2, squeeze=False, width_ratios=(2, 1))
    for series, (history_axes, quantile_axes) in zip(several, rows, strict=True):
        _draw_history(history_axes, series)
        if series.units:
            steps = usable_rate_steps(series, settings)
            moves = (steps.after - steps.before) / np.sqrt(steps.before * steps.years)
            _draw_quantiles(quantile_axes, moves, "change / sqrt(rate x years)")
        else:
            _draw_quantiles(quantile_axes, log_returns(series.values), "log return")
    save_figure(figure, path)


def save_figure(figure: Figure, path: str) -> None:
    try:
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(path, format=plot_format(path), dpi=150)
    except OSError as error:
        raise InputError(printable(f"--plot {path}: cannot be written ({error.strerror})")) from None


def _draw_history(axes: Axes, series: Series) -> None:
    axes.plot(series.times, series.values * (100 if series.units else 1), color=INK, linewidth=1)
    axes.margins(x=0)
    locator = dates.AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_title(printable(series.title), loc="left", parse_math=False)
    axes.set_ylabel(printable(series.column) + (" (% a year)" if series.units else ""), parse_math=False)
    axes.grid(alpha=0.3)


def _draw_quantiles(axes: Axes, moves: NDArray[np.float64], label: str) -> None:
    normal = ndtri((np.arange(len(moves)) + 0.5) / len(moves))
    shown = np.arange(len(moves))
    if len(moves) > MOST_POINTS:
        # Even steps along the normal axis thin the crowded middle and keep the tails.
        shown = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], MOST_POINTS)))
    ends = normal[[0, -1]]
    axes.plot(ends, moves.mean() + moves.std(ddof=1) * ends, color="0.4", linewidth=1, label="fitted normal")
    axes.plot(normal[shown], np.sort(moves)[shown], ".", color=INK, markersize=4)
    axes.set_title("Q-Q plot", loc="left")
    axes.set(xlabel="normal quantile", ylabel=label)
    axes.legend(frameon=False, loc="upper left")
    axes.grid(alpha=0.3)
