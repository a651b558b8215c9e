"""The arguments that the analysis commands share. Imports nothing heavy, for the sake of `--help`."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from pricecube.analysis.measures.accuracy import DEFAULT_TARGET, DEFAULT_TOLERANCE

if TYPE_CHECKING:
    import xarray as xr

    from pricecube.analysis.tables.catalogue import Catalogue


def add_cube_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a cube")
    parser.add_argument(
        "selection",
        nargs="*",
        metavar="DIM=VALUE",
        help="keep only these cells, as in strike=90,100 paths=1e5",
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
    """The cells chosen. `annotations` see the whole cube, so that they can draw on cells left out."""
    from pricecube.analysis.cube.axes import with_all_axes
    from pricecube.analysis.cube.selection import select
    from pricecube.store.reading import open_cube

    cube = with_all_axes(open_cube(arguments.path, quickly))
    for annotate in annotations:
        cube = annotate(cube)
    return select(cube, arguments.selection)


def selected_catalogue(arguments: argparse.Namespace) -> "Catalogue":
    from pricecube.analysis.measures.reference import with_plain, with_reference
    from pricecube.analysis.tables.catalogue import Catalogue

    return Catalogue.of(
        selected_cube(arguments, with_reference, with_plain), arguments.tolerance, arguments.target
    )
