"""Checks a request to run or resume, and says what would be launched. Writes nothing."""

import dataclasses
import json
import os
import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from pricecube.cluster.settings import ClusterSettings, cluster_settings
from pricecube.grid.assignments import plain_key
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto
from pricecube.grid.grid import Grid
from pricecube.grid.mappings import Overrides, as_words
from pricecube.store import manifest as manifests
from pricecube.store.authorship import refuse_users
from pricecube.store.contents import stored_grid
from pricecube.store.files import Files
from pricecube.store.folder import Folder
from pricecube.store.location import Location, files_at, folder_and_name, redacted
from pricecube.store.manifest import FORMAT_VERSION, Manifest
from pricecube_pricing import user_code
from pricecube_pricing.checks import refuse
from pricecube_pricing.errors import InputError
from pricecube_pricing.job import NUMERICS_VERSION
from pricecube_pricing.specification import warn

_MOST_WARNINGS = 5


class Launch(NamedTuple):
    """A checked request. Nothing has been written yet."""

    files: Files
    grid: Grid
    cluster: ClusterSettings
    found: Manifest | None
    manifest: Manifest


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


def _check(grid: Grid) -> None:
    jobs = grid.distinct_jobs.values()
    for job in {(id(job.option), id(job.model)): job for job in jobs}.values():
        job.check_limits()
    for option in {id(job.option): job.option for job in jobs}.values():
        option.ready()
    models = {id(job.model): job.model for job in jobs}.values()
    messages = dict.fromkeys(message for model in models for message in model.percentage_warnings())
    warn(list(messages)[:_MOST_WARNINGS])


def _check_user_files(files: Files, grid: Grid) -> None:
    """Those that the store names, without running them. One that is gone matters only if work is left."""
    for keys in (keys for keys in grid.option.values() if "file" in keys):
        if files.contains(keys["file"]):
            raise refuse(
                "option.file", keys["file"], "lies inside the cube, from which no code is run; move it"
            )
        if Folder(keys["file"]).is_plain_file():
            user_code.read(keys["file"], keys["sha256"])


def _cube_name(files: Files) -> str:
    return folder_and_name(files.location)[1]


def prepare_run(overrides: Overrides, out: Location | None, config_dir: Location | None) -> Launch:
    catalogue = Catalogue(config_dir)
    overrides = as_words(overrides, catalogue)
    grid, cluster = compose(overrides, catalogue)
    settings = cluster_settings(cluster)
    _check(grid)
    if out is not None and not os.fspath(out):
        raise InputError("--out is empty; give a path, or leave it out")
    files = files_at(f"outputs/{grid.experiment}-{grid.fingerprint}.zarr" if out is None else out)
    refuse_users(files)
    found = manifests.read_manifest(files)
    if found is None:
        if not manifests.is_vacant(files):
            raise InputError(f"--out {files.location}: holds something that is not a cube; choose a new path")
        command = f"{_command(['run'], overrides, config_dir)} --out {shlex.quote(_cube_name(files))}"
        return Launch(files, grid, settings, None, _manifest(grid, command, None))
    stored = stored_grid(files, found)
    if json.dumps(grid.fingerprint) not in found.fingerprints:
        raise InputError(
            f"--out {files.location}: holds a cube with another configuration.\n{stored.difference(grid)}\n"
            "Choose a new path, or extend that cube with `pricecube resume`."
        )
    # The user's files are where this command found them, which may not be where the first one did.
    moved = {
        label: stored.option[label] | {"file": keys["file"]}
        for label, keys in grid.option.items()
        if "file" in keys
    }
    return Launch(files, dataclasses.replace(stored, option=stored.option | moved), settings, found, found)


def prepare_resume(path: Location, overrides: Overrides, config_dir: Location | None) -> Launch:
    files, catalogue = files_at(path), Catalogue(config_dir)
    refuse_users(files)
    found = manifests.required_manifest(files)
    stored = stored_grid(files, found)
    overrides = as_words(overrides, catalogue, stored.option)
    grid, cluster = compose_onto(stored, overrides, catalogue)
    settings = cluster_settings(cluster)
    _check_user_files(files, grid)
    if grid is stored:
        return Launch(files, grid, settings, found, found)
    _check(grid)
    command = _command(["resume", _cube_name(files)], overrides, config_dir)
    return Launch(files, grid, settings, found, _manifest(grid, command, found))
