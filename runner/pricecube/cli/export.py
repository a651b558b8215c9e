"""Write a cube, or one of its tables, as CSV, Parquet, a workbook, NetCDF or LaTeX."""

import argparse

from pricecube.analysis.names import TABLE_NAMES
from pricecube.cli.arguments import (
    add_accuracy_arguments,
    add_cube_arguments,
    selected_catalogue,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="a .csv, .parquet, .xlsx, .nc or .tex file"
    )
    parser.add_argument(
        "--table", choices=TABLE_NAMES, help="by default the prices, or for LaTeX every table that applies"
    )
    add_accuracy_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.analysis.writers.export import export

    export(selected_catalogue(arguments), arguments.out, arguments.table)
    print(arguments.out)
    return 0
