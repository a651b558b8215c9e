"""The hedging tables: revenue by price scenario, and its distribution."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import listed, point_text, sharing_notes, swept_axes
from pricecube.analysis.cube.cells import records
from pricecube.analysis.cube.dates import time_text
from pricecube.analysis.measures.hedge import PATHS, Hedge, Holding, priced_contracts
from pricecube.analysis.tables.table import Column, Footnotes, Table, column, text_column, titled
from pricecube.analysis.wording import counted, fixed
from pricecube_pricing.engine.sampling import Unit
from pricecube_pricing.options.american import American
from pricecube_pricing.sensitivities.sizes import spot_sizes

_DIGITS = 5
_WITHOUT_KIND = ("custom", "touch", "autocallable")
_HEADINGS = {
    "final_price": "final price",
    "average_price": "average",
    "payoff": "payoff",
    "without_option": "without option",
    "with_option": "with option",
}


def hedge_tables(hedge: Hedge, cube: xr.Dataset, most_contracts: int | None = None) -> list[Table]:
    cells = priced_contracts(cube)
    shown = cells[:most_contracts]
    tables = [table for held in hedge.holdings(cube, shown) for table in _holding_tables(hedge, held)]
    remarks = sharing_notes(cube) if len(shown) > 1 else []
    if len(shown) < len(cells):
        remarks.append(f"These are {len(shown)} of {len(cells):,} contracts. Select others with DIM=VALUE.")
    if unpriced := math.prod(cube.sizes[name] for name in swept_axes(cube)) - len(cells):
        remarks.append(f"Left out: {counted(unpriced, 'contract')} with no price.")
    return [*tables[:-1], replace(tables[-1], notes=[*tables[-1].notes, *remarks])]


def _holding_tables(hedge: Hedge, held: Holding) -> Iterator[Table]:
    spot = Unit.of(held.job).gross(spot_sizes(held.job.model, held.job.option.life))
    price_decimals, money_decimals = (
        max(0, _DIGITS - 1 - math.floor(math.log10(size))) for size in (spot, hedge.quantity * spot)
    )

    def columns(frame: pd.DataFrame, names: list[str]) -> list[Column]:
        return [
            column(
                _HEADINGS[name],
                records(frame),
                partial(fixed, decimals=price_decimals if name.endswith("price") else money_decimals),
                name,
            )
            for name in names
            if frame[name].notna().any()
        ]

    option = held.job.option
    has_strike = getattr(option, "strike_type", "fixed") == "fixed"
    terms = [] if option.name in _WITHOUT_KIND else ["kind", "strike"] if has_strike else ["kind"]
    written = held.written.option
    contract = point_text(held.point | {term: getattr(written, term) for term in (*terms, "maturity")})
    final, *amounts = columns(held.scenarios, list(_HEADINGS))
    moves = held.scenarios["outcome"]
    keys = [text_column("price moves", moves.str.removeprefix("moves "))] if moves.nunique() > 1 else []
    premium = fixed(held.scenarios["premium"].iloc[0], money_decimals)
    title = titled(f"Revenue on a quantity of {hedge.quantity:,.10g}, by price scenario", contract)
    yield Table(title, [*keys, final], amounts, list(_scenario_notes(held, premium, bool(keys))))

    drift = "your model's drift" if held.job.model.name == "custom" else "the risk-neutral drift"
    drift = drift if hedge.drift is None else f"a drift of {hedge.drift:g} a year"
    yield Table(
        titled(f"Revenue under {drift}", contract),
        [text_column("", held.distribution["outcome"])],
        columns(held.distribution, ["payoff", "without_option", "with_option"]),
        [f"From {PATHS:,} paths. Each column is summarised on its own."],
    )


def _scenario_notes(held: Holding, premium: str, depends_on_path: bool) -> Iterator[str]:
    footnotes = Footnotes()
    price = footnotes.price(held.cell)
    yield (
        "The holder sells at maturity, and has bought one option for each unit at "
        f"{f'{price.text} {price.marks}'.strip()}. Revenue with the option is after that premium, which "
        f"comes to {premium} with interest to maturity."
    )
    yield from footnotes.lines()
    if depends_on_path:
        yield (
            "The payoff depends on the way to the final price: at once, so that it is the price on every "
            "contract date, or gradually, in a straight line from the spot."
        )
    option, unit = held.job.option, Unit.of(held.job)
    if option.weights or (len(unit.spots) > 1 and option.underlying == "sum"):
        amounts = listed([f"{amount:.4g} of asset {asset}" for asset, amount in enumerate(unit.amounts)])
        against = (
            ", those held short against the others" if unit.amounts.min() < 0 < unit.amounts.max() else ""
        )
        yield f"A unit is {amounts}. In a scenario all move in the same proportion{against}."
    elif len(unit.spots) > 1:
        yield "A unit is an equal share of each asset, and in a scenario all move in the same proportion."
    if held.job.model.pays_cash:
        yield "Revenue leaves out the cash dividends. A scenario's prices are after them, and show no drops."
    if option.life < option.maturity:
        last = time_text(held.written, option.life) or f"{option.life:.4g} years"
        yield f"The option ends with its last date of exercise, {last}, which stands for maturity here."
    if isinstance(option, American):
        yield "The option is exercised by its fitted policy, for cash that earns interest until maturity."
    if option.kind == "call" and option.name not in _WITHOUT_KIND:
        yield "This is a call, which does not protect a holder against a fall in price."
