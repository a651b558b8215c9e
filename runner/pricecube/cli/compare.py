"""Compare a cube's estimators with plain, and its prices with market quotes."""

import argparse

from pricecube.cli.arguments import add_cube_arguments, selected_cube


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.analysis.cube.axes import QUOTE
    from pricecube.analysis.cube.cells import has_values
    from pricecube.analysis.measures.comparison import has_rivals
    from pricecube.analysis.measures.reference import with_plain
    from pricecube.analysis.tables.comparison import estimators_table, quotes_table
    from pricecube.analysis.tables.times import times_table
    from pricecube.analysis.writers.terminal import MOST_ANALYSIS_ROWS, print_tables

    cube = selected_cube(arguments, with_plain)
    tables = [quotes_table(cube, MOST_ANALYSIS_ROWS)] if has_values(cube, QUOTE) else []
    if has_rivals(cube) or not tables:
        tables[:0] = [estimators_table(cube, MOST_ANALYSIS_ROWS), times_table(cube, MOST_ANALYSIS_ROWS)]
    print_tables(tables)
    return 0
