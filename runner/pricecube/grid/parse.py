"""The first stage: the words of a command become assignments."""

import re
from collections.abc import Sequence

from pricecube.grid.assignments import Assignments, Names, plain_key
from pricecube.grid.grammar import parse_value
from pricecube.grid.times import takes_curve
from pricecube_pricing.checks import refuse, shown
from pricecube_pricing.errors import InputError

_PILLAR = re.compile(r"[\w./-]+:[\w./+%-]+")


def _rejoined(overrides: Sequence[str]) -> list[str]:
    """A shell splits an unquoted curve at its spaces, or if it has none, into several KEY=TIME:VALUE."""
    words: list[str] = []
    was_pillar = False
    for word in overrides:
        key, _, text = word.partition("=")
        is_pillar = takes_curve(plain_key(key)) and bool(_PILLAR.fullmatch(text))
        if words and "=" not in word and words[-1].count("{") > words[-1].count("}"):
            words[-1] += f" {word}"
        elif is_pillar and was_pillar and words[-1].startswith(f"{key}="):
            words[-1] = f"{words[-1][:-1]},{text}}}"
        elif takes_curve(plain_key(key)) and ":" in text and "{" not in text and not is_pillar:
            raise refuse(key, text, f"the shell took the braces; quote it, as in '{key}={{3M:0.05,2Y:0.04}}'")
        else:
            words.append(f"{key}={{{text}}}" if is_pillar else word)
        was_pillar = is_pillar
    return words


def parse(overrides: Sequence[str], names: Names) -> Assignments:
    assignments: Assignments = {}
    for override in _rejoined(overrides):
        key, equals, text = override.partition("=")
        if not equals or not key.strip() or key.startswith("~"):
            raise InputError(
                f"{shown(override)}: an override is KEY=VALUE, with no spaces, as in paths=1e4,1e5"
            )
        key = plain_key(key)
        assignment = parse_value(key, text, names)
        if key in assignments and assignments[key].is_sweep and assignment.is_sweep:
            raise refuse(key, text, "is swept twice; give all its values in one list")
        assignments[key] = assignment
    return assignments
