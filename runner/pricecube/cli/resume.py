"""Finish an interrupted cube, or extend one with more paths or values."""

import argparse

from pricecube.cli.launching import add_grid_arguments, exit_on_interrupt, finish


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="the cube")
    add_grid_arguments(parser)


@exit_on_interrupt()
def execute(arguments: argparse.Namespace) -> int:
    from pricecube.prepare import prepare_resume

    launch = prepare_resume(arguments.path, arguments.overrides, arguments.config_dir)
    return finish(launch, arguments)
