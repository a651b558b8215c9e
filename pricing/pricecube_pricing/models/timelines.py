"""Fits a contract's dates to a model: adds those of its cash dividends, its pillars and its own steps."""

import bisect
import itertools
import math
from collections.abc import Iterable

from pricecube_pricing.curves.times import SAME_TIME
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Drop, Timeline


def fitted(
    timeline: Timeline, model: Model, watched_from: float | None = None, fills_gaps: bool = False
) -> Timeline:
    """A contract that watches all the time sees every date from `watched_from`. Any other sees only its own.

    Each date takes as many steps as the longest gap needs. Where dates are uneven, it is quicker to fill the
    gaps with dates; that is done whenever dates are added, and on request.
    """
    if halvings := timeline.halvings:
        whole = fitted(timeline._replace(halvings=0), model, watched_from, fills_gaps)
        whole = whole._replace(halvings=halvings, substeps=model.substeps(whole))
        if watched_from is None:
            return whole._replace(substeps=whole.substeps << halvings)
        return _split(whole, watched_from)
    own, elapsed = timeline.dates, timeline.elapsed
    pillars = model.pillars if watched_from is not None else model.knots
    if not (model.drops or pillars or fills_gaps or watched_from) or own[-1] == 0:
        return timeline
    paid = {_snapped(time + elapsed, own): amounts for time, amounts in model.drops}
    stops = sorted({*own, *paid})
    stops = sorted({*stops, *(_snapped(time + elapsed, stops) for time in pillars)})
    stops = [time for time in stops if time <= own[-1]]
    if fills_gaps or paid or len(stops) > len(own):
        stops = list(_filled(stops, model.substeps(Timeline(own[-1:])) / own[-1]))
    timeline = with_drops(timeline._replace(dates=tuple(stops)), model)
    dates = timeline.dates
    if watched_from is None:
        seen = [bisect.bisect_right(dates, time) for time in own]
    else:
        seen = [*range(max(bisect.bisect_right(dates, watched_from), 1), len(dates) + 1)]
    return timeline._replace(seen=(0, *seen) if len(seen) < len(dates) else ())


def _split(timeline: Timeline, watched_from: float) -> Timeline:
    """Halves the steps by adding dates, which a contract that watches all the time then sees."""
    parts = 1 << timeline.halvings
    dates = tuple(
        end - (end - start) * (left / parts)
        for start, end in itertools.pairwise((0.0, *timeline.dates))
        for left in reversed(range(parts))
    )
    first = bisect.bisect_right(timeline.dates, watched_from) * parts
    return timeline._replace(
        dates=dates,
        drops=tuple(Drop(date * parts, amounts) for date, amounts in timeline.drops),
        seen=(0, *range(first, len(dates) + 1)) if first else (),
    )


def with_drops(timeline: Timeline, model: Model) -> Timeline:
    """With each cash dividend's date twice: before the drop, and after it. Every date is seen."""
    own, units = timeline.dates, model.asset_spots if model.is_logarithmic else itertools.repeat(1.0)
    paid = {_snapped(time + timeline.elapsed, own): amounts for time, amounts in model.drops}
    paid = {time: amounts for time, amounts in paid.items() if time <= own[-1]}
    if not paid:
        return timeline
    dates = tuple(sorted([*{*own, *paid}, *paid]))
    drops = tuple(
        Drop(
            bisect.bisect_right(dates, time),
            tuple(cash / unit for cash, unit in zip(amounts, units, strict=False)),
        )
        for time, amounts in paid.items()
    )
    return timeline._replace(dates=dates, drops=drops)


def _snapped(time: float, dates: list[float] | tuple[float, ...]) -> float:
    nearest = dates[min(bisect.bisect_left(dates, time - SAME_TIME), len(dates) - 1)]
    return nearest if abs(nearest - time) <= SAME_TIME else time


def _filled(stops: list[float], steps_per_year: float) -> Iterable[float]:
    for earlier, later in itertools.pairwise([0.0, *stops]):
        count = math.ceil((later - earlier) * steps_per_year - 1e-9)
        yield from (earlier + (later - earlier) * (step / count) for step in range(1, count))
        yield later
