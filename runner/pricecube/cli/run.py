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
        "--chain", metavar="FILE", help="fit each model (default: local_vol) to a file of option quotes"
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
    for section in ("cases", "curve", "chain"):
        if (file := getattr(arguments, section)) is not None:
            overrides.append(f"{section}.file={literal(file)}")
    return finish(prepare_run(overrides, arguments.out, arguments.config_dir), arguments)
