"""Extends a stored grid. Axes only grow, and nothing may change what stored work means."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

from pricecube.grid.assignments import Assignment, Assignments, refuse_repeats, single, without
from pricecube.grid.axes import CASE, CHOSEN, SAMPLE, Axis, build_axes, pairings
from pricecube.grid.book import CASES, book_source, read_book
from pricecube.grid.book_axis import book_axis, with_more_cases
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.chain import with_joining_fitted
from pricecube.grid.check import (
    FIELDS,
    check_cases,
    path_counts,
    refuse_swept_columns,
    replicate_count,
    settled,
)
from pricecube.grid.curve import refuse_other_clocks
from pricecube.grid.design import SAMPLES, intervals_in, with_more_samples
from pricecube.grid.grid import BY_CASE, Grid
from pricecube.grid.keys import (
    FILES,
    KEYED,
    UNSWEPT,
    Keys,
    Members,
    complete,
    default_settings,
    split,
    with_levels,
)
from pricecube.grid.members import load_members, parts_of, techniques_of
from pricecube.grid.times import are_written
from pricecube.grid.trades import (
    own_keys_set,
    refuse_meaningless,
    warn_of_own_keys,
    with_market_keys,
    with_shared_keys,
)
from pricecube.shell import shell_word
from pricecube_pricing import user_code
from pricecube_pricing.checks import shown
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.errors import InputError
from pricecube_pricing.own.packed import is_tag
from pricecube_pricing.own.spellings import tags_in
from pricecube_pricing.specification import warn


def _listed(values: list[Any]) -> str:
    return ",".join(map(shown, values))


def _changed(key: str, stored: list[Any], asked: list[Any], can_sweep: bool = True) -> InputError:
    if any(map(is_tag, stored)) and any(map(is_tag, asked)):
        return InputError(
            f"{key}={_listed(asked)}: the cube was priced with {_listed(stored)}. A function's hash changes "
            "with its code and with the values that it uses. Restore it, or start a new cube."
        )
    both = shell_word(f"{key}={_listed(list(dict.fromkeys([*stored, *asked])))}")
    keep = f"To keep both, sweep it: {both}. Or start" if can_sweep else "Start"
    return InputError(
        f"{key} would change what the stored work means.\n"
        f"  stored: {key}={_listed(stored)}\n  asked:  {key}={_listed(asked)}\n"
        f"{keep} a new cube with `pricecube run`."
    )


def _lasting(assigned: dict[str, Any]) -> dict[str, Any]:
    """Without the keys that name code, which belongs to one member."""
    return {key: value for key, value in assigned.items() if key not in FILES and not is_tag(value)}


def _check_unchanged(grid: Grid, group: str, stored: dict[str, Any], asked: dict[str, Any]) -> None:
    """A member from Python is described afresh in each call."""
    keys = Keys(**{group: {"": stored | asked}})
    for name in asked.keys() - {"name", "file", "description"}:
        key = f"{group}.{name}"
        value = keys.checked(key, asked[name])
        if value != stored.get(name) and key not in (*grid.assigned, *grid.swept):
            raise _changed(key, [stored.get(name)], [value], can_sweep=False)


def _grown_members(grid: Grid, group: str, given: Assignments, catalogue: Catalogue) -> Members:
    stored, labels = grid.members[group], given.get(group, Assignment([])).values
    is_fixed = not grid.model_is_swept and grid.labels_of("model") != [BY_CASE]
    if labels and group == "model" and is_fixed and next(iter(stored)) not in labels:
        raise _changed(group, list(stored), labels)
    for label, member in stored.items():
        for part in catalogue.unfiled[group].keys() & parts_of(label):
            _check_unchanged(grid, group, member, catalogue.member(group, part))
    new = [label for label in labels if label not in list(getattr(grid, group))]
    members = stored | load_members(group, new, catalogue, given, stored) if new else stored
    offered = _set_in(grid) | given
    if group == "option":
        members = with_shared_keys(members, offered, stored)
        _refuse_withdrawn(grid, members)
    if group == "model" and new:
        members = with_market_keys(members, offered) | stored
    return settled(group, members, _lasting(grid.assigned)) if new else members


def _set_in(grid: Grid) -> Assignments:
    values = {key: [value] for key, value in _lasting(grid.assigned).items()} | grid.swept
    return {key: Assignment(own) for key, own in values.items()}


def _refuse_withdrawn(grid: Grid, options: Members) -> None:
    for key in own_keys_set(options, _set_in(grid)) - own_keys_set(grid.option, _set_in(grid)):
        raise InputError(
            f"{key} would go to your own payoff alone, and the cube's options were priced with it. "
            "Start a new cube with `pricecube run`."
        )


def _with_later_keys(grid: Grid) -> Grid:
    """A cube from an earlier release lacks the keys that have been added since."""
    members = {
        group: {label: complete(group, member) for label, member in own.items()}
        for group, own in grid.members.items()
    }
    return dataclasses.replace(grid.with_members(members), settings=default_settings() | grid.settings)


def _moved(group: str, members: Members, file: str) -> Members:
    """The file's hash tells whose it is."""
    filed = {label: keys for label, keys in members.items() if keys.get("sha256")}
    digest = user_code.digest(user_code.read(file, group=group))
    labels = [label for label, keys in filed.items() if keys["sha256"] == digest]
    if not labels:
        user_code.read(file, next((keys["sha256"] for keys in filed.values()), "none"), group)  # it refuses
    return members | {label: members[label] | {"file": os.path.abspath(file)} for label in labels}


def _ordered_like(stored: Axis, grown: Axis) -> Axis:
    """Numbers that ascended or descended go on doing so, as xarray's slices and nearest labels need."""
    if are_written(grown.keys[0], [row[0] for row in grown.rows]):
        return grown
    before, after = stored.labels(), grown.labels()
    if isinstance(after[0], str) or after == sorted(after, reverse=True):
        return grown
    for descends in (False, True):
        if before == sorted(before, reverse=descends):
            return grown._replace(rows=sorted(grown.rows, key=lambda row: row[0], reverse=descends))
    return grown


def _grown_axis(axis: Axis, values: dict[str, list[Any]]) -> Axis:
    if axis.source:
        for key in values.keys() & {*axis.keys}:
            raise InputError(f"{key}: each case of this cube has its own; add rows to the cases instead")
        return axis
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
    members = [grid.settings] if group == "settings" else Keys(**grid.members).owners(key)
    values = [member[name] for member in members if name in member]
    if isinstance(index, str):
        values = [value.get(index) if isinstance(value, Mapping) else None for value in values]
    elif index is not None:
        values = [
            value[index] if isinstance(value, tuple) and index < len(value) else None for value in values
        ]
    return list(dict.fromkeys(values))


def _refuse_lost_jobs(stored: Grid, extended: Grid, cause: str) -> None:
    if lost := extended.distinct_jobs.lacks(stored.distinct_jobs):
        raise InputError(f"{cause}: {lost:,} stored jobs would have no cell; include their values")


def _with_axis(grid: Grid, axis: Axis) -> Grid:
    return dataclasses.replace(grid, axes=[axis if own.keys[0] == axis.keys[0] else own for own in grid.axes])


def with_rows_of(asked: Grid, stored: Grid) -> Grid:
    """The stored grid, with the cases and samples that the same command gives now."""
    grid = stored
    if (
        (design := asked.listed(SAMPLE))
        and (drawn := stored.listed(SAMPLE))
        and len(design.rows) > len(drawn.rows)
    ):
        grid = _with_axis(grid, with_more_samples(drawn, {SAMPLES: Assignment([len(design.rows)])}, Keys()))
    if (book := asked.listed(CASE)) and (cases := stored.listed(CASE)):
        members = {group: own | asked.members[group] for group, own in stored.members.items()}
        grid = _with_axis(grid, with_more_cases(cases, book)).with_members(members)
        _refuse_lost_jobs(stored, grid, "the files of these options and models have changed")
    return grid


def _with_cases(grid: Grid, stored: Axis, source: dict[str, Any], catalogue: Catalogue) -> Grid:
    """Rows that name no option or model have the one that such rows had at first."""
    chosen = {group: [source[group]] if group in source else list(grid.members[group]) for group in CHOSEN}
    book = read_book(source, chosen, catalogue, Keys(**grid.members))
    refuse_swept_columns(
        book, [key for axis in grid.axes if axis is not stored for key in axis.keys[bool(axis.source) :]]
    )
    members = {group: _grown_members(grid, group, book.offered, catalogue) for group in KEYED}
    taken = [name for axis in grid.axes if axis is not stored for name in axis.names]
    axis = with_more_cases(stored, book_axis(book, Keys(**members), taken))
    grown = _with_axis(grid, axis).with_members(members)
    if grown != grid:
        check_cases(book, grown)
    return grown


def _with_listed_rows(grid: Grid, given: Assignments, catalogue: Catalogue) -> Grid:
    """With more samples, and with the rows that have been added to the file of cases."""
    design, book, source = grid.listed(SAMPLE), grid.listed(CASE), book_source({}, given, catalogue)
    if (source and not book) or (not design and (SAMPLES in given or intervals_in(given))):
        lacking = "cases" if source and not book else "samples"
        raise InputError(f"{lacking}: this cube has none to add to; start a new one with `pricecube run`")
    if design:
        grid = _with_axis(grid, with_more_samples(design, given, Keys(**grid.members)))
    if not (book and book.source):
        return grid
    for key in given.keys() & {*book.keys} & {*CHOSEN}:
        raise InputError(f"{key}: each case of this cube names its own; add rows to the cases instead")
    if source:
        is_same = source["file"] is None or os.path.abspath(str(source["file"])) == book.source["file"]
        kept = {name: own for name, own in book.source.items() if is_same or name in CHOSEN}
        return _with_cases(
            grid, book, kept | {name: own for name, own in source.items() if own is not None}, catalogue
        )
    try:
        is_there = os.path.isfile(book.source["file"] or "")
        return _with_cases(grid, book, book.source, catalogue) if is_there else grid
    except InputError as error:
        warn([f"the cube goes on with the cases that it holds, since {error}"])
        return grid


def extend(original: Grid, given: Assignments, catalogue: Catalogue) -> Grid:
    unchanged = _with_later_keys(original)
    grid = _with_listed_rows(unchanged, given, catalogue)
    cause = ", ".join(given) or CASES
    given = without(given, CASES, SAMPLES, *intervals_in(given), sections=[CASES])
    if grid.chain or (grid.curve and grid.curve["used"]):
        refuse_other_clocks(given, "chain" if grid.chain else "curve")
    for key in ("experiment", "description"):
        if key in given and (asked := given[key].values) != [getattr(grid, key)]:
            raise _changed(key, [getattr(grid, key)], asked, can_sweep=False)
    members = {group: _grown_members(grid, group, given, catalogue) for group in KEYED}
    fitted = with_joining_fitted(grid.with_members(members), original.model, given)
    members, given = fitted.members, without(given, "chain", sections=["chain"])
    labels = given.get("estimator", Assignment([])).values
    new_labels = [label for label in labels if label not in list(grid.estimator)]
    changes: dict[str, Any] = {
        "estimator": grid.estimator | techniques_of(new_labels, catalogue, grid.own_estimator),
        "paths": sorted({*grid.paths, *path_counts(given.get("paths", Assignment(grid.paths)))}),
        "replicates": max(grid.replicates, replicate_count(single(given, "replicates", 1))),
        "chain": fitted.chain,
        "model_is_swept": grid.model_is_swept or len(members["model"]) > len(grid.model),
    }
    pairs = pairings(single(given, "pair"))
    given = with_levels(without(given, *FIELDS, "experiment", "pair"))
    keys = Keys(**members)
    refuse_meaningless(keys, given)
    joining = {label: member for label, member in members["model"].items() if label not in grid.model}
    refuse_meaningless(Keys(model=joining), _set_in(grid))
    values = {key: keys.checked_values(key, assignment) for key, assignment in given.items()}
    settings = grid.settings
    if settings["today"] is None and "today" not in grid.swept:  # a cube in years may be given a clock
        clock = [key for key in Clock._fields if key in given and not given[key].is_sweep]
        settings = settings | {key: values.pop(key)[0] for key in clock if key not in grid.swept}
    axes = [_grown_axis(axis, values).in_order_of_time(settings["today"]) for axis in grid.axes]
    # An own payoff may have been given a key just now.
    old = grid.with_members(
        {group: {label: members[group][label] for label in own} for group, own in grid.members.items()}
    )
    grown = [group for group in KEYED if members[group].keys() - grid.members[group]]
    tags = {tag for group in KEYED for own in members[group].values() for tag in tags_in(group, own).values()}
    sweeps, assigned = {}, dict(grid.assigned)
    for key, asked in values.items():
        group, stored = split(key)[0], _stored_values(old, key)
        if key in FILES:
            members[group] = _moved(group, members[group], asked[0]) if asked[0] else members[group]
        elif not given[key].is_sweep and asked[0] in tags:
            continue  # it is given again, or comes with a new member
        elif not set(stored) <= set(asked):
            raise _changed(key, stored, asked, can_sweep=key not in UNSWEPT)
        elif given[key].is_sweep:
            sweeps[key] = asked
        elif group in grown:
            assigned[key] = asked[0]
    members = {group: settled(group, members[group], _lasting(assigned)) for group in KEYED}
    pairs = [group for group in pairs if group not in [axis.keys for axis in axes]]
    axes += build_axes(sweeps, pairs, [name for axis in axes for name in axis.names], settings["today"])
    extended = dataclasses.replace(
        grid.with_members(members), axes=axes, assigned=assigned, settings=settings, **changes
    )
    if extended == unchanged:
        return original
    warn_of_own_keys(extended.option, _set_in(extended))
    _refuse_lost_jobs(original, extended, cause)
    return extended
