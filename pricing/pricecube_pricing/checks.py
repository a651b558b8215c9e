"""Checks that turn a user's value into a valid one, or say what is wrong with it."""

import datetime
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from pricecube_pricing.errors import InputError, choices_hint

Check: TypeAlias = Callable[[str, Any], Any]

MAX_DATES = 20_000
MAX_YEARS = 1_000
MAX_AMOUNT = 1e50  # its fourth power, which the error bars need, still fits in a float


def shown(value: object) -> str:
    """A value as one would type it, short and free of terminal escapes."""
    if isinstance(value, list | tuple):
        text = f"[{','.join(map(shown, value[:20]))}]"
    elif isinstance(value, Mapping):
        text = f"{{{','.join(f'{shown(name)}:{shown(own)}' for name, own in list(value.items())[:20])}}}"
    elif value is None or isinstance(value, bool):
        text = {None: "null", True: "true", False: "false"}[value]
    elif isinstance(value, datetime.datetime):
        text = str(value).removesuffix(" 00:00:00")
    else:
        text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    text = text if text.isprintable() else repr(text)
    return text if len(text) <= 80 else f"{text[:77]}..."


def refuse(key: str, value: object, fix: str) -> InputError:
    return InputError(f"{key}={shown(value)}: {fix}")


def fraction(text: str) -> float:
    """A number such as 0.25 or 183/252. Raises ValueError or ZeroDivisionError."""
    numerator, slash, denominator = text.partition("/")
    return float(numerator) / float(denominator) if slash else float(text)


def _to_float(key: str, value: Any) -> float:
    try:
        if isinstance(value, str):
            return fraction(value)
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return float(value)
    except (ValueError, ZeroDivisionError, OverflowError):
        pass
    if isinstance(value, str) and value.rstrip().endswith("%"):
        raise refuse(key, value, "must be a decimal, such as 0.05 for 5%")
    raise refuse(key, value, "must be a number, such as 0.25 or 183/252")


def number(low: float = -MAX_AMOUNT, high: float = MAX_AMOUNT, *, above: bool = False) -> Check:
    def check(key: str, value: Any) -> float:
        result = value if type(value) is float else _to_float(key, value)
        if not math.isfinite(result):
            raise refuse(key, value, "must be a finite number")
        if result < low or (above and result == low):
            raise refuse(key, value, f"must be {'above' if above else 'at least'} {low:g}")
        if result > high:
            raise refuse(key, value, f"must be at most {high:g}")
        return result + 0.0  # no negative zero

    return check


def whole(low: int, high: int) -> Check:
    def check(key: str, value: Any) -> int:
        exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        try:
            result = int(value) if exact else _to_float(key, value)
        except InputError:
            result = math.nan
        if result % 1 != 0:
            raise refuse(key, value, "must be a whole number")
        if result < low:
            raise refuse(key, value, f"must be at least {low}")
        if result > high:
            raise refuse(key, value, f"must be at most {high:,}")
        return int(result)

    return check


def one_of(*names: str) -> Check:
    def check(key: str, value: Any) -> str:
        if not isinstance(value, str) or value not in names:
            raise refuse(key, value, f"unknown value; {choices_hint(value, names)}")
        return str(value)

    return check


def flag(key: str, value: Any) -> bool:
    if getattr(value, "dtype", None) == "bool" and not value.shape:
        return bool(value)
    if not isinstance(value, bool):
        raise refuse(key, value, "must be true or false")
    return value


def text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise refuse(key, value, "must be text; put it in quotes")
    return value


def optional(check: Check) -> Check:
    return lambda key, value: None if value is None else check(key, value)


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def list_of(check: Check, longest: int, shortest: int = 1) -> Check:
    """A single value counts as a list of one."""

    def check_each(key: str, value: Any) -> tuple[Any, ...]:
        items = tuple(value) if is_list(value) else (value,)
        if not shortest <= len(items) <= longest:
            raise refuse(key, items, f"must list {shortest} to {longest:,} values")
        return tuple(check(key, item) for item in items)

    return check_each


positive = number(0, above=True)
non_negative = number(0)
level = number()
yearly_rate = number(-100, 100)
yearly_volatility = number(0, 1_000)
correlation = number(-1, 1)
date_count = whole(1, MAX_DATES)
