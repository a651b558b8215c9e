"""What a cube shows, in sentences. Each is computed from its cells, and allows for their errors."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import (
    QUOTE,
    dimensions,
    is_numeric,
    label_text,
    point_text,
    swept_axes,
    with_paired,
)
from pricecube.analysis.cube.cells import DONE, has_estimate, has_values, progress_text, records, rows
from pricecube.analysis.measures.reference import best_estimates
from pricecube.analysis.tables.catalogue import Catalogue
from pricecube.analysis.tables.prices import caveats
from pricecube.analysis.tables.table import Row
from pricecube.analysis.wording import counted, fixed, grouped, percentage, rounded, significant, with_error

_MOST_NAMED = 6
_CLEAR_ERRORS = 2


def findings(catalogue: Catalogue) -> list[str]:
    cube = catalogue.cube
    sentences = [] if (cube["status"] == DONE).all() else [f"Not every cell is done: {progress_text(cube)}."]
    if has_estimate(cube).any():
        best = best_estimates(cube)
        names = catalogue.telling_names()
        sentences += [*_prices(best), *_against_exact(best), *_trends(best), *_rankings(best), *_bounds(best)]
        orders = partial(_orders, has_replicates=cube.sizes.get("replicate", 1) > 1)
        for name, describe in (("estimators", _estimators), ("orders", orders), ("convergence", _coverage)):
            if name in names:
                sentences += describe(catalogue.frame(name))
        if "quotes" in names:
            sentences += _quotes(catalogue.frame("quotes"), swept_axes(best))
    return sentences + caveats(cube)


def _span(values: pd.Series, text: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([text(values.min()), text(values.max())]))


def _estimate(row: Row) -> str:
    doubt = "" if row["interval_reliable"] else " with an unreliable error"
    return with_error(row["price"], row["stderr"]) + doubt


def _prices(best: xr.Dataset) -> Iterator[str]:
    frame = rows(
        best, dimensions(best), ["price", "stderr", "estimator", "paths_done", "interval_reliable"]
    ).dropna(subset="price")
    names = with_paired(best, [name for name in dimensions(best) if name in swept_axes(best)])
    if len(frame) > _MOST_NAMED:
        ends = records(frame.sort_values("price").iloc[[0, -1]])
        low, high = (f"{_estimate(row)} ({point_text({name: row[name] for name in names})})" for row in ends)
        yield f"The {len(frame):,} prices run from {low} to {high}."
        return
    for row in records(frame):
        where = f" for {point_text({name: row[name] for name in names})}" if names else ""
        yield (
            f"The best estimate{where} is {_estimate(row)}, by "
            f"{label_text('estimator', row['estimator'])} on {counted(round(row['paths_done']), 'path')}."
        )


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
    named = [name for name in swept_axes(best) if not is_numeric(best, name)]
    if np.prod([best.sizes[name] for name in named]) > _MOST_NAMED:
        named = []
    for axis in (name for name in swept_axes(best) if is_numeric(best, name)):
        ordered = best[["price", "stderr"]].sortby(axis).transpose(*named, ..., axis)
        for position in np.ndindex(*(best.sizes[name] for name in named)):
            curves = (ordered[name].values[position].reshape(-1, best.sizes[axis]) for name in ordered)
            shapes = Counter(_shape(prices, errors) for prices, errors in zip(*curves, strict=True))
            del shapes[""]
            if not shapes:
                continue
            point = {name: best[name].values[index] for name, index in zip(named, position, strict=True)}
            told = [
                f"{shape} on {counted(count, 'curve')}" if len(shapes) > 1 else shape
                for shape, count in shapes.most_common()
            ]
            where = f" for {point_text(point)}" if point else ""
            _, *paired = with_paired(best, [axis])
            company = f" (paired with {', '.join(paired)})" if paired else ""
            yield f"As {axis}{company} grows, the price{where} {'; '.join(told)}."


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
    for axis in (name for name in swept_axes(best) if not is_numeric(best, name) and best.sizes[name] == 2):
        for order in ((0, 1), (1, 0)):
            cheap, dear = (best.isel({axis: position}) for position in order)
            gap = dear["price"] - cheap["price"] - _CLEAR_ERRORS * (dear["stderr"] + cheap["stderr"])
            if gap.count() > 1 and gap.min() > 0:
                first, second = (point_text({axis: side[axis].item()}) for side in (cheap, dear))
                yield f"The price for {first} is below that for {second} in all {int(gap.count()):,} pairs."


def _bounds(best: xr.Dataset) -> Iterator[str]:
    if has_values(best, "upper_bound"):
        gaps = (best["upper_bound"] - best["price"]) / best["price"].where(best["price"] > 0)
        if gaps.notnull().any():
            yield f"The upper bound lies at most {percentage(gaps.max().item())} above the lower."


def _estimators(compared: pd.DataFrame) -> Iterator[str]:
    wins = compared[compared["winner"]]["estimator"].value_counts()
    for name, cells in compared.dropna(subset="efficiency").groupby("estimator", sort=False):
        if (cells["method"] != "plain").any():
            yield (
                f"Against plain, {label_text('estimator', name)} divides the variance by "
                f"{_span(cells['variance_reduction'], grouped)} and is "
                f"{_span(cells['efficiency'], grouped)} times as efficient."
            )
    for name, count in wins.items():
        yield (
            f"The most efficient estimator is {label_text('estimator', name)} for {count:,} of "
            f"{counted(wins.sum(), 'contract')}."
        )


def _orders(orders: pd.DataFrame, has_replicates: bool) -> Iterator[str]:
    for name, series in orders.dropna(subset="stderr_order").groupby("estimator", sort=False):
        # One run's observed order is mostly noise, and no finding.
        observed = series["fitted_order"].dropna() if has_replicates else ()
        also = f", and the RMSE with order {_span(observed, fixed)}" if len(observed) else ""
        yield (
            f"For {label_text('estimator', name)} the standard error falls with order "
            f"{_span(series['stderr_order'], fixed)} in the paths{also}."
        )


def _coverage(errors: pd.DataFrame) -> Iterator[str]:
    if "coverage" in errors and errors["coverage"].notna().any():
        yield (
            f"Over up to {errors['replicates'].max():,} replicates, a cell's 95% intervals hold the "
            f"reference {_span(errors['coverage'], lambda share: percentage(share, 3))} of the time."
        )


def _quotes(quotes: pd.DataFrame, names: list[str]) -> Iterator[str]:
    quotes = quotes.dropna(subset="difference")
    if len(quotes):
        (worst,) = records(quotes.loc[[quotes["difference"].abs().idxmax()]])
        where = f" ({point_text({name: worst[name] for name in names})})" if names else ""
        yield (
            f"The price is above the market quote for {(quotes['difference'] > 0).sum():,} of "
            f"{counted(len(quotes), 'contract')}. The largest gap{where} is "
            f"{rounded(worst['price'], worst['stderr'])} against a quote of {rounded(worst[QUOTE], 0)}."
        )
