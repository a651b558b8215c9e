"""A model's market, changed: weighted, a moment older, or with other cash dividends."""

import bisect
import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

from pricecube_pricing.curves import curve
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.times import SAME_TIME
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.underlying import Underlying

Kind = TypeVar("Kind", bound=Model)


def _changed(model: Kind, change: Callable[[str, ByTime], Any], only: str = "") -> Kind:
    def each(name: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(each(name, item) for item in value)
        return change(name, value) if isinstance(value, ByTime) else value

    keys = {name: value for name, value in model.to_mapping().items() if only in name}
    changes = {name: new for name, value in keys.items() if (new := each(name, value)) != value}
    return model.with_keys(changes) if changes else model


def within(model: Kind, maturity: float) -> Kind:
    """Without the cash dividends that fall outside the life."""

    def kept(_: str, paid: ByTime) -> ByTime | None:
        last = maturity + SAME_TIME
        return ByTime({time: cash for time, cash in paid.items() if SAME_TIME < time <= last}) or None

    # Maturities that the same dividends precede share one model.
    count = bisect.bisect_right(model.drops, maturity + SAME_TIME, key=lambda drop: drop[0])
    return model.remembered(count, lambda: _changed(model, kept, "cash_dividends"))


def undivided(model: Kind) -> Kind:
    """With cash dividends of nothing on the same dates, so that it takes the same draws."""
    return _changed(model, lambda _, paid: ByTime(dict.fromkeys(paid, 0.0)), "cash_dividends")


def with_every_pillar(model: Kind) -> Kind:
    """Equal pillars are flat, and would take other steps once one is bumped. So one moves by a bit."""

    def uneven(name: str, given: ByTime) -> ByTime:
        pillars = [time for time in given if time > 0]
        if name == "cash_dividends" or len(pillars) < 2 or len({given[time] for time in pillars}) > 1:
            return given
        return ByTime(given | {max(pillars): math.nextafter(given[max(pillars)], math.inf)})

    return _changed(model, uneven)


def aged(model: Kind, elapsed: float) -> Kind:
    """With every pillar and cash dividend that much closer."""

    def closer(name: str, given: ByTime) -> ByTime:
        if name == "cash_dividends":
            return ByTime({time - elapsed: cash for time, cash in given.items()})
        return curve.aged(given, elapsed, 2 if name.startswith("volatilit") else 1)

    return _changed(model, closer)


@functools.lru_cache(maxsize=1024)
def weighted(model: Model, underlying: Underlying) -> Model | None:
    """The model whose plain max, min or mean is this underlying, if its prices scale with their spots."""
    spots = model.asset_spots
    if not underlying.weights and (underlying.rule != "sum" or len(spots) == 1):
        return model
    if underlying.is_signed or not model.is_logarithmic or model.pays_cash:
        return None
    moved = [spot * (len(spots) if underlying.rule == "sum" else 1) for spot in underlying.weighted(spots)]
    return model.with_keys({"spots": moved} if "spots" in model.defaults() else {"spot": moved[0]})
