"""The exercise boundary against time."""

import xarray as xr
from matplotlib.figure import Figure

from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.cube.dates import moments
from pricecube.analysis.figures.layout import lay_out
from pricecube.analysis.figures.sheet import Sheet, date_positions, set_time_axis
from pricecube.analysis.figures.sweeps import finish_best
from pricecube.analysis.tables.boundary import best_boundaries

_MARKERS_A_LINE = 8


def draw_boundary(cube: xr.Dataset) -> Figure:
    layout = lay_out(best_boundaries(cube), "exercise_boundary", ["exercise_date"])
    panels, contracts = layout.panels(), Contracts(cube)
    sheet = Sheet([title for title, _ in panels])
    for axes, (_, panel) in zip(sheet.panels, panels, strict=True):
        axes.set_ylabel("spot at which to exercise")
        set_time_axis(axes, is_dated := "exercise_day" in panel)
        for series in layout.series(panel):
            times, levels = series.cells["exercise_time"].values, series.cells["exercise_boundary"]
            if is_dated and levels.count():
                times = date_positions(moments(contracts.terms_at(series.cells), times))
            spacing = max(1, int(levels.count()) // _MARKERS_A_LINE)
            sheet.curve(axes, times, levels.values, series, marker=series.marker, markevery=spacing)
    sheet.note("Exercise a put below its line, and a call above.")
    return finish_best(sheet, "Exercise boundary", cube, [layout])
