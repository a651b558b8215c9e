"""What a cube shows, in sentences. Each is computed from its cells, and allows for their errors."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import (
    LEVEL,
    LEVELS,
    QUOTE,
    dimensions,
    is_dated,
    is_ordered,
    key_of,
    label_text,
    order_of,
    point_text,
    swept_axes,
    varying,
    with_paired,
)
from pricecube.analysis.cube.cells import DONE, has_estimate, has_values, progress_text, records, rows
from pricecube.analysis.cube.cuts import element_cuts
from pricecube.analysis.measures.levels import at_most_paths, step_order_rows
from pricecube.analysis.measures.reference import best_estimates
from pricecube.analysis.tables.catalogue import Catalogue
from pricecube.analysis.tables.table import Row
from pricecube.analysis.wording import (
    counted,
    error_text,
    fixed,
    grouped,
    percentage,
    rounded,
    significant,
    with_error,
)

_MOST_NAMED = 6
_CLEAR_ERRORS = 2
_ALIKE_ORDERS = 0.1


def findings(catalogue: Catalogue) -> list[str]:
    """Those that matter most come first. None rests on an unreliable error without saying so."""
    cube = catalogue.cube
    sentences = [] if (cube["status"] == DONE).all() else [f"Not every cell is done: {progress_text(cube)}."]
    if not has_estimate(cube).any():
        return sentences
    best, names = best_estimates(cube), catalogue.telling_names()
    trusted = best.assign({name: best[name].where(best["interval_reliable"]) for name in ("price", "stderr")})

    def told(table: str, describe: Callable[[pd.DataFrame], Iterator[str]]) -> list[str]:
        return list(describe(catalogue.frame(table))) if table in names else []

    estimators = told("estimators", _estimators)
    return [
        *sentences,
        *(_step_orders(cube) if "step_orders" in names else _prices(best)),
        *told("quotes", partial(_quotes, names=swept_axes(best))),
        *_bounds(trusted),
        *estimators[:1],
        *told("orders", partial(_orders, has_replicates=cube.sizes.get("replicate", 1) > 1)),
        *filter(None, [" ".join(_trends(trusted))]),
        *_rankings(trusted),
        *_against_exact(trusted),
        *told("convergence", _coverage),
        *estimators[1:],
    ]


def _span(values: pd.Series, text: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([text(values.min()), text(values.max())]))


def _estimate(row: Row) -> str:
    doubt = "" if row["interval_reliable"] else " with an unreliable error"
    return with_error(row["price"], row["stderr"]) + doubt


def _prices(best: xr.Dataset) -> Iterator[str]:
    frame = rows(
        best,
        dimensions(best),
        ["price", "stderr", "estimator", "paths_done", "replicates", "interval_reliable"],
    ).dropna(subset="price")
    names = with_paired(best, [name for name in dimensions(best) if name in swept_axes(best)])
    if len(frame) > 2:
        reliable, subject = frame[frame["interval_reliable"]], "prices"
        if 2 <= len(reliable) < len(frame):
            frame, subject = reliable, f"prices with reliable errors, of {len(frame):,},"
        ends = records(frame.sort_values("price").iloc[[0, -1]])
        low, high = (f"{_estimate(row)} ({point_text({name: row[name] for name in names})})" for row in ends)
        yield f"The {len(frame):,} {subject} run from {low} to {high}."
        return
    told = [
        f"{_estimate(row)}{' for ' if names else ''}{point_text({name: row[name] for name in names})}, by "
        f"{label_text('estimator', row['estimator'])} on {counted(round(row['paths_done']), 'path')}"
        + (f" in each of {row['replicates']:,} replicates" if row["replicates"] > 1 else "")
        for row in records(frame)
    ]
    yield f"The best estimate is {'; and '.join(told)}."


def _step_orders(cube: xr.Dataset) -> Iterator[str]:
    cube = at_most_paths(cube)
    names = with_paired(cube, [name for name in varying(cube) if name not in (LEVEL, "replicate")])
    for row in records(step_order_rows(cube).dropna(subset="price").head(_MOST_NAMED)):
        where = f"For {point_text({name: row[name] for name in names})}, the" if names else "The"
        weak, bias, limit = (
            with_error(row[name], row[f"{name}_stderr"])
            for name in ("weak_order", "step_bias", "extrapolated_price")
        )
        order = f"falls with order {weak}" if row["weak_order_reliable"] else "shows no clear order"
        left = f" At {row['path_steps']:,.0f} steps it is {bias}, and the extrapolated price is {limit}."
        yield f"{where} bias of the step {order}.{left if row['extrapolated_price_reliable'] else ''}"


def _against_exact(best: xr.Dataset) -> Iterator[str]:
    known = best["exact"].notnull() & (best["stderr"] > 0)
    if known.any():
        held = (best["ci_low"] <= best["exact"]) & (best["exact"] <= best["ci_high"]) & known
        largest = (abs(best["price"] - best["exact"]) / best["stderr"].where(known)).max().item()
        yield (
            f"The best estimate's 95% interval holds the exact value for {int(held.sum()):,} of "
            f"{counted(int(known.sum()), 'contract')} with a formula; the largest gap is "
            f"{significant(largest, 2)} standard errors."
        )


def _trends(best: xr.Dataset) -> Iterator[str]:
    for axis in swept_axes(best):
        if is_ordered(best, axis) and key_of(best, axis) != LEVELS:
            yield from _trend(best, axis)
        for cut in element_cuts(best, axis):
            yield from _trend(cut.cells, cut.axis)


def _trend(best: xr.Dataset, axis: str) -> Iterator[str]:
    named = [name for name in swept_axes(best) if not is_ordered(best, name)]
    if np.prod([best.sizes[name] for name in named]) > _MOST_NAMED:
        named = []
    ordered = best[["price", "stderr"]].isel({axis: order_of(best, axis)}).transpose(*named, ..., axis)
    groups: dict[str, list[str]] = {}
    for position in np.ndindex(*(best.sizes[name] for name in named)):
        curves = (ordered[name].values[position].reshape(-1, best.sizes[axis]) for name in ordered)
        shapes = Counter(_shape(prices, errors) for prices, errors in zip(*curves, strict=True))
        del shapes[""]
        told = [
            f"{shape} on {counted(count, 'curve')}" if len(shapes) > 1 else shape
            for shape, count in shapes.most_common()
        ]
        point = {name: best[name].values[index] for name, index in zip(named, position, strict=True)}
        groups.setdefault(" and ".join(told), []).append(point_text(point))
    clauses = [
        f"{shape} for {' and for '.join(points)}" if len(groups) > 1 else shape
        for shape, points in groups.items()
        if shape
    ]
    if clauses:
        _, *paired = with_paired(best, [axis])
        company = f" (paired with {', '.join(paired)})" if paired else ""
        change = "gets later" if is_dated(best, axis) else "grows"
        yield f"As {axis}{company} {change}, the price {'; it '.join(clauses)}."


def _shape(prices: np.ndarray, errors: np.ndarray) -> str:
    """How a curve moves beyond its noise; nothing if it has under two points."""
    known = np.isfinite(prices) & np.isfinite(errors)
    prices, errors = prices[known], errors[known]
    if len(prices) < 2:
        return ""
    low, high = prices - _CLEAR_ERRORS * errors, prices + _CLEAR_ERRORS * errors
    rises = np.flatnonzero(low > np.minimum.accumulate(high))
    falls = np.flatnonzero(high < np.maximum.accumulate(low))
    if not (rises.size and falls.size):
        return "rises" if rises.size else "falls" if falls.size else "shows no change beyond its errors"
    if rises[0] < falls[0] and low.max() > max(high[0], high[-1]):
        return "peaks inside the range"
    return "moves both ways"


def _rankings(best: xr.Dataset) -> Iterator[str]:
    for axis in (name for name in swept_axes(best) if not is_ordered(best, name) and best.sizes[name] == 2):
        for order in ((0, 1), (1, 0)):
            cheap, dear = (best.isel({axis: position}) for position in order)
            gap = dear["price"] - cheap["price"] - _CLEAR_ERRORS * (dear["stderr"] + cheap["stderr"])
            if gap.count() > 1 and gap.min() > 0:
                first, second = (point_text({axis: side[axis].item()}) for side in (cheap, dear))
                pairs = f"{int(gap.count()):,} pairs{'' if gap.notnull().all() else ' with reliable prices'}"
                yield f"The price for {first} is below that for {second} in all {pairs}."


def _bounds(best: xr.Dataset) -> Iterator[str]:
    if has_values(best, "upper_bound"):
        gaps = (best["upper_bound"] - best["price"]) / best["price"].where(best["price"] > 0)
        if gaps.notnull().any():
            yield f"The upper bound lies at most {percentage(gaps.max().item())} above the lower."


def _estimators(compared: pd.DataFrame) -> Iterator[str]:
    """A sentence for each estimator, the one that wins most often first."""
    compared = compared[compared["interval_reliable"].fillna(False)]
    timed = compared[compared["winner"] & compared["cost_reliable"]]
    wins = timed["estimator"].value_counts()
    for name in sorted(compared["estimator"].unique(), key=lambda name: -wins.get(name, 0)):
        cells = compared[(compared["estimator"] == name) & (compared["method"] != "plain")]
        cuts = cells[cells["plain_reliable"]]["variance_reduction"].dropna()
        gains = cells[cells["efficiency_reliable"].fillna(False)]["efficiency"].dropna()
        parts = []
        if name in wins:
            share = f" for {wins[name]:,} of {len(timed):,} contracts" if len(wins) > 1 else ""
            parts.append(f"The most efficient estimator{share} is {label_text('estimator', name)}.")
        if len(cuts):
            cost = (
                f" and, set-up apart, is {_span(gains, grouped)} times as efficient"
                if len(gains)
                else "; the cube is too short to tell its efficiency"
            )
            subject = "it" if parts else label_text("estimator", name)
            parts.append(f"Against plain, {subject} divides the variance by {_span(cuts, grouped)}{cost}.")
        if parts:
            yield " ".join(parts)


def _orders(orders: pd.DataFrame, has_replicates: bool) -> Iterator[str]:
    orders = orders[orders["interval_reliable"].fillna(False)].dropna(subset="stderr_order")
    if orders.empty:
        return
    if np.ptp(orders["stderr_order"]) <= _ALIKE_ORDERS:
        told = _span(orders["stderr_order"], fixed)
    else:
        told = ", ".join(
            f"{_span(series['stderr_order'], fixed)} for {label_text('estimator', name)}"
            for name, series in orders.groupby("estimator", sort=False)
        )
    also = ""
    # One run's observed order is mostly noise, and no finding.
    if has_replicates and len(observed := orders["fitted_order"].dropna()):
        noise = error_text(orders["fitted_order_stderr"].max())
        also = (
            f", and the RMSE with order {_span(observed, fixed)}, each to within a standard error of {noise}"
        )
    yield f"As paths grow, the standard error falls with order {told}{also}. Independent paths give 0.5."


def _coverage(errors: pd.DataFrame) -> Iterator[str]:
    errors = errors[errors["interval_reliable"].fillna(False)]
    if "coverage" in errors and errors["coverage"].notna().any():
        yield (
            f"Over up to {errors['replicates'].max():,} replicates, a reliable cell's 95% intervals hold the "
            f"reference {_span(errors['coverage'], lambda share: percentage(share, 3))} of the time."
        )


def _quotes(quotes: pd.DataFrame, names: list[str]) -> Iterator[str]:
    quotes = quotes[quotes["interval_reliable"].fillna(False)].dropna(subset="difference")
    if len(quotes):
        (worst,) = records(quotes.loc[[quotes["difference"].abs().idxmax()]])
        where = f" ({point_text({name: worst[name] for name in names})})" if names else ""
        yield (
            f"The price is above the market quote for {(quotes['difference'] > 0).sum():,} of "
            f"{counted(len(quotes), 'contract')}. The largest gap{where} is "
            f"{rounded(worst['price'], worst['stderr'])} against a quote of {rounded(worst[QUOTE], 0)}."
        )
