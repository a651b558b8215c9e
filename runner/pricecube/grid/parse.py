"""The first stage: the words of a command become assignments."""

from collections.abc import Sequence

from pricecube.grid.assignments import Assignments, Names, plain_key
from pricecube.grid.grammar import parse_value
from pricecube_pricing.checks import refuse, shown
from pricecube_pricing.errors import InputError


def parse(overrides: Sequence[str], names: Names) -> Assignments:
    assignments: Assignments = {}
    for override in overrides:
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
