"""Print how a cube's errors fall as paths are added."""

import argparse

from pricecube.cli.arguments import add_accuracy_arguments, add_cube_arguments, selected_catalogue


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)
    add_accuracy_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.analysis.writers.terminal import MOST_ANALYSIS_ROWS, print_tables

    catalogue = selected_catalogue(arguments)
    for_each_count = catalogue.tables("convergence", MOST_ANALYSIS_ROWS)
    print_tables([*for_each_count, *catalogue.tables("orders", MOST_ANALYSIS_ROWS)])
    return 0
