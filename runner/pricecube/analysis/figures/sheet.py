"""The frame that all figures share: title, panels, legend and footnotes."""

import io
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib.dates
import numpy as np
import numpy.typing as npt
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pricecube.analysis.cube.axes import (
    is_dated,
    is_numeric,
    is_ordered,
    is_timed,
    label_text,
    numbers_in,
    sharing_notes,
    tenor_years,
    with_paired,
)
from pricecube.analysis.cube.cells import PARTIAL, has_estimate, is_reliable
from pricecube.analysis.figures.layout import Layout, Series
from pricecube.analysis.wording import counted, one_line

Floats = npt.NDArray[np.float64]
INK = "#333333"
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "grid.color": "#E6E6E6",
    "axes.axisbelow": True,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "text.usetex": False,
    "text.parse_math": True,
}
_CHARACTERS_AN_INCH = 12
_LINE_INCHES = 0.17
_MOST_NOTES = 4
_MOST_MARKERS = 30
_MOST_MARKED_DATES = 8
_NARROW_PANEL = (4.0, 2.5)
_is_narrow = ContextVar("is_narrow", default=False)


@contextmanager
def narrow_sheets() -> Iterator[None]:
    """For a phone: one column of panels, with the legend below them."""
    token = _is_narrow.set(True)
    try:
        yield
    finally:
        _is_narrow.reset(token)


def literal(text: str, width: int = 30, most_lines: int = 4) -> str:
    """Users' words, wrapped, with the dollar signs that would start mathematics escaped."""
    lines = textwrap.wrap(one_line(text), width, max_lines=most_lines, placeholder=" ...")
    return "\n".join(lines).replace("$", r"\$")


class _NotebookFigure(Figure):
    """Notebooks show a plain Figure only once pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


class Sheet:
    def __init__(self, panel_titles: Sequence[str], panel_size: tuple[float, float] = (3.7, 2.7)) -> None:
        count = len(panel_titles)
        self._is_narrow = _is_narrow.get()
        columns = 1 if self._is_narrow else 2 if count == 4 else min(count, 3)
        rows = math.ceil(count / columns)
        across, down = _NARROW_PANEL if self._is_narrow else (6.2, 3.9) if count == 1 else panel_size
        width, height = across * columns, down * rows
        self.figure = _NotebookFigure(figsize=(width, height), layout="constrained")
        # A legend below the figure's own panels would lie on its footnotes.
        self._body = (
            self.figure.add_subfigure(self.figure.add_gridspec()[0]) if self._is_narrow else self.figure
        )
        self.panels = [self._body.add_subplot(rows, columns, number + 1) for number in range(count)]
        for axes, title in zip(self.panels, panel_titles, strict=True):
            axes.set_title(literal(title, int(0.9 * width / columns * _CHARACTERS_AN_INCH)))
        self._series: dict[str, Artist] = {}
        self._symbols: dict[str, Artist] = {}
        self._notes: dict[str, None] = {}

    def explain(self, label: str, handle: Artist) -> None:
        """Add a symbol to the legend, below the series."""
        self._symbols.setdefault(label, handle)

    def name(self, series: Series, handle: Artist) -> None:
        if series.label:
            self._series.setdefault(series.label, handle)

    def note(self, text: str) -> None:
        self._notes[text] = None

    def curve(
        self, axes: Axes, x: Floats, y: Floats, series: Series, name: str = "price", **style: Any
    ) -> None:
        """A line of `name`. Cells with no number leave gaps; unreliable or unfinished ones are hollow."""
        marker = series.marker if len(x) <= _MOST_MARKERS or np.isnan(y).any() else ""
        style = {"color": series.colour, "marker": marker, **style}
        (line,) = axes.plot(x, y, **style)
        self.name(series, line)
        doubtful = (~is_reliable(series.cells, name) | (series.cells["status"] == PARTIAL)).values
        if doubtful.ndim and (doubtful := doubtful & np.isfinite(y)).any():
            hollow = {"marker": style["marker"] or series.marker, "linestyle": "", "markerfacecolor": "white"}
            style.update(hollow)
            axes.plot(x[doubtful], y[doubtful], **style)
            self.note("Hollow markers: the interval is unreliable, or the cell is unfinished.")

    def finish(self, title: str, subtitle: str, layouts: Iterable[Layout]) -> Figure:
        for layout in layouts:
            self._note_caveats(layout)
        for axes in self.panels:
            if not axes.collections and not any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
                axes.text(0.5, 0.5, "no estimates", ha="center", transform=axes.transAxes)
                axes.tick_params(which="both", left=False, bottom=False, labelleft=False, labelbottom=False)
                axes.grid(False)
        width, height = self.figure.get_size_inches()
        characters = int(width * _CHARACTERS_AN_INCH)
        width, height = np.add((width, height), self._add_legend())
        heading = "\n".join(filter(None, [literal(title, characters), literal(subtitle, characters)]))
        footer = "\n".join(literal(note, int(1.2 * characters), most_lines=6) for note in self._notes)
        self.figure.suptitle(heading, x=0.01, ha="left", fontsize=10)
        if footer:
            self.figure.supxlabel(footer, x=0.01, ha="left", fontsize=8, color=INK)
        self.figure.set_size_inches(width, height + _LINE_INCHES * f"{heading}\n{footer}".count("\n"))
        return self.figure

    def _add_legend(self) -> tuple[float, float]:
        """Returns the inches it needs, across and down."""
        entries = self._series | self._symbols
        if not entries:
            return 0, 0
        place: Any = "outside lower left" if self._is_narrow else "outside right center"
        # Labels are set afterwards, because matplotlib drops those that start with an underscore.
        legend = self._body.legend(list(entries.values()), ["-"] * len(entries), loc=place, frameon=False)
        labels = [literal(label, 45 if self._is_narrow else 30, most_lines=3) for label in entries]
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        lines = "\n".join(labels).split("\n")
        if self._is_narrow:
            return 0, _LINE_INCHES * (len(lines) + 3)
        return 0.5 + max(map(len, lines)) / _CHARACTERS_AN_INCH, 0

    def _note_caveats(self, layout: Layout) -> None:
        cube = layout.cube
        notes = sorted(set(cube["note"].values.flat) - {""})
        for note in notes[:_MOST_NOTES]:
            self.note(f"Note on the price: {note}")
        if len(notes) > _MOST_NOTES:
            self.note("`pricecube show` gives the other notes on these prices.")
        for note in sharing_notes(cube):
            self.note(note)
        if missing := int((~has_estimate(cube)).sum()):
            self.note(f"Not drawn: {counted(missing, 'cell')} pending, failed or not applicable.")
        self.note_omissions(layout)

    def note_omissions(self, layout: Layout) -> None:
        if layout.omissions:
            self.note(f"Showing {'; '.join(layout.omissions)}.")


def axis_title(cube: xr.Dataset, name: str) -> str:
    _, *paired = with_paired(cube, [name])
    in_years = is_timed(cube, name) and all(numbers_in(str(label)) for label in cube[name].values.flat)
    years = " (years)" if in_years else ""
    return literal(name + years + (f" (paired with {', '.join(paired)})" if paired else ""), 45)


def date_positions(dates: npt.NDArray[np.datetime64]) -> Floats:
    positions: Floats = matplotlib.dates.date2num(dates)  # type: ignore[no-untyped-call]
    return positions


def set_time_axis(axes: Axes, is_dated: bool) -> None:
    """For years, or for `date_positions`."""
    axes.set_xlabel("date" if is_dated else "time (years)")
    if is_dated:
        axes.xaxis.set_major_locator(_DayLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%Y-%m-%d"))  # type: ignore[no-untyped-call]
        for label in axes.get_xticklabels():  # later ticks copy the first
            label.set(rotation=30, ha="right", rotation_mode="anchor")


class _DayLocator(matplotlib.dates.AutoDateLocator):
    """Over a few days, matplotlib's would mark hours."""

    def __call__(self) -> Any:
        return np.unique(np.ceil(super().__call__()))  # type: ignore[no-untyped-call]


def _spread(positions: Floats, most: int) -> list[int]:
    """Which of the ascending positions have room for a label."""
    kept = [0]
    for place, position in enumerate(positions):
        if position - positions[kept[-1]] >= np.ptp(positions) / most > 0:
            kept.append(place)
    return kept


def set_x_axis(axes: Axes, cube: xr.Dataset, name: str) -> Floats:
    """Label the horizontal axis for a dimension, and return where its labels lie."""
    if is_dated(cube, name):
        set_time_axis(axes, is_dated=True)
    axes.set_xlabel(axis_title(cube, name))
    if is_ordered(cube, name) and not is_numeric(cube, name):
        labels = cube[name].values
        positions = date_positions(labels) if is_dated(cube, name) else np.array(tenor_years(cube, name))
        if len(labels) <= _MOST_MARKED_DATES or not is_dated(cube, name):
            marked = _spread(positions, 12)
            axes.set_xticks(positions[marked], [label_text(name, label) for label in labels[marked]])
        return positions
    if is_numeric(cube, name):
        positions = cube[name].values.astype(float)
        if name == "paths" or (positions.min() > 0 and positions.max() >= 1000 * positions.min()):
            axes.set_xscale("log")
            axes.set_xlim(positions.min() / 1.4, positions.max() * 1.4)
            if positions.max() < 10 * positions.min():
                axes.set_xticks(positions[[0, -1]], [label_text(name, end) for end in positions[[0, -1]]])
                axes.tick_params(axis="x", which="minor", labelbottom=False)
        else:
            axes.xaxis.set_major_locator(
                MaxNLocator(6, integer=cube[name].dtype.kind in "iu", steps=[1, 2, 5, 10])
            )
        return positions
    positions = np.arange(cube.sizes[name], dtype=float)
    set_label_ticks(axes, "x", cube, name)
    axes.set_xlim(-0.5, len(positions) - 0.5)
    return positions


def set_label_ticks(axes: Axes, which: str, cube: xr.Dataset, name: str) -> None:
    """Ticks for labels that lie at 0, 1, 2, ..."""
    step = math.ceil(cube.sizes[name] / 12)
    labels = [literal(label_text(name, label), 20, most_lines=2) for label in cube[name].values[::step]]
    crowded = which == "x" and len(labels) * max(map(len, labels)) > 36
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_ticks(range(0, cube.sizes[name], step), labels, **slant)
