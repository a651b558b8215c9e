"""Add up a book, or any weighted cells, with the true errors of the sums."""

import argparse

from pricecube.analysis.writers.output import format_of, write_file
from pricecube.cli.arguments import TABLE_FORMATS, add_cube_arguments, add_table_argument, selected_cube


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)
    parser.add_argument(
        "--weights",
        action="append",
        metavar="DIM=LABEL:WEIGHT,...",
        help="as in strike=90:1,110:-1, or a bare DIM for its plain sum; repeat it to sum over more "
        "dimensions. By default, a book's quantities",
    )
    add_table_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    ending = None if arguments.out is None else format_of(arguments.out, TABLE_FORMATS)

    from pricecube.analysis.cube.selection import weights_in
    from pricecube.analysis.measures.total import total
    from pricecube.analysis.tables.total import total_rows, total_table
    from pricecube.analysis.writers.export import frame_bytes
    from pricecube.analysis.writers.terminal import MOST_ANALYSIS_ROWS, print_tables

    cube = selected_cube(arguments)
    weights = weights_in(cube, arguments.weights) if arguments.weights else "quantity"
    totals = total(cube, weights, arguments.path)
    if ending is None:
        print_tables([total_table(totals, MOST_ANALYSIS_ROWS)])
    else:
        write_file(arguments.out, frame_bytes(total_rows(totals), ending, "total"))
        print(arguments.out)
    return 0
