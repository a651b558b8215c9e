"""Takes a grid to a finished store: checks, locks, plans, runs and publishes."""

import dataclasses
import json
import os
import re
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pricecube.cluster.settings import Local, cluster_settings
from pricecube.cluster.work import Work
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, take_cluster
from pricecube.grid.extension import extend
from pricecube.grid.grid import Grid
from pricecube.grid.overrides import parse_overrides, plain_key
from pricecube.store import manifest as manifests
from pricecube.store.files import Files
from pricecube.store.journal import Journal
from pricecube.store.manifest import FORMAT_VERSION, LOCK, Manifest
from pricecube_pricing.errors import InputError
from pricecube_pricing.job import NUMERICS_VERSION, Job
from pricecube_pricing.specification import warn

if TYPE_CHECKING:
    import xarray

Location = str | os.PathLike[str]
_MOST_WARNINGS = 5


class Launch(NamedTuple):
    """A checked request. Nothing has been written yet."""

    files: Files
    grid: Grid
    cluster: Local
    found: Manifest | None
    manifest: Manifest


def _command(words: list[str], overrides: Sequence[str], config_dir: Location | None) -> str:
    """The cluster's keys are left out: they change no result, and may hold secrets."""
    kept = [override for override in overrides if not re.match(r"cluster\b", plain_key(override))]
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
    warn(
        list(dict.fromkeys(message for model in models for message in model.percentage_warnings()))[
            :_MOST_WARNINGS
        ]
    )


def _cube_name(files: Files) -> str:
    return files.location.rstrip("/").rpartition("/")[2]


def prepare_run(overrides: Sequence[str], out: Location | None, config_dir: Location | None) -> Launch:
    grid, cluster = compose(overrides, Catalogue(config_dir))
    settings = cluster_settings(cluster)
    _check(grid)
    if out is not None and not os.fspath(out):
        raise InputError("--out is empty; give a path, or leave it out")
    files = Files(f"outputs/{grid.experiment}-{grid.fingerprint}.zarr" if out is None else out)
    found = manifests.read_manifest(files)
    if found is None:
        if not manifests.is_vacant(files):
            raise InputError(f"--out {files.location}: holds something that is not a cube; choose a new path")
        command = f"{_command(['run'], overrides, config_dir)} --out {shlex.quote(_cube_name(files))}"
        return Launch(files, grid, settings, None, _manifest(grid, command, None))
    stored = Grid.from_json(found.configuration)
    if grid.fingerprint not in json.loads(found.fingerprints):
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
    files, catalogue = Files(path), Catalogue(config_dir)
    found = manifests.required_manifest(files)
    given = parse_overrides(overrides, catalogue.choices)
    settings = cluster_settings(take_cluster(given, catalogue))
    stored = Grid.from_json(found.configuration)
    grid = extend(stored, given, catalogue)
    _check(grid)
    if grid is stored:
        return Launch(files, grid, settings, found, found)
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


def complete(launch: Launch, client: Any = None) -> "xarray.Dataset":
    from pricecube.store.assembly import assemble
    from pricecube.store.cube import write_cube
    from pricecube.store.reading import current_cube, open_cube

    files, grid, cluster, found, manifest = launch
    if found and found.numerics_version != NUMERICS_VERSION:
        if manifest == found and (cube := current_cube(files, found)) is not None:
            return cube
        raise InputError(
            f"{files.location}: its work has numerics version {found.numerics_version}, and this "
            f"pricecube's is {NUMERICS_VERSION}. The two are never mixed: the cube still opens, "
            "but start a new one to go on"
        )
    with files.lock(LOCK):
        if manifests.read_manifest(files) != found:
            raise InputError(f"{files.location}: another run has just changed this cube; try again")
        if not manifests.manifest_is_written(files, manifest):
            manifests.write_manifest(files, manifest)
        journal = Journal(files, NUMERICS_VERSION)
        work = Work(_ready(grid.distinct_jobs), grid.paths, journal)

        def publish() -> None:
            write_cube(files, assemble(manifest, grid, journal))

        if work.unfinished:
            from pricecube.cluster.execution import execute

            if journal.damaged:
                warn([f"{len(journal.damaged)} checkpoints are damaged; their work is done again"])
            try:
                execute(work, client or cluster, grid.cells, publish)
            except KeyboardInterrupt:
                publish()
                raise KeyboardInterrupt(
                    f"Continue with: pricecube resume {shlex.quote(files.location)}"
                ) from None
        elif (cube := current_cube(files, manifest)) is not None:
            return cube
        publish()
        return open_cube(files.location)
