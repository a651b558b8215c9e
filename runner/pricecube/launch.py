"""Takes a grid to a finished store: checks, locks, plans, runs and publishes."""

import contextlib
import dataclasses
import json
import os
import re
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pricecube.cluster.errors import ORDERLY_STOPS, ClusterError
from pricecube.cluster.execution import Hooks, check_cluster, execute
from pricecube.cluster.interrupts import deferred_interrupts
from pricecube.cluster.settings import Cluster, cluster_settings
from pricecube.cluster.work import Work
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, take_cluster
from pricecube.grid.extension import extend
from pricecube.grid.grid import Grid
from pricecube.grid.overrides import parse_overrides, plain_key
from pricecube.store import manifest as manifests
from pricecube.store.contents import Contents, stored_grid
from pricecube.store.files import Files, StoreError
from pricecube.store.location import Location, files_at, redacted
from pricecube.store.manifest import BUNDLES, FORMAT_VERSION, LOCK, PACE, Manifest
from pricecube.store.pace import write_pace
from pricecube_pricing.checks import refuse
from pricecube_pricing.errors import InputError
from pricecube_pricing.job import NUMERICS_VERSION, Job
from pricecube_pricing.options import user_code
from pricecube_pricing.specification import warn

if TYPE_CHECKING:
    import xarray

    from pricecube.store.cube import Stored

_MOST_WARNINGS = 5


class Launch(NamedTuple):
    """A checked request. Nothing has been written yet."""

    files: Files
    grid: Grid
    cluster: Cluster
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
        if os.path.isfile(keys["file"]):
            user_code.read(keys["file"], keys["sha256"])


def _cube_name(files: Files) -> str:
    return files.location.rstrip("/").rpartition("/")[2]


def prepare_run(overrides: Sequence[str], out: Location | None, config_dir: Location | None) -> Launch:
    grid, cluster = compose(overrides, Catalogue(config_dir))
    settings = cluster_settings(cluster)
    _check(grid)
    if out is not None and not os.fspath(out):
        raise InputError("--out is empty; give a path, or leave it out")
    files = files_at(f"outputs/{grid.experiment}-{grid.fingerprint}.zarr" if out is None else out)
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


def prepare_resume(path: Location, overrides: Sequence[str], config_dir: Location | None) -> Launch:
    files, catalogue = files_at(path), Catalogue(config_dir)
    found = manifests.required_manifest(files)
    given = parse_overrides(overrides, catalogue.choices)
    settings = cluster_settings(take_cluster(given, catalogue))
    stored = stored_grid(files, found)
    grid = extend(stored, given, catalogue)
    _check_user_files(files, grid)
    if grid is stored:
        return Launch(files, grid, settings, found, found)
    _check(grid)
    command = _command(["resume", _cube_name(files)], overrides, config_dir)
    return Launch(files, grid, settings, found, _manifest(grid, command, found))


def _ready(jobs: dict[str, Job]) -> dict[str, Job]:
    options = {id(job.option): job.option for job in jobs.values()}
    ready = {identity: option.ready() for identity, option in options.items()}
    return {
        key: job
        if ready[id(job.option)] is job.option
        else dataclasses.replace(job, option=ready[id(job.option)])
        for key, job in jobs.items()
    }


def _needs_nothing(launch: Launch, stored: "Stored") -> bool:
    """Decided without a lock or a write, so that a finished cube may lie on read-only media."""
    from pricecube.store.reading import is_current

    files, grid, _, found, manifest = launch
    if manifest != found or not is_current(stored, manifest):
        return False
    if manifest.numerics_version != NUMERICS_VERSION:
        return True
    if not manifests.manifest_is_written(files, manifest):
        return stored.is_intact and not files.names(BUNDLES)  # whoever deletes a whole journal means it
    journal = Contents(files, manifest, grid).journal
    return stored.is_intact and not (
        journal.damaged or Work(grid.distinct_jobs, grid.paths, journal).unfinished
    )


def complete(launch: Launch, client: Any = None) -> "xarray.Dataset":
    files, _, cluster, found, _ = launch
    stored = None
    if found:
        from pricecube.store.cube import read_cube

        if (stored := read_cube(files)) and _needs_nothing(launch, stored):
            return stored.cube
        if found.numerics_version != NUMERICS_VERSION:
            raise InputError(
                f"{files.location}: its work has numerics version {found.numerics_version}, and this "
                f"pricecube's is {NUMERICS_VERSION}. The two are never mixed: the cube still opens, "
                "but start a new one to go on"
            )
    check_cluster(cluster, client)
    try:
        with files.lock(LOCK):
            if manifests.read_manifest(files) != found:
                raise InputError(f"{files.location}: another run has just changed this cube; try again")
            return _write(launch, client, stored)
    except (KeyboardInterrupt, ClusterError, StoreError) as stop:
        advice = f"Continue with: pricecube resume {shlex.quote(files.location)}"
        with contextlib.suppress(InputError):
            if not manifests.read_manifest(files):
                advice = "Nothing was saved; give the same command again."
        raise type(stop)(f"{stop}\n{advice}".strip()) from None


def _write(launch: Launch, client: Any, stored: "Stored | None") -> "xarray.Dataset":
    files, grid, cluster, found, manifest = launch
    contents = Contents(files, manifest, grid)
    contents.warn_of_damage("that work is done again")
    work = Work(grid.distinct_jobs, grid.paths, contents.journal)
    if work.runs_user_code:
        work.jobs = _ready(grid.distinct_jobs)
    if stored:
        contents.keep(stored)
    with deferred_interrupts() as check_interrupt:
        if not manifests.manifest_is_written(files, manifest):
            manifests.write_manifest(files, manifest)
        files.remove([PACE])
        work.checkpoint()
        if found and found != manifest:
            contents.publish()  # from now on, plain readers too see what is missing
        try:
            if work.unfinished:
                hooks = Hooks(check_interrupt, contents.publish, lambda seconds: write_pace(files, seconds))
                execute(work, cluster, client, grid.cells, hooks)
        except ORDERLY_STOPS:
            with contextlib.suppress(StoreError):
                contents.finish()
            raise
        return contents.finish()
