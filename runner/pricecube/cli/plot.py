"""Draw a figure of a cube."""

import argparse

from pricecube.analysis.names import FIGURE_KINDS
from pricecube.analysis.writers.output import format_of, write_file
from pricecube.cli.arguments import add_cube_arguments, selected_cube


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="a .png, .svg or .pdf file")
    parser.add_argument("--kind", choices=FIGURE_KINDS, help="by default, the one that suits the cube's axes")
    parser.add_argument("--x", metavar="DIM", help="the horizontal axis; by default the longest swept key")


def execute(arguments: argparse.Namespace) -> int:
    image_format = format_of(arguments.out, ("png", "svg", "pdf"))

    from pricecube.analysis.figures.drawing import draw, image_bytes
    from pricecube.analysis.measures.reference import with_reference

    figure = draw(selected_cube(arguments, with_reference), arguments.kind, arguments.x)
    write_file(arguments.out, image_bytes(figure, image_format))
    print(arguments.out)
    return 0
