"""The first few of a cube's own paths, with the contract's levels."""

from dataclasses import replace

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pricecube.analysis.cube.axes import dimensions, fixed_text, key_of, sampling_dimensions
from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.figures.layout import COLOURS, lay_out
from pricecube.analysis.figures.sheet import INK, Sheet

_PATHS = 10
_PATHS_OF_SEVERAL_ASSETS = 4
_MOST_PANELS = 4
_MOST_MARKED_DATES = 30
_LEVELS = {
    "strike": ("strike", "--", INK),
    **dict.fromkeys(("barrier", "lower", "upper"), ("barrier", "-.", "black")),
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
        times, prices, simulated = sample_paths(job, _PATHS_OF_SEVERAL_ASSETS if several else _PATHS)
        axes.set(xlabel="time (years)", ylabel="asset price")
        for asset, (colour, levels) in enumerate(zip(COLOURS, prices, strict=False)):
            lines = axes.plot(times, levels, color=colour, linewidth=0.7, alpha=0.7)
            sheet.explain(f"asset {asset}" if several else "path", lines[0])
            if len(simulated) <= _MOST_MARKED_DATES:
                axes.plot(times[simulated], levels[simulated], ".", color=colour)
                sheet.explain("contract date", Line2D([], [], color=INK, linestyle="", marker="."))
        # A user's own payoff may ignore `strike`.
        _draw_levels(sheet, axes, {} if job.option.name == "custom" else job.option.to_mapping())
        sheet.note(f"The plain estimator's first paths, redrawn from seed {job.settings.seed}.")
        if len(simulated) < len(times):
            sheet.note("Between the contract's dates the lines are a Brownian bridge, for illustration.")
        if len(prices) > len(COLOURS):
            sheet.note(f"Showing {len(COLOURS)} of {len(prices)} assets.")
    sheet.note_omissions(layout)
    return sheet.finish("Sample paths", fixed_text(layout.cube), [])


def _draw_levels(sheet: Sheet, axes: Axes, terms: dict[str, object]) -> None:
    if terms.get("strike_type") == "floating":
        return
    for term, (label, dashes, colour) in _LEVELS.items():
        if isinstance(level := terms.get(term), int | float):
            sheet.explain(label, axes.axhline(level, color=colour, linestyle=dashes, linewidth=1))
