"""Show a cube's progress, its failed cells and the time left."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a cube")


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.dispatch.status import status_lines

    for line in status_lines(arguments.path):
        print(line)
    return 0
