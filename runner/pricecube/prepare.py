"""Checks a request to run or resume, and says what would be launched. Writes nothing."""

import contextlib
import json
import os
import re
import shlex
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from pricecube.cluster.settings import ClusterSettings, cluster_settings
from pricecube.grid.assignments import plain_key
from pricecube.grid.axes import CASE, SAMPLE
from pricecube.grid.book import with_table_aside
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto
from pricecube.grid.extension import with_rows_of
from pricecube.grid.grid import Grid
from pricecube.grid.mappings import Overrides, as_words
from pricecube.grid.places import Refusal, shape_of_results
from pricecube.store import manifest as manifests
from pricecube.store.authorship import refuse_users
from pricecube.store.contents import stored_grid
from pricecube.store.files import Files
from pricecube.store.folder import Folder
from pricecube.store.layers import own_dimensions
from pricecube.store.location import Location, files_at, folder_and_name, redacted
from pricecube.store.manifest import FORMAT_VERSION, Manifest
from pricecube_pricing import user_code
from pricecube_pricing.checks import refuse
from pricecube_pricing.errors import InputError
from pricecube_pricing.job import NUMERICS_VERSION, Job
from pricecube_pricing.own.keys import OwnCode
from pricecube_pricing.own.packed import Packed
from pricecube_pricing.sensitivities.parameters import refuse_unknown
from pricecube_pricing.specification import warn

_MOST_WARNINGS = 5


class Launch(NamedTuple):
    """A checked request. Nothing has been written yet."""

    files: Files
    grid: Grid
    cluster: ClusterSettings
    found: Manifest | None
    manifest: Manifest
    functions: Mapping[str, Packed]  # those that came with the request, by tag


def own_code(jobs: Iterable[Job]) -> list[OwnCode]:
    parts = {id(part): part for job in jobs for part in (job.option, job.model, job.own)}
    return [part for part in parts.values() if isinstance(part, OwnCode)]


def _command(words: list[str], overrides: Sequence[str], config_dir: Location | None) -> str:
    """The cluster's keys are left out: they change no result, and may hold secrets."""
    kept = [redacted(override) for override in overrides if not re.match(r"cluster\b", plain_key(override))]
    folder = [] if config_dir is None else ["--config-dir", os.fspath(config_dir)]
    return shlex.join(["pricecube", *words, *kept, *folder])


def _manifest(grid: Grid, command: str, before: Manifest | None) -> Manifest:
    fingerprints, commands = (
        (json.loads(before.fingerprints), json.loads(before.commands)) if before else ([], [])
    )
    return Manifest(
        format_version=FORMAT_VERSION,
        numerics_version=NUMERICS_VERSION,
        experiment=grid.experiment,
        description=grid.description,
        configuration=grid.to_json(),
        fingerprints=json.dumps([*fingerprints, grid.fingerprint]),
        commands=json.dumps([*commands, command]),
        library_versions=manifests.library_versions(),
    )


def _check_results(grid: Grid, jobs: Collection[Job]) -> None:
    if names := next(iter(jobs)).settings.sensitivities:
        refuse_unknown(names, [(job.model, job.parameters) for job in jobs])
    taken = {name for variable, own in own_dimensions(jobs).items() for name in (variable, own.name)}
    for key, name in (pair for axis in grid.axes for pair in zip(axis.keys, axis.names, strict=True)):
        if name in taken:
            raise InputError(f"{key}: the results need the name `{name}` in this cube; rename that key")


def _check(grid: Grid, catalogue: Catalogue) -> None:
    """No limit depends on the strike, the spot or the replicate, so one job answers for many."""
    kinds: dict[object, Job] = {}
    parts: dict[int, OwnCode] = {}
    messages: dict[str, None] = {}
    for job in (job for job, _ in grid.jobs.unlike() if isinstance(job, Job)):
        job.check_limits()
        kinds.setdefault((shape_of_results(job), *job.model.to_mapping()), job)
        parts.update((id(part), part) for part in own_code([job]))
        if len(messages) < _MOST_WARNINGS:
            messages |= dict.fromkeys(job.model.percentage_warnings())
    if isinstance(refusal := grid.jobs[0], Refusal) and not kinds:
        raise InputError(f"no sample can be priced: {refusal.reason}")
    _check_results(grid, kinds.values())
    for part in parts.values():
        if set(part.tags.values()) <= catalogue.functions.keys():  # others are asked for if they have work
            part.ready()
    warn(list(messages)[:_MOST_WARNINGS])


def _check_user_files(files: Files, grid: Grid) -> None:
    """Those that the store names, without running them. One that is gone matters only if work is left."""
    for group, members in grid.members.items():
        for file, sha256 in ((keys["file"], keys["sha256"]) for keys in members.values() if keys.get("file")):
            if files.contains(file):
                raise refuse(
                    f"{group}.file", file, "lies inside the cube, from which no code is run; move it"
                )
            if Folder(file).is_plain_file():
                user_code.read(file, sha256, group)


def _cube_name(files: Files) -> str:
    return folder_and_name(files.location)[1]


def _default_out(grid: Grid) -> str:
    """A file of cases keeps its cube while rows are only added to it."""
    if (book := grid.listed(CASE)) and book.source and book.source["file"]:
        design = grid.listed(SAMPLE)
        mark = zlib.crc32(os.fsencode(f"{book.source['file']} {len(design.rows) if design else 0}"))
        files = files_at(f"outputs/{grid.experiment}-{grid.stem}-{mark:08x}.zarr")
        with contextlib.suppress(InputError):
            if found := manifests.read_manifest(files):
                with_rows_of(grid, stored_grid(files, found))
            return files.location
    return f"outputs/{grid.experiment}-{grid.fingerprint}.zarr"


def prepare_run(overrides: Overrides, out: Location | None, config_dir: Location | None) -> Launch:
    catalogue = Catalogue(config_dir)
    overrides = as_words(with_table_aside(overrides, catalogue), catalogue)
    grid, cluster = compose(overrides, catalogue)
    settings = cluster_settings(cluster)
    _check(grid, catalogue)
    if out is not None and not os.fspath(out):
        raise InputError("--out is empty; give a path, or leave it out")
    files = files_at(_default_out(grid) if out is None else out)
    refuse_users(files)
    found = manifests.read_manifest(files)
    command = f"{_command(['run'], overrides, config_dir)} --out {shlex.quote(_cube_name(files))}"
    if found is None:
        if not manifests.is_vacant(files):
            raise InputError(f"--out {files.location}: holds something that is not a cube; choose a new path")
        return Launch(files, grid, settings, None, _manifest(grid, command, None), catalogue.functions)
    stored = stored_grid(files, found)
    if any(axis.source for axis in grid.axes) and f'"{grid.stem}-' in found.fingerprints:
        grown = with_rows_of(grid, stored)
        if grown.fingerprint != stored.fingerprint:
            _check(grown, catalogue)
            return Launch(
                files, grown, settings, found, _manifest(grown, command, found), catalogue.functions
            )
    elif json.dumps(grid.fingerprint) not in found.fingerprints:
        raise InputError(
            f"--out {files.location}: holds a cube with another configuration.\n{stored.difference(grid)}\n"
            "Choose a new path, or extend that cube with `pricecube resume`."
        )
    # The user's files are where this command found them, which may not be where the first one did.
    moved = {group: dict(members) for group, members in stored.members.items()}
    for group, members in grid.members.items():
        for label in (label for label in members if "file" in members[label]):
            moved[group][label] = moved[group][label] | {"file": members[label]["file"]}
    return Launch(files, stored.with_members(moved), settings, found, found, catalogue.functions)


def prepare_resume(path: Location, overrides: Overrides, config_dir: Location | None) -> Launch:
    files, catalogue = files_at(path), Catalogue(config_dir)
    refuse_users(files)
    found = manifests.required_manifest(files)
    stored = stored_grid(files, found)
    overrides = as_words(with_table_aside(overrides, catalogue), catalogue, stored.members)
    grid, cluster = compose_onto(stored, overrides, catalogue)
    settings = cluster_settings(cluster)
    _check_user_files(files, grid)
    if grid is stored:
        return Launch(files, grid, settings, found, found, catalogue.functions)
    _check(grid, catalogue)
    command = _command(["resume", _cube_name(files)], overrides, config_dir)
    return Launch(files, grid, settings, found, _manifest(grid, command, found), catalogue.functions)
