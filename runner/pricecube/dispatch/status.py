"""The text of `pricecube status`. It only reads."""

import collections
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pricecube.dispatch.remaining import remaining_work
from pricecube.sheets.messages import blanked
from pricecube.store.contents import Contents, stored_grid
from pricecube.store.cube import read_cube
from pricecube.store.dataset import Tiled
from pricecube.store.location import Location, files_at, resume_command
from pricecube.store.manifest import LOCK, required_manifest
from pricecube.store.pace import read_pace
from pricecube.store.reading import is_current, matches, read_lazily, users_cube
from pricecube_pricing.checks import shown
from pricecube_pricing.engine.cells import Status
from pricecube_pricing.job import NUMERICS_VERSION

_MOST_REASONS = 20
_MOST_CELLS = 10  # for each reason
_MOST_TO_DERIVE = 2**17  # cells; a larger cube is told as it was last written
_EXPLAINED = (Status.FAILED, Status.NOT_APPLICABLE)


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def _named(status: Status) -> str:
    return status.name.lower().replace("_", " ")


class _Survey:
    """One pass over the tiles, which reads no more than the status of one whose cells are all done."""

    def __init__(self, cube: Tiled) -> None:
        self._cube, self.counts, self._paths_done = cube, collections.Counter[Status](), 0.0
        self._reasons = {status: collections.Counter[str]() for status in _EXPLAINED}
        self._failures: dict[str, list[list[int]]] = {}  # the first few cells of the first few reasons
        names = list(cube.tiling.sizes)
        paths = (
            cube.frame["paths"].values.astype(float).reshape([-1 if own == "paths" else 1 for own in names])
        )
        self._paths = float(paths.mean()) * cube.tiling.cells
        for tile in cube.tiling.tiles():
            values = cube.values(tile)
            statuses = values["status"]
            counts = {status: int(np.count_nonzero(statuses == status.value)) for status in Status}
            self.counts.update(counts)
            others = tuple(axis for axis, name in enumerate(names) if name != "paths")
            self._paths_done += ((statuses > Status.PARTIAL.value).sum(others, keepdims=True) * paths).sum()
            if counts[Status.PARTIAL]:
                self._paths_done += values["paths_done"][statuses == Status.PARTIAL].sum(dtype=float)
            for status in filter(counts.get, _EXPLAINED):
                reasons = values["reason"][statuses == status]
                self._reasons[status].update(reasons.tolist())
                if status == Status.FAILED:
                    corner = [part.start for part in cube.tiling.region(tile)]
                    self._note_failures(reasons, np.argwhere(statuses == status) + corner)

    def _note_failures(self, reasons: NDArray[np.object_], cells: NDArray[np.intp]) -> None:
        for reason in itertools.islice(self._reasons[Status.FAILED], _MOST_REASONS):
            if len(known := self._failures.setdefault(reason, [])) < _MOST_CELLS:
                known += cells[reasons == reason][: _MOST_CELLS - len(known)].tolist()

    @property
    def is_finished(self) -> bool:
        return not (self.counts[Status.PENDING] or self.counts[Status.PARTIAL])

    @property
    def share_done(self) -> float:
        return self._paths_done / self._paths

    def cells(self) -> str:
        others = (status for status in Status if self.counts[status] and status != Status.DONE)
        parts = (f"{self.counts[status]:,} {_named(status)}" for status in others)
        return ", ".join([f"cells: {self.counts[Status.DONE]:,} of {self._cube.tiling.cells:,} done", *parts])

    def explained(self) -> Iterator[str]:
        """The cells that failed or do not apply, grouped by their reason."""
        labels = {name: self._cube.frame[name].values.tolist() for name in self._cube.tiling.sizes}
        for status, reasons in self._reasons.items():
            for reason, count in itertools.islice(reasons.items(), _MOST_REASONS):
                first, *rest = map(blanked, reason.split("\n"))
                yield f"\n{count:,} {_named(status)}: {first}"
                yield from (f"    {line}" for line in rest)
                if status == Status.FAILED:
                    for cell in self._failures[reason]:
                        pairs = zip(labels, cell, strict=True)
                        yield "  " + " ".join(
                            f"{shown(name)}={shown(labels[name][at])}" for name, at in pairs
                        )
                    if count > _MOST_CELLS:
                        yield f"  and {count - _MOST_CELLS:,} more"
            if len(reasons) > _MOST_REASONS:
                yield f"\nand {len(reasons) - _MOST_REASONS:,} more reasons, in the cube's variable `reason`"


def status_lines(path: Location) -> Iterator[str]:
    files = files_at(path)
    if (saved := users_cube(files, stored := read_lazily(files))) is not None:
        survey = _Survey(Tiled.of(saved))
        yield from (f"cube: {files.location}", survey.cells())
        yield "state: saved by another program; it opens, but cannot be continued"
        yield from survey.explained()
        return
    manifest, is_live, contents = required_manifest(files), files.is_locked(LOCK), None
    if stored and matches(stored, manifest) and stored.cube.tiling.cells > _MOST_TO_DERIVE:
        is_published, survey = True, _Survey(stored.cube)
    else:
        grid = stored_grid(files, manifest)
        contents = Contents(files, manifest, grid)
        contents.keep(read_cube(files) if stored and stored.cube.is_large else stored)
        is_published = stored is not None and is_current(stored, manifest)
        survey = _Survey(stored.cube if stored and is_published else contents.cube())
    resume = f"`{resume_command(files.location)}`"

    yield f"cube: {files.location}"
    yield survey.cells()
    if survey.is_finished:
        yield f"state: {'running' if is_live else 'finished'}"
        yield "progress: 100%"
        yield "time left: none"
    else:
        yield f"state: {'running; a writer is live' if is_live else f'stopped; continue with {resume}'}"
        yield f"progress: {min(survey.share_done, 0.99):.0%} of the paths"
        if is_live and (pace := read_pace(files)) is not None:
            yield f"time left: about {_duration(pace)}"
        elif contents:
            work = remaining_work(grid, contents.journal)
            yield f"time left: about {_duration(work.seconds_left(measured=True))} on one core"
        else:
            yield "time left: not known"
    if manifest.numerics_version > NUMERICS_VERSION:
        yield f"numerics: version {manifest.numerics_version}, which this pricecube reads but cannot continue"
    elif contents and (damaged := len(contents.journal.damaged)):
        yield f"damaged checkpoints: {damaged:,}; {resume} computes that work again"
    elif survey.is_finished and not is_live and not (stored and is_published and stored.is_intact):
        yield f"the Zarr arrays are damaged or out of date; {resume} rebuilds them"
    if contents is None:
        yield f"this is the cube as last written; {resume} checks all its files and checkpoints"
    yield from survey.explained()
