"""The arguments that the analysis commands share. Imports nothing heavy, for the sake of `--help`."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def add_cube_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a cube")
    parser.add_argument(
        "selection",
        nargs="*",
        metavar="DIM=VALUE",
        help="keep only these cells, as in strike=90,100 paths=1e5",
    )


def selected_cube(arguments: argparse.Namespace) -> "xr.Dataset":
    from pricecube.analysis.axes import with_all_axes
    from pricecube.analysis.selection import select
    from pricecube.store.reading import open_cube

    return select(with_all_axes(open_cube(arguments.path)), arguments.selection)
