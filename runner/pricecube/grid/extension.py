"""Extends a stored grid. Axes only grow, and nothing may change what stored work means."""

import dataclasses
import os
from typing import Any

from pricecube.grid.assignments import Assignment, Assignments, refuse_repeats, single, without
from pricecube.grid.axes import Axis, build_axes, pairings
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.check import FIELDS, path_counts, replicate_count, settled
from pricecube.grid.grid import Grid
from pricecube.grid.keys import Keys, Members, split
from pricecube.grid.load import load_estimators, load_members
from pricecube_pricing.checks import shown
from pricecube_pricing.errors import InputError


def _listed(values: list[Any]) -> str:
    return ",".join(map(shown, values))


def _changed(key: str, stored: list[Any], asked: list[Any], can_sweep: bool = True) -> InputError:
    both = _listed(list(dict.fromkeys([*stored, *asked])))
    keep = f"To keep both, sweep it: {key}={both}. Or start" if can_sweep else "Start"
    return InputError(
        f"{key} would change what the stored work means.\n"
        f"  stored: {key}={_listed(stored)}\n  asked:  {key}={_listed(asked)}\n"
        f"{keep} a new cube with `pricecube run`."
    )


def _grown_members(grid: Grid, group: str, given: Assignments, catalogue: Catalogue) -> Members:
    members: Members = dict(getattr(grid, group))
    if group in given:
        labels = given[group].values
        if group == "model" and not grid.model_is_swept and next(iter(members)) not in labels:
            raise _changed(group, list(members), labels)
        if new := [label for label in labels if label not in list(members)]:
            members |= settled(group, load_members(group, new, catalogue), grid.assigned)
    return members


def _ordered_like(stored: Axis, grown: Axis) -> Axis:
    """Numbers that ascended or descended go on doing so, as xarray's slices and nearest labels need."""
    before, after = stored.labels(), grown.labels()
    if isinstance(after[0], str) or after == sorted(after, reverse=True):
        return grown
    for descends in (False, True):
        if before == sorted(before, reverse=descends):
            return grown._replace(rows=sorted(grown.rows, key=lambda row: row[0], reverse=descends))
    return grown


def _grown_axis(axis: Axis, values: dict[str, list[Any]]) -> Axis:
    columns = {key: values.pop(key) for key in axis.keys if key in values}
    if not columns:
        return axis
    first, rows = axis.keys[0], {row[0]: row for row in axis.rows}
    if list(columns) == [first] and set(columns[first]) <= set(rows):
        return axis
    if len(columns) < len(axis.keys) or len(set(map(len, columns.values()))) > 1:
        raise InputError(f"{', '.join(axis.keys)} are paired in this cube; give each equally many values")
    refuse_repeats(first, columns[first])
    for row in zip(*columns.values(), strict=True):
        for key, stored, asked in zip(axis.keys, rows.setdefault(row[0], row), row, strict=True):
            if stored != asked:
                raise _changed(key, [stored], [asked], can_sweep=False)
    return _ordered_like(axis, axis._replace(rows=list(rows.values())))


def _stored_values(grid: Grid, key: str) -> list[Any]:
    group, name, index = split(key)
    members = [grid.settings] if group == "settings" else getattr(grid, group).values()
    values = [member[name] for member in members if name in member]
    if index is not None:
        values = [
            value[index] if isinstance(value, tuple) and index < len(value) else None for value in values
        ]
    return list(dict.fromkeys(values))


def extend(grid: Grid, given: Assignments, catalogue: Catalogue) -> Grid:
    for key in ("experiment", "description"):
        if key in given and (asked := given[key].values) != [getattr(grid, key)]:
            raise _changed(key, [getattr(grid, key)], asked, can_sweep=False)
    options, models = (_grown_members(grid, group, given, catalogue) for group in ("option", "model"))
    labels = given.get("estimator", Assignment([])).values
    new_labels = [label for label in labels if label not in list(grid.estimator)]
    changes: dict[str, Any] = {
        "estimator": grid.estimator | (load_estimators(new_labels, catalogue) if new_labels else {}),
        "paths": sorted({*grid.paths, *path_counts(given.get("paths", Assignment(grid.paths)))}),
        "replicates": max(grid.replicates, replicate_count(single(given, "replicates", 1))),
        "model_is_swept": grid.model_is_swept or len(models) > 1,
    }
    pairs = pairings(single(given, "pair"))
    given = without(given, *FIELDS, "experiment", "pair")
    keys = Keys(options, models)
    values = {key: keys.checked_values(key, assignment) for key, assignment in given.items()}
    axes = [_grown_axis(axis, values) for axis in grid.axes]
    grown = [group for group in ("option", "model") if keys.members[group].keys() - getattr(grid, group)]
    sweeps, assigned = {}, dict(grid.assigned)
    for key, asked in values.items():
        stored = _stored_values(grid, key)
        if key != "option.file" and not set(stored) <= set(asked):
            raise _changed(key, stored, asked, can_sweep=key != "greeks")
        if given[key].is_sweep:
            sweeps[key] = asked
        elif key == "option.file":  # it has moved
            assigned[key] = os.path.abspath(asked[0])
        elif split(key)[0] in grown:
            assigned[key] = asked[0]
    options, models = settled("option", options, assigned), settled("model", models, assigned)
    pairs = [group for group in pairs if group not in [axis.keys for axis in axes]]
    axes += build_axes(sweeps, pairs, [name for axis in axes for name in axis.names])
    extended = dataclasses.replace(
        grid, option=options, model=models, axes=axes, assigned=assigned, **changes
    )
    if extended == grid:
        return grid
    if lost := grid.distinct_jobs.keys() - extended.distinct_jobs.keys():
        raise InputError(
            f"{', '.join(given)}: {len(lost):,} stored jobs would have no cell; include their values"
        )
    return extended
