"""The first few of a cube's own paths, with the contract's levels."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pricecube.analysis.cube.axes import dimensions, fixed_text, key_of, sampling_dimensions
from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.cube.dates import moments
from pricecube.analysis.figures.layout import COLOURS, lay_out
from pricecube.analysis.figures.sheet import INK, Floats, Sheet, date_positions, set_time_axis
from pricecube.analysis.wording import counted

if TYPE_CHECKING:
    from pricecube.grid.grid import Terms

_PATHS = 10
_PATHS_OF_SEVERAL_ASSETS = 4
_MOST_PANELS = 4
_MOST_MARKED_DATES = 30
_LEVELS: dict[str, tuple[str, Any, str]] = {
    "strike": ("strike", "--", INK),
    **dict.fromkeys(("barrier", "lower", "upper"), ("barrier", "-.", "black")),
    "call_level": ("call level", (0, (6, 2)), COLOURS[2]),
    "coupon_level": ("coupon level", (0, (1, 1)), COLOURS[4]),
}


def draw_paths(cube: xr.Dataset) -> Figure:
    # Loads the compiled kernels, which no other figure needs.
    from pricecube_pricing.engine.sampling import sample_paths

    contracts = Contracts(cube)
    # Paths need no price, so a pending contract is drawn too.
    first = cube.isel(dict.fromkeys(sampling_dimensions(cube), 0))
    # The option's terms would only repeat the same paths in further panels.
    terms = [name for name in dimensions(first) if key_of(first, name).startswith("option.")]
    first = first.isel({name: [0] for name in terms})
    layout = lay_out(first, "status", [], coloured=False, most_panels=_MOST_PANELS)
    panels = layout.panels()
    sheet = Sheet([title for title, _ in panels])
    for axes, (_, panel) in zip(sheet.panels, panels, strict=True):
        job = contracts.job_at(panel)
        job = replace(job, model=job.model.ready())
        several = len(job.model.asset_spots) > 1
        years, prices, simulated = sample_paths(job, _PATHS_OF_SEVERAL_ASSETS if several else _PATHS)
        option, written = job.option, contracts.terms_at(panel)
        times = _positions(written, years)
        set_time_axis(axes, written.settings.today is not None)
        drawn = {f"asset {asset}" if several else "path": own for asset, own in enumerate(prices)}
        axes.set_ylabel("asset price")
        if option.weights or (several and option.underlying == "sum"):
            # The assets are on another scale than the contract's levels.
            weighted = prices * np.reshape(option.weights or 1.0, (-1, 1, 1))
            drawn = {"path": getattr(np, option.underlying)(weighted, axis=0)}
            axes.set_ylabel(f"{option.underlying} of the {'weighted ' * bool(option.weights)}assets")
        for colour, (label, levels) in zip(COLOURS, drawn.items(), strict=False):
            lines = axes.plot(times, levels, color=colour, linewidth=0.7, alpha=0.7)
            sheet.explain(label, lines[0])
            if len(simulated) <= _MOST_MARKED_DATES:
                axes.plot(times[simulated], levels[simulated], ".", color=colour)
                sheet.explain("contract date", Line2D([], [], color=INK, linestyle="", marker="."))
        _draw_levels(sheet, axes, option)
        _draw_past(sheet, axes, option, written)
        for time in _positions(written, [time for time, _ in job.model.drops]):
            sheet.explain("cash dividend", axes.axvline(time, color=INK, linestyle=":", linewidth=0.7))
        sheet.note(f"The plain estimator's first paths, redrawn from seed {job.settings.seed}.")
        if len(simulated) < len(times):
            sheet.note("Between the contract's dates the lines are a Brownian bridge, for illustration.")
        if len(drawn) > len(COLOURS):
            sheet.note(f"Showing {len(COLOURS)} of {len(prices)} assets.")
    sheet.note_omissions(layout)
    return sheet.finish("Sample paths", fixed_text(layout.cube), [])


def _positions(written: "Terms", years: Any) -> Floats:
    return date_positions(moments(written, years)) if written.settings.today else np.array(years)


def _draw_levels(sheet: Sheet, axes: Axes, option: Any) -> None:
    terms = option.to_mapping()
    if option.name == "custom" or terms.get("strike_type") == "floating":  # an own payoff may ignore them
        return
    if option.name == "touch":
        terms = dict(zip(("lower", "upper"), option.barriers, strict=True))
    for term, (label, dashes, colour) in _LEVELS.items():
        for level in np.unique(terms.get(term, [])):
            if np.isfinite(level):
                sheet.explain(label, axes.axhline(level, color=colour, linestyle=dashes, linewidth=1))


def _draw_past(sheet: Sheet, axes: Axes, option: Any, written: "Terms") -> None:
    if not (levels := getattr(option, "past", ())):
        return
    if len(years := option.schedule.past_times) == len(levels):
        sheet.explain("past fixing", *axes.plot(_positions(written, years), levels, "x", color=INK))
    else:
        sheet.note(f"Not drawn: {counted(len(levels), 'past fixing')} with no date.")
