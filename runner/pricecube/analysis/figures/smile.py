"""Implied volatility by strike, with a line for each maturity."""

import xarray as xr
from matplotlib.figure import Figure

from pricecube.analysis.cube.axes import Z95, dimensions, key_of
from pricecube.analysis.cube.cells import has_values
from pricecube.analysis.figures.layout import lay_out
from pricecube.analysis.figures.sheet import Sheet
from pricecube.analysis.figures.sweeps import draw_estimates, finish_best
from pricecube.analysis.measures.reference import best_estimates
from pricecube.analysis.measures.smile import VOLATILITY, is_out_of_the_money, with_terms, with_volatilities
from pricecube.analysis.tables.table import last_line
from pricecube.analysis.wording import counted
from pricecube_pricing.errors import InputError


def draw_smile(cube: xr.Dataset) -> Figure:
    axes_by_key = {key_of(cube, name): name for name in dimensions(cube)}
    if (strike := axes_by_key.get("option.strike")) is None:
        raise InputError("--kind smile: these cells have no axis of strikes: sweep option.strike")
    smiles = with_volatilities(best_estimates(with_terms(cube)))
    if not has_values(smiles, VOLATILITY):
        reason = last_line(smiles["reason"].values.flat[0])
        raise InputError(f"--kind smile: these cells have no implied volatility: {reason}")
    kind, notes = axes_by_key.get("option.kind"), []
    if kind and smiles.sizes[kind] > 1:
        merits = 2 * smiles[VOLATILITY].notnull() + is_out_of_the_money(smiles)
        smiles = smiles.isel({kind: merits.argmax(kind).variable}).drop_vars(kind)
        notes.append("Of the call and the put, each point is the one that is out of the money.")
    layout = lay_out(smiles, VOLATILITY, [strike], hue=axes_by_key.get("option.maturity"))
    panels = layout.panels()
    sheet = Sheet([title for title, _ in panels])
    for axes, (_, panel) in zip(sheet.panels, panels, strict=True):
        axes.set_ylabel("implied volatility")
        for series in layout.series(panel):
            values, errors = series.cells[VOLATILITY], series.cells[f"{VOLATILITY}_stderr"]
            draw_estimates(sheet, axes, layout, series, values, Z95 * errors, name=VOLATILITY)
    if lost := int((layout.cube[VOLATILITY].isnull() & layout.cube["price"].notnull()).sum()):
        notes.append(f"No volatility fits {counted(lost, 'price')}; `pricecube smile` says why.")
    for note in notes:
        sheet.note(note)
    return finish_best(sheet, "Implied volatility by strike", cube, [layout])
