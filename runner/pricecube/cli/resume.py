"""Finish an interrupted cube, or extend one with more paths or values."""

import argparse

from pricecube.cli.launching import add_grid_arguments, exit_on_interrupt, finish


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="the cube")
    add_grid_arguments(parser)


@exit_on_interrupt()
def execute(arguments: argparse.Namespace) -> int:
    from pricecube.grid.mappings import literal
    from pricecube.prepare import prepare_resume

    overrides = list(arguments.overrides)
    if arguments.cases is not None:
        overrides.append(f"cases.file={literal(arguments.cases)}")
    launch = prepare_resume(arguments.path, overrides, arguments.config_dir)
    return finish(launch, arguments)
