"""Shares out a cube's axes among a figure's panels and colours."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps

from pricecube.analysis.cube.axes import (
    dimensions,
    is_ordered,
    label_text,
    middle,
    order_of,
    point_text,
    varying,
    with_paired,
)

# Okabe and Ito's colours. Markers differ too, so that no reader depends on colour alone.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^DvP<>h"
MOST_PANELS = 12
_LIGHTEST_SHADE = 0.85


@dataclass(frozen=True)
class Series:
    label: str
    colour: Any
    marker: str
    cells: xr.Dataset
    offset: float = 0
    """Its place among the series, between -1/2 and 1/2."""


@dataclass(frozen=True)
class Layout:
    cube: xr.Dataset
    along: Sequence[str]
    hue: str | None
    omissions: Sequence[str]

    def panels(self) -> list[tuple[str, xr.Dataset]]:
        """The title and the cells of each panel."""
        names = [name for name in varying(self.cube) if name not in (*self.along, self.hue)]
        panels = []
        for positions in itertools.product(*(range(self.cube.sizes[name]) for name in names)):
            panel = self.cube.isel(dict(zip(names, positions, strict=True)))
            title = point_text({name: panel[name].item() for name in with_paired(self.cube, names)})
            fixed = [name for name in dimensions(panel) if name not in (*self.along, self.hue)]
            panels.append((title, panel.squeeze(fixed)))
        return panels

    def series(self, panel: xr.Dataset) -> Iterator[Series]:
        if self.hue is None:
            yield Series("", COLOURS[0], MARKERS[0], panel)
            return
        count = panel.sizes[self.hue]
        shades = colormaps["viridis"](np.linspace(0, _LIGHTEST_SHADE, count))
        colours = shades if is_ordered(panel, self.hue) and count > 3 else COLOURS
        for position in range(count):
            cells = panel.isel({self.hue: position})
            label = point_text({name: cells[name].item() for name in with_paired(panel, [self.hue])})
            if self.hue in ("option", "model", "estimator"):
                label = label_text(self.hue, cells[self.hue].item())
            yield Series(label, colours[position], MARKERS[position], cells, (position + 0.5) / count - 0.5)


def lay_out(
    cube: xr.Dataset,
    variable: str,
    along: Sequence[str],
    coloured: bool = True,
    most_panels: int = MOST_PANELS,
    hue: str | None = None,
) -> Layout:
    """`along` are drawn inside a panel. One other axis gets colours (`hue` if it can), and the rest panels.

    Labels with no `variable` are left out, and an axis with more labels than there is room for is thinned.
    """
    free = [name for name in varying(cube) if name not in along]
    sizes = dict(cube.sizes)
    cube = cube.isel({name: order_of(cube, name) for name in varying(cube) if is_ordered(cube, name)})
    for name in free:
        cube = cube.dropna(name, how="all", subset=[variable])
    if hue not in free:
        hue = max(free, key=lambda name: _claim_on_colour(cube, name)) if coloured and free else None
    if hue is not None:
        cube = _thinned(cube, hue, len(MARKERS) if is_ordered(cube, hue) else len(COLOURS))
    room = most_panels
    for name in sorted(set(free) - {hue}, key=lambda name: (is_ordered(cube, name), cube.sizes[name], name)):
        cube = _thinned(cube, name, room)
        room //= cube.sizes[name]
    omissions = [
        f"{cube.sizes[name]} of {sizes[name]:,} values of {name}"
        for name in free
        if cube.sizes[name] < sizes[name]
    ]
    return Layout(cube, along, hue, omissions)


def _claim_on_colour(cube: xr.Dataset, name: str) -> tuple[bool, ...]:
    several = cube.sizes[name] > 1
    return several and name == "estimator", several, is_ordered(cube, name), cube.sizes[name] > 4


def _thinned(cube: xr.Dataset, name: str, most: int) -> xr.Dataset:
    size = cube.sizes[name]
    if size <= most:
        return cube
    if not is_ordered(cube, name):
        return cube.isel({name: slice(most)})
    if most == 1:
        return cube.isel({name: [middle(cube, name)]})
    return cube.isel({name: slice(None, None, math.ceil(size / most))})
