"""Write a cube's findings, figures and tables as one HTML file."""

import argparse
import sys

from pricecube.cli.arguments import add_accuracy_arguments, add_cube_arguments, selected_catalogue


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="a .html file")
    add_accuracy_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.analysis.writers.report import write_report

    catalogue = selected_catalogue(arguments)
    if sys.stderr and sys.stderr.isatty():
        print("drawing the figures, which takes some seconds", file=sys.stderr)
    write_report(catalogue, arguments.out, arguments.selection)
    print(arguments.out)
    return 0
