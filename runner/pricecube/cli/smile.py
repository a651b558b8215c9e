"""Turn a cube's European prices into implied volatilities."""

import argparse

from pricecube.analysis.writers.output import format_of, write_file
from pricecube.cli.arguments import TABLE_FORMATS, add_cube_arguments, add_table_argument, selected_cube


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)
    add_table_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    ending = None if arguments.out is None else format_of(arguments.out, TABLE_FORMATS)

    from pricecube.analysis.measures.smile import smile, smile_rows
    from pricecube.analysis.tables.smile import smile_table
    from pricecube.analysis.writers.export import frame_bytes
    from pricecube.analysis.writers.terminal import MOST_ANALYSIS_ROWS, print_tables

    smiles = smile(selected_cube(arguments))
    if ending is None:
        print_tables([smile_table(smiles, MOST_ANALYSIS_ROWS)])
    else:
        write_file(arguments.out, frame_bytes(smile_rows(smiles), ending, "smile"))
        print(arguments.out)
    return 0
