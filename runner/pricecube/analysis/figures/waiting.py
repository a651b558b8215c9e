"""An American's fitted value of waiting against its exercise value, on one date."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pricecube.analysis.cube.axes import fixed_text, key_of, sampling_dimensions, varying
from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.cube.dates import time_text
from pricecube.analysis.figures.layout import lay_out
from pricecube.analysis.figures.sheet import INK, Sheet
from pricecube.analysis.wording import significant
from pricecube_pricing.errors import InputError

_SAME_BOUNDARY = 1e-6
_ZOOM = 4  # times the deepest loss from waiting


def draw_waiting(cube: xr.Dataset) -> Figure:
    # Loads the compiled kernels, which most figures do without.
    from pricecube_pricing.engine.decision import decision_on

    contracts = Contracts(cube)
    # Estimators and counts of paths share one policy.
    first = cube.isel(dict.fromkeys(sampling_dimensions(cube), 0))
    layout = lay_out(first, "exercise_boundary", ["exercise_date"], most_panels=1)
    ((_, panel),) = layout.panels()
    sheet = Sheet(["The two values", "Their difference, near the boundary"], panel_size=(3.7, 3.3))
    values, gaps = sheet.panels
    values.set(xlabel="asset price", ylabel="value on that date")
    gaps.set(xlabel="asset price", ylabel="waiting less exercise")
    moments: dict[str, None] = {}
    for series in layout.series(panel):
        job = contracts.job_at(series.cells)
        date = _date(series.cells["exercise_boundary"], len(job.option.dates(job.model)))
        if date is None:
            sheet.note(f"Not drawn: {series.label or 'this contract'}, which has no boundary on these dates.")
            continue
        decision = decision_on(replace(job, model=job.model.ready()), date)
        advantages = decision.waiting - decision.exercise
        (line,) = values.plot(decision.levels, decision.waiting, color=series.colour)
        sheet.name(series, line)
        values.plot(decision.levels, decision.exercise, color=series.colour, linestyle="--", linewidth=0.9)
        near = advantages <= _ZOOM * max(-advantages.min(), np.quantile(abs(advantages), 0.1))
        gaps.plot(decision.levels, np.where(near, advantages, np.nan), color=series.colour)
        for axes, height in ((values, abs(decision.boundary - job.option.strike)), (gaps, 0)):
            axes.plot(decision.boundary, height, color=series.colour, marker="o")
        day = time_text(contracts.terms_at(series.cells), decision.time)
        moments[f"date {date} ({day or f'{significant(decision.time)} years'})"] = None
        stored = series.cells["exercise_boundary"].sel(exercise_date=date)
        if not np.isclose(decision.boundary, stored.item(), rtol=_SAME_BOUNDARY):
            sheet.note("The cube was priced by another version, whose policy had another boundary.")
        if decision.has_other_state:
            sheet.note("The rest of the state, such as a variance or a short rate, is held at its mean.")
    if not moments:
        raise InputError(
            "--kind waiting: these cells have no exercise boundary before maturity, so no value of waiting "
            "was fitted. Select another contract or exercise_date"
        )
    gaps.axhline(0, color=INK, linestyle="--", linewidth=0.9)
    sheet.explain("fitted value of waiting", Line2D([], [], color=INK))
    sheet.explain("exercise value", Line2D([], [], color=INK, linestyle="--", linewidth=0.9))
    sheet.explain("smoothed boundary", Line2D([], [], color=INK, linestyle="", marker="o"))
    sheet.note(
        "The policy is refitted from the cube's seed, and drawn over the prices that it fits. The fit is "
        "closest near the boundary, where it decides, and may stray near the strike."
    )
    if any(key_of(cube, name) in ("seed", "replicate") for name in varying(cube)):
        sheet.note("This is the policy of the first seed and replicate.")
    sheet.note_omissions(layout)
    return sheet.finish(f"Waiting against exercise on {', '.join(moments)}", fixed_text(layout.cube), [])


def _date(boundary: xr.DataArray, steps: int) -> int | None:
    """Of the dates before maturity that have a boundary, the nearest to half-way."""
    dates = boundary["exercise_date"].values[boundary.notnull().values]
    dates = dates[dates < steps]
    return int(dates[np.argmin(abs(dates - steps / 2))]) if dates.size else None
