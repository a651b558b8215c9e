"""Print how a cube's errors fall as paths are added, or as the step is halved."""

import argparse

from pricecube.cli.arguments import add_accuracy_arguments, add_cube_arguments, selected_catalogue


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)
    add_accuracy_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.analysis.writers.terminal import MOST_ANALYSIS_ROWS, print_tables

    catalogue = selected_catalogue(arguments)
    telling = catalogue.telling_names()
    names: list[str] = [name for name in ("levels", "step_orders", "level_paths") if name in telling]
    if "convergence" in telling or not names:
        names = ["convergence", "orders", *names]
    print_tables(table for name in names for table in catalogue.tables(name, MOST_ANALYSIS_ROWS))
    return 0
