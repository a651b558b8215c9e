"""What an experiment's files mean: fixed values, group choices and sweeps."""

import re
from typing import Any, NamedTuple

from pricecube.grid.assignments import GROUPS, SWEEP_SECTIONS, Assignment, Assignments, Names, plain_key
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.grammar import parse_value
from pricecube.grid.keys import KEYED
from pricecube_pricing import checks

_INTERVAL = re.compile(r"((tag|int|float)\(.*)?interval\(.*\)")


class Experiment(NamedTuple):
    name: str
    assignments: Assignments  # over the top-level defaults
    labels: dict[str, list[Any]]  # every member that it or a file it inherits from chooses
    names_model: bool  # rather than leave it to the default


def _file_assignments(keys: dict[str, Any], names: Names) -> Assignments:
    fixed: Assignments = {}
    swept: Assignments = {}
    for key, value in keys.items():
        section = next((section for section in SWEEP_SECTIONS if key.startswith(section)), "")
        key = plain_key(key.removeprefix(section))
        key = key.removesuffix(".name") if key.removesuffix(".name") in GROUPS else key
        if key in ("sweep", "hydra.mode") and (value is None or key != "sweep"):
            continue
        is_interval = isinstance(value, str) and key != "description" and _INTERVAL.fullmatch(value)
        if not (section or is_interval) and key not in (*GROUPS, "paths"):
            fixed[key] = Assignment([value])
        elif isinstance(value, str):
            swept[key] = parse_value(key, value, names)
        elif value == []:
            raise checks.refuse(key, value, "the sweep is empty; list its values")
        elif value is not None or section:
            swept[key] = Assignment(value, True) if isinstance(value, list) else Assignment([value])
    return fixed | swept


def load_experiment(label: Any, catalogue: Catalogue) -> Experiment:
    chosen, layers = catalogue.experiment(label)
    assignments = {group: Assignment([member]) for group, member in chosen.items()}
    labels = {group: dict.fromkeys(assignments[group].values) for group in KEYED}
    names_model = False
    for layer in layers:
        assignments |= (own := _file_assignments(layer, catalogue.names))
        names_model |= "model" in own
        for group, seen in labels.items():
            seen |= dict.fromkeys(map(str, assignments[group].values))
    return Experiment(
        label or "sweep", assignments, {group: list(seen) for group, seen in labels.items()}, names_model
    )
