"""Hydra's override grammar, turned into keys with one value or a sweep of them."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, QuotedString, RangeSweep
from hydra.errors import HydraException

from pricecube_pricing.checks import refuse, shown
from pricecube_pricing.errors import InputError

MAX_AXIS = 1_000_000
_MAX_CHARACTERS = 100_000
GROUPS = ("experiment", "option", "model", "estimator", "cluster")


class Assignment(NamedTuple):
    values: list[Any]
    is_sweep: bool = False
    from_file: bool = False

    def only(self, key: str) -> Any:
        if self.is_sweep:
            raise refuse(key, ",".join(map(shown, self.values[:9])), "takes one value and cannot be swept")
        return self.values[0]


Assignments = dict[str, Assignment]
Choices = Callable[[str], list[str]]


def plain_key(key: str) -> str:
    """`model.spots[0]` is `model.spots.0`. Hydra's + adds nothing here, as every key is declared."""
    return re.sub(r"\[(\d+)\]", r".\1", key.strip().lstrip("+"))


@functools.cache
def _parser() -> OverridesParser:
    return OverridesParser.create()


def hydra_override(text: str) -> Override:
    return _parser().parse_override(text)


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    return value.text if isinstance(value, QuotedString) else value


def _expand_range(key: str, text: str, sweep: RangeSweep) -> list[Any]:
    """In decimal arithmetic: in binary, range(0.1,0.4,0.1) would hold 0.30000000000000004 and 0.4."""
    bounds: tuple[Any, ...] = (sweep.start, sweep.stop, sweep.step)
    if sweep.step == 0 or not all(abs(bound) < 1e300 for bound in bounds):
        raise refuse(key, text, "a range needs finite bounds and a step that is not 0")
    start, stop, step = (Decimal(str(bound)) for bound in bounds)
    count = math.ceil((stop - start) / step)
    if count > MAX_AXIS:
        raise refuse(key, text, f"an axis may have at most {MAX_AXIS:,} values")
    kind = int if all(isinstance(bound, int) for bound in bounds) else float
    return [kind(start + index * step) for index in range(count)]


def parse_value(key: str, text: str, choices: Choices) -> Assignment:
    if len(text) > _MAX_CHARACTERS:
        raise refuse(key, text, f"must be at most {_MAX_CHARACTERS:,} characters; use range(...)")
    if key in GROUPS and text in choices(key):
        return Assignment([text])  # a file's name needs no quotes
    try:
        override = hydra_override(f"key={text.strip()}")
    except (HydraException, RecursionError, ValueError, OverflowError):
        fix = "cannot be read; write a value, a,b,c, range(start,stop,step) or [a,b], and quote other text"
        raise refuse(key, text, fix) from None
    value: Any = override._value
    if not override.is_sweep_override():
        return Assignment([override.value()])
    if isinstance(value, RangeSweep):
        values = _expand_range(key, text, value)
    elif isinstance(value, Glob) and key in GROUPS:
        values = value.filter(choices(key))
    elif isinstance(value, Glob) or override.is_interval_sweep():
        raise refuse(key, text, "list the values, or use range(start,stop,step)")
    else:
        values = _unquoted(value.list)
    if not values:
        hint = (
            f"it matches none of {', '.join(choices(key))}"
            if key in GROUPS
            else "a range stops before `stop`"
        )
        raise refuse(key, text, f"the sweep is empty; {hint}")
    return Assignment(values, is_sweep=True)


def parse_overrides(overrides: Sequence[str], choices: Choices) -> Assignments:
    if isinstance(overrides, str) or not all(isinstance(override, str) for override in overrides):
        raise InputError('overrides must be a list of strings, such as ["option=asian", "paths=1e4,1e5"]')
    assignments: Assignments = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not key.strip() or key.startswith("~"):
            raise InputError(
                f"{shown(override)}: an override is KEY=VALUE, with no spaces, as in paths=1e4,1e5"
            )
        key = plain_key(key)
        assignment = parse_value(key, text, choices)
        if key in assignments and assignments[key].is_sweep and assignment.is_sweep:
            raise refuse(key, text, "is swept twice; give all its values in one list")
        assignments[key] = assignment
    return assignments


def take_section(assignments: Assignments, section: str) -> dict[str, Any]:
    keys = [key for key in assignments if key.startswith(f"{section}.")]
    return {key.partition(".")[2]: assignments.pop(key).only(key) for key in keys}
