"""Takes a checked request to a finished store: locks, plans, runs and publishes."""

import contextlib
import dataclasses
from typing import TYPE_CHECKING, Any

from pricecube.cluster.errors import ORDERLY_STOPS, ClusterError
from pricecube.dispatch.execution import Hooks, check_cluster, execute
from pricecube.dispatch.interrupts import deferred_interrupts
from pricecube.dispatch.remaining import remaining_work
from pricecube.prepare import Launch, own_code
from pricecube.store import manifest as manifests
from pricecube.store.authorship import refusal
from pricecube.store.contents import Contents
from pricecube.store.files import Files, StoreError
from pricecube.store.location import resume_command
from pricecube.store.manifest import BUNDLES, FORMAT_VERSION, LOCK, PACE
from pricecube.store.pace import write_pace
from pricecube_pricing.errors import InputError
from pricecube_pricing.job import NUMERICS_VERSION, Job
from pricecube_pricing.own.packed import missing

if TYPE_CHECKING:
    from pricecube.store.cube import Stored
    from pricecube.store.dataset import Tiled


def _ready(jobs: list[Job], launch: Launch) -> dict[str, Job]:
    """With the user's code. A function from Python must come with this request."""
    ready: dict[int, Any] = {}
    for part in own_code(jobs):
        for name, tag in part.tags.items():
            if tag not in launch.functions:
                raise missing(part.prefix + name, tag)
        ready[id(part)] = part.ready()
    return {
        job.key: dataclasses.replace(
            job, **{name: ready[id(own)] for name, own in vars(job).items() if id(own) in ready}
        )
        for job in jobs
    }


def _needs_nothing(launch: Launch, stored: "Stored") -> bool:
    """Decided without a lock or a write, so that a finished cube may lie on read-only media."""
    from pricecube.store.reading import is_current

    files, grid, _, found, manifest, _ = launch
    if manifest != found or not is_current(stored, manifest):
        return False
    if manifest.numerics_version > NUMERICS_VERSION:
        return True
    if not manifests.manifest_is_written(files, manifest):
        return stored.is_intact and not files.names(BUNDLES)  # whoever deletes a whole journal means it
    journal = Contents(files, manifest, grid).journal
    return stored.is_intact and not (journal.damaged or remaining_work(grid, journal).unfinished)


def _refuse_newer(files: Files, numerics: int) -> None:
    if numerics > NUMERICS_VERSION:
        raise InputError(
            f"{files.location}: its work has numerics version {numerics}, and this pricecube's is "
            f"{NUMERICS_VERSION}. The two are never mixed: the cube still opens; upgrade pricecube to go on"
        )


def complete(launch: Launch, client: Any = None) -> "Tiled":
    files, cluster, found = launch.files, launch.cluster, launch.found
    stored = None
    if found:
        from pricecube.store.cube import has_users_values, read_cube

        if (stored := read_cube(files)) and _needs_nothing(launch, stored):
            return stored.cube
        if stored is None and has_users_values(files):
            raise InputError(refusal(files))
        _refuse_newer(files, found.numerics_version)
    check_cluster(cluster, client)
    try:
        with files.lock(LOCK):
            if manifests.read_manifest(files) != found:
                raise InputError(f"{files.location}: another run has just changed this cube; try again")
            return _write(launch, client, stored)
    except (KeyboardInterrupt, ClusterError, StoreError) as stop:
        advice = f"Continue with: {resume_command(files.location)}"
        with contextlib.suppress(InputError):
            if not manifests.read_manifest(files):
                advice = "Nothing was saved; give the same command again."
        raise type(stop)(f"{stop}\n{advice}".strip()) from None


def _write(launch: Launch, client: Any, stored: "Stored | None") -> "Tiled":
    files, grid, cluster, found, manifest, _ = launch
    before = found or manifest
    before, manifest = (
        own.under(NUMERICS_VERSION, before.oldest_numerics)._replace(format_version=FORMAT_VERSION)
        for own in (before, manifest)
    )
    contents = Contents(files, manifest, grid, found)
    _refuse_newer(files, contents.journal.newest_numerics)
    contents.warn_of_damage("that work is done again")
    if stored:
        contents.keep(stored)
    work = remaining_work(grid, contents.journal)
    work.own_jobs = _ready(list(work.own_jobs.values()), launch)
    with deferred_interrupts() as check_interrupt:
        # Outdated work is retired at the counts in the manifest, so an extension's are written after it.
        manifests.write_manifest(files, before)
        files.remove([PACE])
        work.checkpoint()
        manifests.write_manifest(files, manifest)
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
        contents.finish()
    from pricecube.store.reading import read_lazily

    return written.cube if (written := read_lazily(files)) else contents.cube()
