"""Overrides and an experiment file, composed into one grid.

Later beats earlier: a group's file, the experiment, a fitted history, the command line.
"""

from collections.abc import Sequence
from typing import Any

from pricecube.grid.axes import build_axes, pairings, refuse_repeats
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.experiments import file_assignments
from pricecube.grid.grid import MAX_CELLS, Grid
from pricecube.grid.history import check_history, fitted_keys
from pricecube.grid.keys import Keys, assign, default_settings, split
from pricecube.grid.members import load_estimators, load_members, settle
from pricecube.grid.overrides import (
    Assignment,
    Assignments,
    parse_overrides,
    take_section,
)
from pricecube_pricing import checks
from pricecube_pricing.settings import path_count

_UNSWEPT = ("greeks", "option.file", "option.sha256")
MAX_PATH_COUNTS = 10_000


def take_cluster(assignments: Assignments, catalogue: Catalogue) -> dict[str, Any]:
    label = assignments.pop("cluster", Assignment(["local"])).only("cluster")
    keys = catalogue.member("cluster", label) | take_section(assignments, "cluster")
    return {name: value for name, value in keys.items() if name != "description"}


def path_counts(assignment: Assignment) -> list[int]:
    values = (
        assignment.values[0]
        if checks.is_list(assignment.values[0]) and not assignment.is_sweep
        else assignment.values
    )
    if not 1 <= len(values) <= MAX_PATH_COUNTS:
        raise checks.refuse("paths", values, f"must have 1 to {MAX_PATH_COUNTS:,} values")
    counts = [path_count("paths", value) for value in values]
    refuse_repeats("paths", counts)
    return sorted(counts)


def replicate_count(assignment: Assignment) -> int:
    return int(checks.whole(1, MAX_CELLS)("replicates", assignment.only("replicates")))


def checked_values(keys: Keys, key: str, assignment: Assignment) -> list[Any]:
    if not keys.owners(key):
        raise keys.unknown(key)
    if key in _UNSWEPT:
        assignment.only(key)
    return [keys.checked(key, value) for value in assignment.values]


def _narrow_pairs(pairs: list[list[str]], stored: Assignments, given: Assignments, keys: Keys) -> Assignments:
    """Choosing some values of a pair's first key keeps their partners."""
    narrowed: Assignments = {}
    for first, *partners in pairs:
        if first in given and first in stored and keys.owners(first):
            known, wanted = (checked_values(keys, first, source[first]) for source in (stored, given))
            for key in partners:
                if key in given or key not in stored or len(stored[key].values) != len(known):
                    continue
                if not set(wanted) <= set(known):
                    fix = f"the experiment pairs it with {key}; choose among its values, or set {key} too"
                    raise checks.refuse(first, ",".join(map(checks.shown, wanted)), fix)
                values = [stored[key].values[known.index(value)] for value in wanted]
                narrowed[key] = Assignment(values, given[first].is_sweep, from_file=True)
    return narrowed


def compose(overrides: Sequence[str], catalogue: Catalogue) -> tuple[Grid, dict[str, Any]]:
    """The grid, and the cluster's keys."""
    given = parse_overrides(overrides, catalogue.choices)
    experiment = given.pop("experiment", Assignment([None])).only("experiment")
    chosen, layers = catalogue.experiment(experiment)
    stored = {group: Assignment([label], from_file=True) for group, label in chosen.items()}
    own_labels = {group: dict.fromkeys(stored[group].values) for group in ("option", "model")}
    for layer in layers:
        stored |= file_assignments(layer, catalogue)
        for group, labels in own_labels.items():
            labels |= dict.fromkeys(map(str, stored[group].values))
    if "cluster" in given and given["cluster"].values != stored["cluster"].values:
        take_section(stored, "cluster")  # those keys were for the experiment's own cluster
    fitted, history = fitted_keys(stored, given)
    merged = stored | fitted | given
    cluster = take_cluster(merged, catalogue)
    model_is_swept = merged["model"].is_sweep
    options, models = (
        load_members(group, merged.pop(group).values, catalogue) for group in ("option", "model")
    )
    keys = Keys(options, models)
    pairs = pairings(merged.pop("pair", Assignment([None])).only("pair"))
    merged |= _narrow_pairs(pairs, stored, given, keys)
    description = merged.pop("description", Assignment([None])).only("description")
    estimators = load_estimators(merged.pop("estimator").values, catalogue)
    paths, replicates = path_counts(merged.pop("paths")), replicate_count(merged.pop("replicates"))

    # An experiment's keys for its own option or model lapse when another is chosen.
    own = Keys(*(load_members(group, list(labels), catalogue) for group, labels in own_labels.items()))
    lapsed = {
        key
        for key, assignment in merged.items()
        if assignment.from_file and not keys.owners(key) and (own.owners(key) or key in fitted)
    }
    values = {key: checked_values(keys, key, merged[key]) for key in merged if key not in lapsed}
    sweeps = {key: values[key] for key in values if merged[key].is_sweep}
    fixed = {
        key: values[key][0]
        for key in sorted(values, key=lambda key: split(key)[2] is not None)
        if key not in sweeps
    }
    if "pair" not in given:
        unpaired = lapsed | {key for key in fixed if key in stored and stored[key].is_sweep}
        pairs = [kept for group in pairs if (kept := [key for key in group if key not in unpaired])]
    settings = default_settings()
    assigned = {key: value for key, value in fixed.items() if split(key)[0] != "settings"}
    for key in fixed.keys() - assigned.keys():
        assign(settings, key, fixed[key])
    settle("option", options, assigned)
    settle("model", models, assigned)
    grid = Grid(
        experiment=experiment or "sweep",
        description="" if description is None else str(description),
        option=options,
        model=models,
        estimator=estimators,
        paths=paths,
        replicates=replicates,
        settings=settings,
        axes=build_axes(sweeps, pairs),
        model_is_swept=model_is_swept,
        assigned=assigned,
        history=history,
    )
    if history:
        check_history(grid, fitted, keys)
    return grid, cluster
