"""The functions of Hydra's sweep grammar, each working on the values of a sweep.

Hydra's own keep a range as its bounds, and so sort and cast it wrongly, and shuffle differently each time.
"""

import contextlib
import dataclasses
import inspect
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from hydra._internal.grammar.functions import FunctionCall, Functions
from hydra.core.override_parser.types import ChoiceSweep, Glob, IntervalSweep, QuotedString

from pricecube.grid.times import size, time_range, written_time
from pricecube_pricing.checks import fraction, shown
from pricecube_pricing.errors import InputError, choices_hint

MAX_AXIS = 1_000_000
LOG, WHOLE = "log", "int"  # the tags of an interval


def plain(value: Any) -> Any:
    """Without the parser's marks on quoted text."""
    if isinstance(value, ChoiceSweep):
        raise InputError("a list cannot hold a sweep; sweep whole lists, as in [1,2],[1,3], or one element")
    if isinstance(value, IntervalSweep):
        raise InputError("an interval must be a key's whole value, as in model.spots.0=interval(80,120)")
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def _check_length(count: int) -> None:
    if count > MAX_AXIS:
        raise InputError(f"an axis may have at most {MAX_AXIS:,} values")


def choice(*items: Any) -> ChoiceSweep:
    """A sweep among the items gives all its values."""
    values: list[Any] = []
    for item in items:
        values += item.list if isinstance(item, ChoiceSweep) else [plain(item)]
        _check_length(len(values))
    if not values:
        raise InputError("the sweep is empty; list its values")
    return ChoiceSweep(list=values)


def _exact(bound: Any) -> Fraction:
    with contextlib.suppress(ValueError, ZeroDivisionError):
        # Through a float's shortest digits, since Fraction would work out 1e999999999 in full.
        parts = [bound if type(bound) is int else repr(float(part)) for part in str(bound).split("/", 1)]
        exact = Fraction(*map(Fraction, parts))
        if abs(exact) < 1e300:
            return exact
    raise InputError(f"a range needs finite numbers, not {shown(bound)}")


def _range(start: Any, stop: Any = None, step: Any = 1) -> ChoiceSweep:
    """In exact arithmetic: in binary, range(0.1,0.4,0.1) would hold 0.30000000000000004 and 0.4."""
    if isinstance(start, str) and written_time(start):
        return choice(*time_range(start, stop, "1D" if step == 1 else step))
    bounds = (0, start, step) if stop is None else (start, stop, step)
    first, end, stride = map(_exact, bounds)
    if stride == 0:
        raise InputError("a range needs a step that is not 0")
    count = math.ceil((end - first) / stride)
    _check_length(count)
    if count < 1:
        raise InputError("the sweep is empty; a range stops before `stop`")
    scale = math.lcm(first.denominator, stride.denominator)
    scaled = range(int(first * scale), int((first + count * stride) * scale), int(stride * scale))
    is_whole = all(isinstance(bound, int) for bound in bounds)
    return ChoiceSweep(list=list(scaled) if is_whole else [value / scale for value in scaled])


def _interval(start: Any, end: Any) -> IntervalSweep:
    low, high = (bound if type(bound) is int else _number(bound) for bound in (start, end))
    if not all(type(bound) in (int, float) and abs(bound) < 1e100 for bound in (low, high)):
        raise InputError("an interval needs two finite numbers; its times are years")
    if low >= high:
        raise InputError("an interval must start below its end")
    return IntervalSweep(start=float(low), end=float(high))


def _subject(items: Sequence[Any], *named: Any) -> Any:
    """What a function works on. Several arguments are a sweep."""
    items = [*items, *(item for item in named if item is not None)]
    return items[0] if len(items) == 1 else choice(*items)


def _tag(*items: Any, sweep: Any = None) -> ChoiceSweep | IntervalSweep:
    """Tags are advice to Hydra's optimisers. Only `log`, on an interval, means anything to a grid."""
    *tags, last = [None, *items] if sweep is None else [*items, sweep]
    if isinstance(last, IntervalSweep) and all(isinstance(tag, str | None) for tag in tags):
        if LOG in tags and (last.start or 0) <= 0:
            raise InputError("an interval tagged log must start above 0")
        return dataclasses.replace(last, tags=last.tags | {LOG} & {*tags})
    if not isinstance(last, ChoiceSweep) or any(isinstance(tag, ChoiceSweep) for tag in tags):
        raise InputError("tag takes names and then one sweep, as in tag(log,range(1,4))")
    return last


def _shuffle(*items: Any, sweep: Any = None, list: Any = None) -> Any:
    """Any order will do, and only a fixed one lets the same command find the same cube."""
    return _subject(items, sweep, list)


def _number(value: Any) -> Any:
    """Text such as 1/12 counts as its number."""
    try:
        return fraction(value) if isinstance(value, str) else value
    except (ValueError, ZeroDivisionError):
        return value


def _size(value: Any) -> Any:
    if isinstance(value, list):
        return [_size(item) for item in value]
    return size(value) if isinstance(value, str) and written_time(value) else _number(value)


def _sorted(subject: Any, reverse: bool) -> Any:
    if isinstance(subject, ChoiceSweep):
        return ChoiceSweep(list=_sorted(subject.list, reverse))
    try:
        return sorted(subject, key=_size, reverse=reverse) if isinstance(subject, list) else subject
    except TypeError:
        raise InputError("sort needs values of one kind, such as all numbers or all names") from None


def _sort(*items: Any, sweep: Any = None, list: Any = None, reverse: Any = False) -> Any:
    if not isinstance(reverse, bool):
        raise InputError("reverse must be true or false")
    return _sorted(_subject(items, sweep, list), reverse)


def _to_bool(value: Any) -> bool:
    return {"true": True, "false": False}[value.lower()] if isinstance(value, str) else bool(value)


_CASTS: dict[str, Callable[[Any], Any]] = {
    "int": lambda value: int(value if str(value).isdecimal() else _number(value)),
    "float": lambda value: float(_number(value)),
    "str": lambda value: shown(value) if isinstance(value, bool | None) else str(value),
    "bool": _to_bool,
}


def _cast(kind: str, value: Any) -> Any:
    if isinstance(value, IntervalSweep):
        if kind not in ("int", "float"):
            raise InputError(f"an interval cannot be cast to {kind}")
        return dataclasses.replace(value, tags=value.tags | {WHOLE} & {kind})
    if isinstance(value, ChoiceSweep):
        return ChoiceSweep(list=_cast(kind, value.list))
    if isinstance(value, list):
        return [_cast(kind, item) for item in value]
    try:
        return _CASTS[kind](value)
    except (ValueError, TypeError, KeyError, OverflowError):
        raise InputError(f"{shown(value)} cannot be cast to {kind}") from None


def _caster(kind: str) -> Callable[..., Any]:
    return lambda *items, value=None: _cast(kind, _subject(items, value))


class SweepFunctions(Functions):
    """For a key whose values are these names, or for any other key if there are none."""

    def __init__(self, names: list[str] | None) -> None:
        super().__init__(functions={kind: _caster(kind) for kind in _CASTS})
        self.functions |= {"choice": choice, "range": _range, "interval": _interval, "glob": self._glob}
        self.functions |= {"tag": _tag, "sort": _sort, "shuffle": _shuffle}
        self._names = names

    def _glob(self, include: Any, exclude: Any = None) -> ChoiceSweep:
        if self._names is None:
            raise InputError("glob chooses among a group's names; list the values, or use range(...)")
        patterns = (
            [str(pattern) for pattern in (given if isinstance(given, list) else [given])]
            for given in (include, [] if exclude is None else exclude)
        )
        if not (matches := Glob(*patterns).filter(self._names)):
            raise InputError(f"the sweep is empty; it matches none of {', '.join(self._names)}")
        return choice(*matches)

    def eval(self, func: FunctionCall) -> Any:
        def argument(value: Any) -> Any:
            return value if isinstance(value, ChoiceSweep | IntervalSweep) else plain(value)

        if func.name not in self.functions:
            hint = choices_hint(func.name, self.functions)
            raise InputError(f"there is no function {func.name}, and other text needs quotes; {hint}")
        function = self.functions[func.name]
        named = {name: argument(value) for name, value in func.kwargs.items()}
        try:
            bound = inspect.signature(function).bind(*map(argument, func.args), **named)
        except TypeError as error:
            raise InputError(f"{func.name}: {error}") from None
        return function(*bound.args, **bound.kwargs)
