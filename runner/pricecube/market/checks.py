"""Warnings about a series that reads well but may mislead."""

import math

import numpy as np
from numpy.typing import NDArray

from pricecube.market.period import DAYS_A_YEAR, Period, gaps_in_days
from pricecube.market.reader import Series
from pricecube.market.settings import Settings
from pricecube.sheets.messages import and_more

FEW_VALUES = 30
LONGEST_HOLIDAY = 14
MEDIAN_TO_DEVIATION = 1.4826


def warn_of_thin_data(series: Series, period: Period, noun: str) -> None:
    if len(series.values) < FEW_VALUES:
        series.origin.warn(
            f"only {len(series.values)} {noun}, too few for a reliable estimate; use {FEW_VALUES} or more"
        )
    gaps = gaps_in_days(series.days)
    usual = float(np.median(gaps)) if period.name == "uneven" else DAYS_A_YEAR / period.per_year
    if long := int(np.sum(gaps > max(LONGEST_HOLIDAY, (5 if period.name == "uneven" else 2.5) * usual))):
        step = int(gaps.argmax())
        series.origin.warn(
            f"a gap of {gaps[step]:.0f} days, from {series.days[step]} to {series.days[step + 1]}"
            f"{and_more(long)}; nothing was filled in. Check for lost rows, or use dates on one side of it",
            series.lines[step + 1],
        )
    if (unchanged := float(np.mean(np.diff(series.values) == 0))) > 0.5:
        series.origin.warn(
            f"{unchanged:.0%} of the {noun} repeat the one before, which the model does not expect; "
            "treat the fit as rough, or choose dates on which they moved freely"
        )


def warn_of_doubtful_period(series: Series, period: Period, settings: Settings) -> None:
    override = settings.flag("periods_per_year", "N")
    if period.name in ("uneven", "intraday"):
        series.origin.warn(
            f"{period.name} dates: a year was taken as {period.per_year:g} rows; {override} sets it"
        )
        return
    gaps = gaps_in_days(series.days)
    found = DAYS_A_YEAR / gaps.mean()
    if len(gaps) >= FEW_VALUES and not 0.85 < found / period.per_year < 1.15:
        series.origin.warn(
            f"a year was taken as {period.per_year:g} rows ({period.name}), but the file averages "
            f"{found:.3g}; {override} sets it"
        )


def warn_of_splits(series: Series, returns: NDArray[np.float64]) -> None:
    sizes = np.abs(returns)
    usual = MEDIAN_TO_DEVIATION * float(np.median(sizes))
    near_three_for_two = np.abs(returns + math.log(1.5)) < min(max(3 * usual, 0.02), 0.06)
    jumps = np.flatnonzero(
        ((sizes > math.log(1.8)) & (sizes > 4 * usual)) | (near_three_for_two & (sizes > 8 * usual))
    )
    if not len(jumps):
        return
    step = int(jumps[sizes[jumps].argmax()])
    ratio = math.exp(min(sizes[step], 700))
    new, old = (3, 2) if ratio < 1.8 else (round(ratio), 1)
    split = f"{new}-for-{old} split" if returns[step] < 0 else f"{old}-for-{new} reverse split"
    series.origin.warn(
        f"the jump from {series.values[step]:g} to {series.values[step + 1]:g} on {series.days[step + 1]}"
        f"{and_more(len(jumps))} looks like an unadjusted {split} or a typing slip. It is counted in the "
        "volatility; use adjusted prices, or dates on one side of it",
        series.lines[step + 1],
    )
