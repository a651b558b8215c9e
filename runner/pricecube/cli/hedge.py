"""Compare a holder's revenue with and without a cube's option."""

import argparse

from pricecube.analysis.writers.output import format_of, write_file
from pricecube.cli.arguments import add_cube_arguments, selected_cube

_MOST_PRINTED_CONTRACTS = 6


def prices(text: str) -> list[float]:
    return [float(price) for price in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cube_arguments(parser)
    parser.add_argument("--quantity", type=float, default=1, help="units held, each with one option (1)")
    parser.add_argument(
        "--drift",
        type=float,
        help="the price's expected growth a year, such as 0.08; by default risk-neutral",
    )
    parser.add_argument(
        "--prices",
        type=prices,
        metavar="P,P,...",
        help="the scenarios' final prices; by default round the spot",
    )
    parser.add_argument(
        "--out", metavar="FILE", help="write a .csv, .parquet or .tex file instead of printing"
    )


def execute(arguments: argparse.Namespace) -> int:
    ending = None if arguments.out is None else format_of(arguments.out, ("csv", "parquet", "tex"))

    from pricecube.analysis.measures.hedge import Hedge
    from pricecube.analysis.tables.hedge import hedge_tables
    from pricecube.analysis.writers.export import frame_bytes
    from pricecube.analysis.writers.latex import latex_text
    from pricecube.analysis.writers.terminal import print_tables

    hedge = Hedge(arguments.quantity, arguments.drift, arguments.prices)
    cube = selected_cube(arguments)
    if ending is None:
        print_tables(hedge_tables(hedge, cube, _MOST_PRINTED_CONTRACTS))
        return 0
    if ending == "tex":
        write_file(arguments.out, latex_text(hedge_tables(hedge, cube)).encode())
    else:
        write_file(arguments.out, frame_bytes(hedge.rows(cube), ending))
    print(arguments.out)
    return 0
