"""Reads one value in Hydra's override grammar, from the command line or from an experiment file."""

import contextlib
import json
import re
from collections.abc import Callable
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, IntervalSweep
from hydra.errors import HydraException

from pricecube.grid.assignments import Assignment, Names
from pricecube.grid.functions import MAX_AXIS, SweepFunctions, choice, plain
from pricecube.grid.times import SURFACE, mapping_of, takes_curve
from pricecube_pricing.checks import refuse
from pricecube_pricing.curves.surface import EXAMPLE
from pricecube_pricing.errors import InputError

_MAX_CHARACTERS = 100_000
_CURVE = re.compile(r"""(['"]?)(?<!\$)\{([^{}\[\]]*)\}\1""")
_SURFACE = re.compile(r"""(['"]?)(?<!\$)\{([^{}]*)\}\1""")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def _unquoted(text: str) -> str:
    return text.strip().strip("'\"")


def _curve(inside: str) -> dict[str, str]:
    entries = [entry.rpartition(":") for entry in inside.split(",") if entry.strip()]
    if not all(colon for _, colon, _ in entries):
        raise InputError("write a curve as {time: value, ...}, such as {3M: 0.053, 2Y: 0.041}")
    return mapping_of([(_unquoted(time), _unquoted(value)) for time, _, value in entries])


def _surface(inside: str) -> Any:
    """As YAML or JSON, with or without spaces."""
    try:
        return yaml.load(f"{{{inside.replace(':', ': ')}}}", yaml.BaseLoader)
    except yaml.YAMLError:
        raise InputError(f"cannot be read; write it as {EXAMPLE}") from None


def _with_mappings(text: str, pattern: re.Pattern[str], read: Callable[[str], Any]) -> Assignment:
    """Hydra takes no quotes round a key, and lets the last of two equal keys win."""
    curves: dict[str, Any] = {}

    def set_aside(found: re.Match[str]) -> str:
        curves[name := f"_curve_{len(curves)}"] = read(found[2])
        return name

    def put_back(value: Any) -> Any:
        return (
            [put_back(item) for item in value] if isinstance(value, list) else curves.get(str(value), value)
        )

    assignment = _parsed(pattern.sub(set_aside, text), None)
    return assignment._replace(values=put_back(assignment.values))


def _parsed(text: str, names: list[str] | None) -> Assignment:
    if re.fullmatch(r"[-+.eE0-9,]+", text):  # Hydra's parser would take minutes over a long array
        with contextlib.suppress(ValueError):
            if 1 < len(numbers := json.loads(f"[{text}]")) <= MAX_AXIS:
                return Assignment(numbers, is_sweep=True)
    if len(dates := text.split(",")) > 1 and all(map(_DATE.fullmatch, dates)):
        return Assignment(dates, is_sweep=True)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"must be at most {_MAX_CHARACTERS:,} characters; use range(...)")
    value = OverridesParser(SweepFunctions(names)).parse_override(f"key={text}")._value
    if isinstance(value, ChoiceSweep):
        return Assignment(choice(*value.list).list, is_sweep=True)
    if isinstance(value, IntervalSweep):
        return Assignment([value.start, value.end], True, frozenset(value.tags))
    return Assignment([plain(value)])


def parse_value(key: str, text: str, names: Names) -> Assignment:
    if text in names.get(key, ()):
        return Assignment([text])  # a file's name needs no quotes
    try:
        if key == SURFACE:
            return _with_mappings(text.strip(), _SURFACE, _surface)
        if takes_curve(key):
            return _with_mappings(text.strip(), _CURVE, _curve)
        return _parsed(text.strip(), names.get(key))
    except (HydraException, RecursionError, ValueError, OverflowError) as error:
        fix = "cannot be read; write a value, a,b,c, range(start,stop,step) or [a,b], and quote other text"
        causes = [str(cause) for cause in (error, error.__cause__) if isinstance(cause, InputError)]
        raise refuse(key, text, causes[0] if causes else fix) from None
