"""Print a cube's prices, rounded to their errors."""

import argparse

from pricecube.cli.arguments import add_cube_arguments, selected_cube


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)
    parser.add_argument("--all", action="store_true", help="list every price of a large cube")


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.analysis.writers.terminal import print_cube

    print_cube(selected_cube(arguments, quickly=True), everything=arguments.all)
    return 0
