"""The text of `pricecube status`. It only reads."""

import collections
from collections.abc import Iterator

import numpy as np
import xarray

from pricecube.dispatch.remaining import remaining_work
from pricecube.store.contents import Contents, stored_grid
from pricecube.store.cube import read_cube
from pricecube.store.dataset import is_finished
from pricecube.store.location import Location, files_at, resume_command
from pricecube.store.manifest import LOCK, required_manifest
from pricecube.store.pace import read_pace
from pricecube.store.reading import is_current, users_cube
from pricecube_pricing.checks import shown
from pricecube_pricing.engine.cells import Status
from pricecube_pricing.job import NUMERICS_VERSION

_MOST_REASONS = 20
_MOST_CELLS = 10  # for each reason


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def _counts(cube: xarray.Dataset) -> str:
    counts = np.bincount(cube.status.values.ravel(), minlength=len(Status))
    others = [status for status in Status if counts[status] and status != Status.DONE]
    parts = (f"{counts[status]:,} {status.name.lower().replace('_', ' ')}" for status in others)
    return ", ".join([f"{counts[Status.DONE]:,} of {cube.status.size:,} done", *parts])


def _explained(cube: xarray.Dataset, status: Status) -> Iterator[str]:
    """The cells of one status, grouped by their reason."""
    places: dict[str, list[list[int]]] = collections.defaultdict(list)
    chosen = cube.status.values == status
    for reason, place in zip(cube.reason.values[chosen], np.argwhere(chosen).tolist(), strict=True):
        places[reason].append(place)
    labels = {name: cube[name].values.tolist() for name in cube.status.dims}
    for reason, cells in list(places.items())[:_MOST_REASONS]:
        first, *rest = (
            "".join(letter if letter.isprintable() else " " for letter in line) for line in reason.split("\n")
        )
        yield f"\n{len(cells):,} {status.name.lower().replace('_', ' ')}: {first}"
        yield from (f"    {line}" for line in rest)
        if status == Status.FAILED:
            for place in cells[:_MOST_CELLS]:
                words = (
                    f"{shown(name)}={shown(labels[name][at])}" for name, at in zip(labels, place, strict=True)
                )
                yield f"  {' '.join(words)}"
            if len(cells) > _MOST_CELLS:
                yield f"  and {len(cells) - _MOST_CELLS:,} more"
    if len(places) > _MOST_REASONS:
        yield f"\nand {len(places) - _MOST_REASONS:,} more reasons, in the cube's variable `reason`"


def status_lines(path: Location) -> Iterator[str]:
    files = files_at(path)
    if (saved := users_cube(files, stored := read_cube(files))) is not None:
        yield from (f"cube: {files.location}", f"cells: {_counts(saved)}")
        yield "state: saved by another program; it opens, but cannot be continued"
        yield from (*_explained(saved, Status.FAILED), *_explained(saved, Status.NOT_APPLICABLE))
        return
    manifest, is_live = required_manifest(files), files.is_locked(LOCK)
    grid = stored_grid(files, manifest)
    contents = Contents(files, manifest, grid)
    contents.keep(stored)
    is_published = stored is not None and is_current(stored, manifest)
    cube = stored.cube if stored and is_published else contents.cube()
    resume = f"`{resume_command(files.location)}`"

    yield f"cube: {files.location}"
    yield f"cells: {_counts(cube)}"
    if is_finished(cube):
        yield f"state: {'running' if is_live else 'finished'}"
        yield "progress: 100%"
        yield "time left: none"
    else:
        wanted = cube.paths.broadcast_like(cube.status).astype(float)
        reached = wanted.where(cube.status > Status.PARTIAL, cube.paths_done)
        yield f"state: {'running; a writer is live' if is_live else f'stopped; continue with {resume}'}"
        yield f"progress: {min(float(reached.sum() / wanted.sum()), 0.99):.0%} of the paths"
        if is_live and (pace := read_pace(files)) is not None:
            yield f"time left: about {_duration(pace)}"
        else:
            work = remaining_work(grid, contents.journal)
            yield f"time left: about {_duration(work.seconds_left(measured=True))} on one core"
    if manifest.numerics_version > NUMERICS_VERSION:
        yield f"numerics: version {manifest.numerics_version}, which this pricecube reads but cannot continue"
    elif damaged := len(contents.journal.damaged):
        yield f"damaged checkpoints: {damaged:,}; {resume} computes that work again"
    elif is_finished(cube) and not is_live and not (stored and is_published and stored.is_intact):
        yield f"the Zarr arrays are damaged or out of date; {resume} rebuilds them"
    yield from _explained(cube, Status.FAILED)
    yield from _explained(cube, Status.NOT_APPLICABLE)
