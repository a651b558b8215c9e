"""Price a grid of options into a cube, or continue that cube."""

import argparse

from pricecube.cli.launching import add_grid_arguments, exit_on_interrupt, finish


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid_arguments(parser)
    parser.add_argument("--out", metavar="PATH", help="the cube (default: outputs/<experiment>-<hash>.zarr)")
    parser.add_argument(
        "--history",
        action="append",
        metavar="FILE",
        help="fit the spot and volatility to a price file; repeat it for several assets",
    )
    parser.add_argument(
        "--curve",
        metavar="FILE",
        help="take model.rate from a file of zero rates, discount factors or par yields",
    )


@exit_on_interrupt()
def execute(arguments: argparse.Namespace) -> int:
    from pricecube.grid.mappings import literal
    from pricecube.prepare import prepare_run

    overrides = list(arguments.overrides)
    if arguments.history:
        overrides.append(f"history.files={literal(arguments.history)}")
    if arguments.cases is not None:
        overrides.append(f"cases.file={literal(arguments.cases)}")
    if arguments.curve is not None:
        overrides.append(f"curve.file={literal(arguments.curve)}")
    return finish(prepare_run(overrides, arguments.out, arguments.config_dir), arguments)
