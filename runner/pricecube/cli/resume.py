"""Finish an interrupted cube, or extend one with more paths or values."""

import argparse

from pricecube.cli.launching import add_grid_arguments, finish


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="the cube")
    add_grid_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.launch import prepare_resume

    return finish(
        prepare_resume(arguments.path, arguments.overrides, arguments.config_dir), arguments.dry_run
    )
