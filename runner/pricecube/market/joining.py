"""Joins several series on their dates and correlates their moves."""

import functools
from collections.abc import Sequence

import numpy as np

from pricecube.market.checks import FEW_VALUES
from pricecube.market.reader import FEWEST_VALUES, Series
from pricecube.sheets.messages import printable, warn
from pricecube_pricing.errors import InputError

Matrix = tuple[tuple[float, ...], ...]


def correlate(several: Sequence[Series], *, rates: bool) -> tuple[Matrix, int]:
    """The correlation of log returns, or of rate changes, and the number of dates in common.

    Levels are joined before they are differenced, so that paired moves span the same days.
    """
    if len(several) == 1:
        return ((1.0,),), len(several[0].values)
    intersect = functools.partial(np.intersect1d, assume_unique=True)
    common = functools.reduce(intersect, (series.times for series in several))
    spans = printable("; ".join(f"{one.title}: {one.days[0]} to {one.days[-1]}" for one in several))
    if len(common) < FEWEST_VALUES:
        raise InputError(
            f"the files have {len(common)} dates in common, and a correlation needs at least {FEWEST_VALUES} "
            f"({spans}). Use files that overlap and are dated alike"
        )
    if len(common) < max(FEW_VALUES, min(len(series.times) for series in several) / 2):
        warn(f"the correlation rests on only {len(common)} dates in common ({spans})")
    if len({series.days[-1] for series in several}) > 1:
        warn(f"the files end on different dates, so their spots are not from one day ({spans})")

    levels = np.array([series.values[np.searchsorted(series.times, common)] for series in several])
    moves = np.diff(levels if rates else np.log(levels))
    for series, deviation in zip(several, moves.std(axis=1), strict=True):
        if deviation < 1e-14:
            raise series.origin.error(
                "does not vary on the common dates, so has no correlation; leave it out"
            )
    matrix = np.corrcoef(moves)
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    return tuple(map(tuple, matrix.tolist())), len(common)
