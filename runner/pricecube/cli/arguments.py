"""The arguments that the analysis commands share. Imports nothing heavy, for the sake of `--help`."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from pricecube.analysis.measures.accuracy import DEFAULT_TARGET, DEFAULT_TOLERANCE

if TYPE_CHECKING:
    import xarray as xr

    from pricecube.analysis.tables.catalogue import Catalogue

TABLE_FORMATS = ("csv", "parquet", "xlsx")


def add_cube_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a cube")
    parser.add_argument(
        "selection",
        nargs="*",
        metavar="DIM=VALUE",
        help="keep only these cells, as in strike=90,100 paths=1e5",
    )


def add_table_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="FILE", help="write a .csv, .parquet or .xlsx file instead of printing"
    )


def add_accuracy_arguments(parser: argparse.ArgumentParser) -> None:
    for flag, default, purpose in (
        (
            "--tolerance",
            DEFAULT_TOLERANCE,
            "find the count from which the price stays this near the reference",
        ),
        ("--target", DEFAULT_TARGET, "find the paths needed for a 95%% interval of this half-width"),
    ):
        parser.add_argument(
            flag, default=default, metavar="SIZE", help=f"{purpose}: an amount or a percentage (%(default)s)"
        )


def selected_cube(
    arguments: argparse.Namespace, *annotations: Callable[["xr.Dataset"], "xr.Dataset"], quickly: bool = False
) -> "xr.Dataset":
    """The cells chosen. `annotations` also see those left out that estimate the same prices.

    Only those chunks are read that hold them. With `quickly`, a selection that is large stays unread.
    """
    from pricecube.analysis.cube.axes import sampling_dimensions, with_all_axes
    from pricecube.analysis.cube.selection import select
    from pricecube.store.dataset import MOST_IN_MEMORY, Tiled
    from pricecube.store.reading import open_tiled

    cube = open_tiled(arguments.path, quickly)
    if isinstance(cube, Tiled) and cube.tiling.lengths != cube.tiling.sizes:
        whole = sampling_dimensions(cube.frame) if annotations else ()
        cube = select(cube.lazy(), arguments.selection, whole)
        if quickly and cube["price"].size > MOST_IN_MEMORY:
            return cube
    cube = with_all_axes(cube.dataset() if isinstance(cube, Tiled) else cube)
    for annotate in annotations:
        cube = annotate(cube)
    return select(cube, arguments.selection)


def selected_catalogue(arguments: argparse.Namespace) -> "Catalogue":
    from pricecube.analysis.measures.reference import with_plain, with_reference
    from pricecube.analysis.tables.catalogue import Catalogue

    return Catalogue.of(
        selected_cube(arguments, with_reference, with_plain), arguments.tolerance, arguments.target
    )
