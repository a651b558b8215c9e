"""What the keys of an experiment file mean: fixed values, group choices and sweeps."""

from typing import Any

from pricecube.grid.catalogue import Catalogue
from pricecube.grid.overrides import GROUPS, Assignment, Assignments, parse_value, plain_key
from pricecube_pricing import checks

_SWEEP_SECTIONS = ("sweep.", "hydra.sweeper.params.")


def file_assignments(keys: dict[str, Any], catalogue: Catalogue) -> Assignments:
    fixed: Assignments = {}
    swept: Assignments = {}
    for key, value in keys.items():
        section = next((section for section in _SWEEP_SECTIONS if key.startswith(section)), "")
        key = plain_key(key.removeprefix(section))
        key = key.removesuffix(".name") if key.removesuffix(".name") in GROUPS else key
        if key in ("sweep", "hydra.mode") and (value is None or key != "sweep"):
            continue
        if not section and key not in (*GROUPS, "paths"):
            fixed[key] = Assignment([value])
        elif isinstance(value, str):
            swept[key] = parse_value(key, value, catalogue.choices)
        elif value == []:
            raise checks.refuse(key, value, "the sweep is empty; list its values")
        elif value is not None or section:
            swept[key] = Assignment(value, True) if isinstance(value, list) else Assignment([value])
    return {key: assignment._replace(from_file=True) for key, assignment in (fixed | swept).items()}
