"""The last stage: checks every value, and makes the grid."""

import os
from collections.abc import Iterable
from typing import Any

from pricecube.grid.assignments import Assignment, Assignments, refuse_repeats, single, without
from pricecube.grid.axes import BLANK, CASE, QUANTITY, SAMPLE, build_axes
from pricecube.grid.book import Book
from pricecube.grid.book_axis import blame, book_axis
from pricecube.grid.curve import check_models
from pricecube.grid.design import SAMPLES, design_axis, intervals_in
from pricecube.grid.grid import Grid
from pricecube.grid.keys import (
    BOOKKEEPING,
    KEYED,
    Keys,
    Members,
    assign,
    default_settings,
    own_alone,
    reaches,
    split,
    with_levels,
)
from pricecube.grid.load import Loaded
from pricecube.grid.merge import Merged
from pricecube.grid.times import is_date
from pricecube.grid.trades import refuse_meaningless, warn_of_own_keys
from pricecube_pricing import checks, user_code
from pricecube_pricing.errors import InputError
from pricecube_pricing.own.spellings import tags_in
from pricecube_pricing.settings import path_count
from pricecube_pricing.specification import warn

MAX_PATH_COUNTS = 10_000
MAX_REPLICATES = 2_000_000
# The keys that are fields of a grid. The rest belong to its options, models and settings.
FIELDS = ("option", "model", "estimator", "paths", "replicates", "description")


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


def replicate_count(value: Any) -> int:
    return int(checks.whole(1, MAX_REPLICATES)("replicates", value))


def settled(group: str, members: Members, assigned: dict[str, Any]) -> Members:
    """With each value checked, the keys that were set applied, and a user's file pinned by its hash."""
    members = {label: dict(member) for label, member in members.items()}
    alone = own_alone(members) if group == "option" else {}
    for label, member in members.items():
        keys = Keys(**{group: {label: member}})
        for name in [name for name in member if name not in BOOKKEEPING]:
            member[name] = keys.checked(f"{group}.{name}", member[name])
        for key, value in assigned.items():
            if split(key)[0] == group and reaches(key, label, alone):
                assign(member, key, value)
        if member.get("sha256") == "" and (member["file"] or not tags_in(group, member)):
            member["sha256"] = user_code.digest(user_code.read(member["file"], group=group))
            member["file"] = os.path.abspath(member["file"])
    return members


def _check_history(grid: Grid, loaded: Loaded) -> None:
    fitted = without(loaded.history.assignments, "model")
    if unused := [key for key in fitted if not loaded.keys.owners(key)]:
        message = f"the history gives {', '.join(unused)}, which model={','.join(grid.model)} lacks"
        if len(unused) == len(fitted):
            raise InputError(f"{message}; leave out `model`, or choose one that has them")
        warn([message])
    first_day = min(filter(is_date, grid.swept.get("today", [grid.settings["today"]])), default=None)
    last_day = max((str(file["last_date"] or "") for file in (grid.history or {})["files"]), default="")[:10]
    if first_day and last_day > first_day:
        warn([f"the history runs to {last_day}, past today={first_day}; to end it then, set history.to"])


def _warn_of_default_strike(grid: Grid) -> None:
    job = grid.job_at({})
    level = job.option.level(job.model)
    is_set = "option.strike" in (*grid.assigned, *grid.swept)
    if not is_set and level and not 0.5 < job.option.strike / level < 2:
        warn([f"the spot is {level:g} but option.strike is still {job.option.strike:g}; set it"])


def refuse_swept_columns(book: Book, swept: Iterable[str]) -> None:
    for key in swept:
        if key in book.offered and key not in FIELDS:
            fix = f"so {key} cannot be swept as well; give it one value, or ignore the column"
            raise book.table.error(book.first_row(key), book.columns[key], f"sets each case's own, {fix}")


def check_cases(book: Book, grid: Grid) -> None:
    """Each at the first label of every other dimension, so that a bad one is named by its line."""
    for row, name in enumerate(book.values[CASE]):
        try:
            grid.job_at({CASE: name}).check_limits()
        except InputError as error:
            raise blame(book, row, error) from None


def _warn_of_overruled(book: Book, given: Assignments) -> None:
    for key in given.keys() & book.offered.keys() - {*FIELDS}:
        if BLANK not in book.values[key]:
            warn([f"{key} is set, but is not used: every case has its own"])


def check(loaded: Loaded, merged: Merged) -> Grid:
    keys, assignments = loaded.keys, with_levels(merged.assignments)
    from_file = (loaded.chain or loaded.curve).assignments
    refuse_meaningless(keys, {key: own for key, own in assignments.items() if own is not from_file.get(key)})
    drawn, book = intervals_in(assignments), loaded.book
    listed = without(assignments, *FIELDS, SAMPLES, *drawn)
    values = {key: keys.checked_values(key, assignment) for key, assignment in listed.items()}
    sweeps = {key: values[key] for key in values if assignments[key].is_sweep}
    settings, assigned = default_settings(), {}
    for key in sorted(values, key=lambda key: split(key)[2] is not None):  # a list, then its elements
        if key in sweeps:
            continue
        if split(key)[0] == "settings":
            assign(settings, key, values[key][0])
        else:
            assigned[key] = values[key][0]
    taken = [*[CASE, QUANTITY] * bool(book), *[SAMPLE] * bool(drawn)]
    axes = build_axes(sweeps, merged.pairs, taken, settings["today"])
    seed = sweeps.get("seed", [settings["seed"]])[0]
    if design := design_axis(
        assignments, keys, seed, [*taken, *(name for own in axes for name in own.names)]
    ):
        axes.insert(0, design)
    if book:
        refuse_swept_columns(book, [*sweeps, *drawn])
        axes.insert(0, book_axis(book, keys, [name for axis in axes for name in axis.names]))
    description = single(assignments, "description")
    options, models, estimators = (settled(group, keys.members[group], assigned) for group in KEYED)
    grid = Grid(
        experiment=loaded.experiment.name,
        description="" if description is None else str(description),
        option=options,
        model=models,
        estimator=loaded.estimators,
        paths=path_counts(assignments["paths"]),
        replicates=replicate_count(single(assignments, "replicates")),
        settings=settings,
        axes=axes,
        model_is_swept=assignments["model"].is_sweep and not (book and "model" in book.values),
        assigned=assigned,
        history=loaded.history.record,
        own_estimator=estimators,
        curve=loaded.curve.record,
        chain=loaded.chain.record if loaded.chain else None,
    )
    if book:
        check_cases(book, grid)
        _warn_of_overruled(book, listed)
    if grid.curve:
        check_models(keys)
    warn_of_own_keys(options, assignments)
    if grid.history:
        _check_history(grid, loaded)
    if grid.history or (grid.chain and not (book and "option.strike" in book.offered)):
        _warn_of_default_strike(grid)
    return grid
