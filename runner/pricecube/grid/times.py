"""The keys that hold times or curves: how their values are read, ordered and labelled."""

import datetime
import functools
import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from pricecube_pricing import checks
from pricecube_pricing.curves import times
from pricecube_pricing.curves.by_time import ByTime, by_time
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.curves.surface import Surface, surface
from pricecube_pricing.errors import InputError

_TIME_KEYS = ("today", "option.maturity", "option.start", "option.observation_times", "option.reset_times")
CURVES = ("rate", "dividend", "volatility", "cash_dividends")  # a model's keys that map times to values
CURVE_LISTS = ("dividends", "volatilities")

SURFACE = "model.surface"

_CURVE_KEY = re.compile(rf"model\.({'|'.join(CURVES + CURVE_LISTS)})(\.[0-9]+)?")
_AXIS_YEARS = range(1678, 2262)  # what pandas and xarray read back as dates
_LONGEST_LABEL = 48


def takes_curve(key: str) -> bool:
    return bool(_CURVE_KEY.fullmatch(key))


def is_curve(key: str, value: Mapping[Any, Any]) -> bool:
    """Rather than more keys: `volatilities: {0: 0.3}` sets the first asset's."""
    if not (found := _CURVE_KEY.fullmatch(key)):
        return key == SURFACE
    if found[2] or not (value and all(str(name).isdecimal() for name in value)):
        return True
    return found[1] in CURVES and not any(isinstance(own, Mapping | list) for own in value.values())


def holds_curve(value: Any) -> bool:
    return any(map(holds_curve, value)) if isinstance(value, list | tuple) else isinstance(value, Mapping)


@functools.lru_cache(maxsize=2**14)
def written_time(text: str) -> str | None:
    """The tenor or the date that the text is, in its usual spelling."""
    try:
        return time if isinstance(time := times.time("", text), str) else None
    except InputError:
        return None


def is_date(value: Any) -> bool:
    return isinstance(value, str) and times.is_date(value) and written_time(value) is not None


def size(time: Any, today: str | None = None) -> float:
    """Puts times in order. Without `today`, dates follow all other times."""
    if isinstance(time, tuple):
        return size(time[0] if time else None, today)
    if not isinstance(time, str) or not (time := written_time(time)):
        return time if isinstance(time, int | float) else -math.inf
    if not times.is_date(time):
        months, days = times.tenor_parts(time)
        return months / 12 + days / 365
    origin = datetime.date.fromisoformat(today).toordinal() if today else -365 * checks.MAX_YEARS
    return (datetime.date.fromisoformat(time).toordinal() - origin) / 365


def spaced(value: Any) -> Any:
    """YAML reads {3M:0.05}, which has no space, as a key with no value."""
    if isinstance(value, list):
        return [spaced(item) for item in value]
    if not isinstance(value, dict):
        return value
    pairs = (
        time.rpartition(":")[::2] if own is None and ":" in str(time) else (time, own)
        for time, own in value.items()
    )
    return mapping_of(list(pairs))


def mapping_of(pairs: Sequence[tuple[Any, Any]]) -> dict[Any, Any]:
    found: dict[Any, Any] = {}
    for time, value in pairs:
        if time in found:
            raise InputError(f"{checks.shown(time)} is given twice")
        found[time] = value
    return found


def in_order(value: Any) -> Any:
    """Each curve by its times, so that the order in which they were written names nothing."""
    if isinstance(value, ByTime):
        return ByTime(sorted(value.items(), key=lambda pillar: size(pillar[0])))
    return tuple(map(in_order, value)) if type(value) is tuple else value


def from_json(pillars: Mapping[str, float]) -> ByTime | Surface:
    """JSON made text of the times that were numbers."""
    if "strikes" in pillars:
        return surface(SURFACE, pillars)
    return ByTime({times.time("", time): value for time, value in pillars.items()})


def as_checked(key: str, value: Any) -> Any:
    """Times or curves as a grid would hold them."""
    if isinstance(value, list):
        return tuple(as_checked(key, item) for item in value)
    if isinstance(value, Mapping):
        return surface(key, value) if key == SURFACE else in_order(by_time(checks.level)(key, value))
    return None if value is None else times.time(key, value)


def takes_time(key: str) -> bool:
    return key.rstrip("0123456789").removesuffix(".") in _TIME_KEYS


def are_written(key: str, values: Sequence[Any]) -> bool:
    """Whether these are values of a key that takes times, some of them tenors or dates."""
    if not takes_time(key):
        return False
    items = (item for value in values for item in (value if isinstance(value, tuple) else [value]))
    texts = {item for item in items if isinstance(item, str)}
    return bool(texts) and all(map(written_time, texts))


def as_dates(values: Sequence[Any]) -> list[datetime.datetime] | None:
    if not all(is_date(value) and int(value[:4]) in _AXIS_YEARS for value in values):
        return None
    return [datetime.datetime.fromisoformat(value) for value in values]


def text_of(value: Any, digits: int = 17, ends_only: bool = False) -> str:
    """As one would type it."""
    if isinstance(value, float):
        return repr(float(f"{value:.{digits}g}")).removesuffix(".0")
    if ends_only and isinstance(value, Surface):
        return f"{sum(map(len, value['volatilities']))} volatilities"
    if isinstance(value, Mapping):
        parts = [f"{text_of(time, digits)}: {text_of(own, digits)}" for time, own in value.items()]
    elif isinstance(value, list | tuple):
        parts = [text_of(item, digits, ends_only) for item in value]
    else:
        return checks.shown(value)
    inside = ", ".join([parts[0], "...", parts[-1]] if ends_only and len(parts) > 2 else parts)
    return f"{{{inside}}}" if isinstance(value, Mapping) else f"[{inside}]"


def label_of(value: Any) -> str:
    """A long curve or list goes by its ends and a hash."""
    if len(whole := text_of(value)) <= _LONGEST_LABEL:
        return whole
    mark = hashlib.blake2b(whole.encode(), digest_size=3).hexdigest()
    return f"{text_of(value, digits=4, ends_only=True)} #{mark}"


def time_range(start: Any, stop: Any, step: Any) -> list[str]:
    """Dates, or tenors of one unit, a tenor apart and without `stop`."""
    first, end, stride = (written_time(str(bound)) for bound in (start, stop, step))
    fix = "a range of times is range(2025-01-31,2025-12-31,1M) or range(3M,2Y,3M)"
    if not (first and end and stride) or is_date(stride) or is_date(first) != is_date(end):
        raise InputError(fix)
    (months, days), found = times.tenor_parts(stride), list[str]()
    if size(stride) < 1 / 365:
        raise InputError("a range of times needs a step of a day or more")
    for count in range(checks.MAX_DATES + 1):
        if is_date(first):
            time = Clock(first).day("range", f"{count * months:f}M{count * days:f}D").isoformat()
        else:
            own = zip(times.tenor_parts(first), (months, days), "MD", strict=True)
            time = "".join(f"{at + count * by:g}{unit}" for at, by, unit in own if at + count * by) or "0D"
        if size(time) >= size(end):
            return found
        found.append(time)
    raise InputError(f"a range may have at most {checks.MAX_DATES:,} times")
