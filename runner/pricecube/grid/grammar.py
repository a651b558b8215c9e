"""Reads one value in Hydra's override grammar, from the command line or from an experiment file."""

import contextlib
import json
import re

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep
from hydra.errors import HydraException

from pricecube.grid.assignments import Assignment, Names
from pricecube.grid.functions import MAX_AXIS, SweepFunctions, choice, plain
from pricecube_pricing.checks import refuse
from pricecube_pricing.errors import InputError

_MAX_CHARACTERS = 100_000


def _parsed(text: str, names: list[str] | None) -> Assignment:
    if re.fullmatch(r"[-+.eE0-9,]+", text):  # Hydra's parser would take minutes over a long array
        with contextlib.suppress(ValueError):
            if 1 < len(numbers := json.loads(f"[{text}]")) <= MAX_AXIS:
                return Assignment(numbers, is_sweep=True)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"must be at most {_MAX_CHARACTERS:,} characters; use range(...)")
    value = OverridesParser(SweepFunctions(names)).parse_override(f"key={text}")._value
    if isinstance(value, ChoiceSweep):
        return Assignment(choice(*value.list).list, is_sweep=True)
    return Assignment([plain(value)])


def parse_value(key: str, text: str, names: Names) -> Assignment:
    if text in names.get(key, ()):
        return Assignment([text])  # a file's name needs no quotes
    try:
        return _parsed(text.strip(), names.get(key))
    except (HydraException, RecursionError, ValueError, OverflowError) as error:
        fix = "cannot be read; write a value, a,b,c, range(start,stop,step) or [a,b], and quote other text"
        causes = [str(cause) for cause in (error, error.__cause__) if isinstance(cause, InputError)]
        raise refuse(key, text, causes[0] if causes else fix) from None
