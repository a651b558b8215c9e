"""What `run` and `resume` share."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, NoReturn

from pricecube.cli.completion import complete_override
from pricecube.dispatch.interrupts import on_interrupt

if TYPE_CHECKING:
    from pricecube.prepare import Launch

UNFINISHED = 1  # some cells failed, or the cluster or the disk did
_INTERRUPTED = 130


def add_config_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-cd", "--config-dir", metavar="DIR", help="a folder of your own experiment/, option/, ... files"
    )


def add_hydra_flags(parser: argparse.ArgumentParser) -> None:
    add_config_dir(parser)
    parser.add_argument("-m", "--multirun", action="store_true", help="changes nothing: every run is one")
    parser.add_argument(
        "-c", "--cfg", choices=["job"], help="print the whole configuration as YAML, and stop"
    )


def add_grid_arguments(parser: argparse.ArgumentParser) -> None:
    overrides = parser.add_argument(
        "overrides", nargs="*", metavar="OVERRIDE", help="KEY=VALUE, KEY=A,B,C or 'KEY=range(A,B,STEP)'"
    )
    overrides.completer = complete_override  # type: ignore[attr-defined]
    add_hydra_flags(parser)
    parser.add_argument(
        "--cases",
        metavar="FILE",
        help="a CSV file or workbook with a row for each case, and keys as headings",
    )
    parser.add_argument("--c", dest="config_dir", help=argparse.SUPPRESS)  # or --cfg would make it ambiguous
    parser.add_argument(
        "--dry-run", action="store_true", help="print the axes, cells and path steps, and stop"
    )


def _describe(launch: "Launch") -> None:
    from pricecube_pricing.checks import shown
    from pricecube_pricing.job import Job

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
    families = {job.key: count * job.shape[1] for job, count in grid.jobs.unlike() if isinstance(job, Job)}
    steps = grid.paths[-1] * grid.replicates * sum(families.values())
    print(f"cells: {grid.cells:,}\npath steps: {steps:,}\ncube: {launch.files.location}")


def _exit_interrupted(advice: object = "") -> NoReturn:
    with contextlib.suppress(OSError):
        os.write(2, f"interrupted. {advice}".strip().encode(errors="replace") + b"\n")
    os._exit(_INTERRUPTED)


@contextlib.contextmanager
def exit_on_interrupt() -> Iterator[None]:
    """Until a run takes the signals over there is nothing to save, so they end the process at once."""
    with on_interrupt(_exit_interrupted):
        yield


@exit_on_interrupt()
def _print_fitted(values: dict[str, object]) -> None:
    from pricecube_pricing.checks import shown

    fitted = " ".join(f"model.{name}={shown(value)}" for name, value in values.items())
    print(f"the history gives {fitted}", file=sys.stderr)


def finish(launch: "Launch", arguments: argparse.Namespace) -> int:
    if launch.grid.history:
        _print_fitted(launch.grid.history["values"])
    if launch.grid.curve:
        from pricecube.market.curves.reader import described

        print(described(launch.grid.curve, is_fallback=bool(launch.grid.chain)), file=sys.stderr)
    if launch.grid.chain:
        from pricecube.market.chains.summary import described as chain_described

        print(chain_described(launch.grid.chain), file=sys.stderr)
    if arguments.cfg:
        from pricecube.grid.listing import as_yaml

        print(as_yaml(launch.grid, launch.cluster.name), end="")
        return 0
    if arguments.dry_run:
        _describe(launch)
        return 0
    from pricecube.cluster.errors import ClusterError
    from pricecube.cluster.threads import any_task_runs
    from pricecube.launch import complete
    from pricecube.store.files import StoreError
    from pricecube_pricing.engine.cells import Status

    try:
        cube = complete(launch).dataset()
    except (ClusterError, StoreError) as error:
        print(f"error: {error}", file=sys.stderr)
        return UNFINISHED
    except KeyboardInterrupt as interruption:
        if any_task_runs():  # the interpreter cannot shut down safely around a kernel
            _exit_interrupted(interruption)
        raise
    from pricecube.analysis.writers.terminal import print_cube

    print_cube(cube)
    print(f"\ncube: {launch.files.location}")
    if failed := int((cube.status == Status.FAILED).sum()):
        print(
            f"{failed:,} of {cube.status.size:,} cells failed; `pricecube status` gives the reasons",
            file=sys.stderr,
        )
    return UNFINISHED if failed else 0
