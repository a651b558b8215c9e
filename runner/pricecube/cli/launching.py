"""What `run` and `resume` share."""

import argparse
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pricecube.launch import Launch

SOME_CELLS_FAILED = 1


def add_grid_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "overrides", nargs="*", metavar="OVERRIDE", help="KEY=VALUE, KEY=A,B,C or 'KEY=range(A,B,STEP)'"
    )
    parser.add_argument(
        "--config-dir", metavar="DIR", help="a folder of your own experiment/, option/, ... files"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="print the axes, cells and path steps, and stop"
    )


def _describe(launch: "Launch") -> None:
    from pricecube_pricing.checks import shown

    def listed(labels: list[object]) -> str:
        words = [
            shown(label) for label in (labels if len(labels) <= 12 else [*labels[:9], "...", labels[-1]])
        ]
        return f"({len(labels):,}): {', '.join(words)}"

    grid = launch.grid
    paired = {axis.names[0]: axis for axis in grid.axes}
    for dimension, labels in grid.coordinates.items():
        print(f"{shown(dimension)} {listed(labels)}")
        if axis := paired.get(dimension):
            for position, name in enumerate(axis.names[1:], 1):
                print(f"  with {shown(name)} {listed(axis.labels(position))}")
    steps = grid.paths[-1] * sum(job.shape[1] for job in grid.distinct_jobs.values())
    print(f"cells: {grid.cells:,}\npath steps: {steps:,}\ncube: {launch.files.location}")


def finish(launch: "Launch", dry_run: bool) -> int:
    if dry_run:
        _describe(launch)
        return 0
    from pricecube.analysis.terminal import print_cube
    from pricecube.launch import complete
    from pricecube_pricing.engine.cells import Status

    cube = complete(launch)
    print_cube(cube)
    print(f"\ncube: {launch.files.location}")
    if failed := int((cube.status == Status.FAILED).sum()):
        print(
            f"{failed:,} of {cube.status.size:,} cells failed; `pricecube status` gives the reasons",
            file=sys.stderr,
        )
    return SOME_CELLS_FAILED if failed else 0
