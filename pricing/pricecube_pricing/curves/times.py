"""A time is years, or text until a clock reads it: a tenor such as 3M, or an ISO date."""

import datetime
import functools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pricecube_pricing import checks

SAME_TIME = 1e-11  # years; sums and fractions that mean one moment differ by less

_PART = r"(\d+(?:\.\d+)?)\s*([DWMY])"
_TENOR = re.compile(rf"(?:{_PART})+", re.ASCII)
_ISO = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(?:[T ]00:00(?::00(?:\.0+)?)?)?", re.ASCII)
_OTHER_DATE = re.compile(r"\d{1,4}([-/. ])\w{1,9}\1\d{1,4}.*", re.ASCII)
_AMBIGUOUS = re.compile(r"((0?[1-9]|1[0-2])[-/. ]){2}\d", re.ASCII)
_MONTH_AND_YEAR = re.compile(r"(0[1-9]|1[0-2])/20\d\d", re.ASCII)  # as a fraction, it would be some hours
_years = checks.number(-checks.MAX_YEARS, checks.MAX_YEARS)
_FORMS = "must be a number of years such as 0.25 or 183/252, a tenor such as 3M, or a date such as 2025-06-30"


def date(key: str, value: Any) -> str:
    """As ISO text."""
    is_date = isinstance(value, datetime.date | np.datetime64)
    text = str(value).strip()
    if not (found := _ISO.fullmatch(text)):
        if _ISO.match(text) or is_date:
            raise checks.refuse(key, value, "must be a date with no time of day")
        doubt = "is ambiguous, as either number could be the month; " if _AMBIGUOUS.match(text) else ""
        raise checks.refuse(key, value, f"{doubt}write a date as year-month-day, such as 2025-06-30")
    try:
        return datetime.date(*map(int, found.groups())).isoformat()
    except ValueError as error:
        raise checks.refuse(key, value, f"is not a date: {error}") from None


def time(key: str, value: Any) -> float | str:
    if isinstance(value, str):
        return _from_text(key, value)
    is_undashed = type(value) is int and 19_00_01_01 <= value <= 29_99_12_31
    if is_undashed or isinstance(value, datetime.date | np.datetime64):
        return date(key, value)
    return float(_years(key, value))


@functools.lru_cache(maxsize=2**15)
def _from_text(key: str, value: str) -> float | str:
    text = value.strip().upper()
    if len(text) < 40 and _TENOR.fullmatch(text):
        return text.replace(" ", "")
    if _OTHER_DATE.fullmatch(text) or _MONTH_AND_YEAR.fullmatch(text):
        return date(key, value)
    try:
        checks.fraction(text)
    except (ValueError, ZeroDivisionError):
        raise checks.refuse(key, value, _FORMS) from None
    return float(_years(key, value))


def is_date(text: str) -> bool:
    return "-" in text


def tenor_parts(tenor: str) -> tuple[float, float]:
    """Its months, and its further days."""
    parts = [(float(count), unit) for count, unit in re.findall(_PART, tenor)]
    months = sum(count * {"M": 1, "Y": 12}.get(unit, 0) for count, unit in parts)
    return months, sum(count * {"D": 1, "W": 7}.get(unit, 0) for count, unit in parts)


def are_years(times: Iterable[Any]) -> bool:
    """Until then their order cannot be checked."""
    return not any(isinstance(own, str) for own in times)
