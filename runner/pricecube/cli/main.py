"""Parses the command line and turns errors into exit statuses.

Each command is a module here with a one-line docstring, `add_arguments(parser)` and
`execute(arguments) -> int`. It imports anything heavy inside `execute`, so that `--help` stays quick.
"""

import argparse
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from pricecube.cli.launching import add_hydra_flags
from pricecube_pricing.errors import InputError

COMMANDS: tuple[str, ...] = (
    "run",
    "resume",
    "status",
    "list",
    "show",
    "convergence",
    "compare",
    "plot",
    "report",
    "export",
    "total",
    "smile",
    "hedge",
    "calibrate",
    "implied",
)
BAD_INPUT = 2
INTERRUPTED = 130


class _PrintVersion(argparse.Action):
    """Unlike argparse's own, it looks the version up only when asked."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        import importlib.metadata

        print(f"pricecube {importlib.metadata.version('pricecube')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pricecube", description="Monte Carlo option-pricing experiments in bulk."
    )
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="print the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"pricecube.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(execute=module.execute, parser=command)
    return parser


def _command_first(words: Sequence[str]) -> list[str]:
    """A Hydra application has no commands: its flags come first, and its overrides mean `run`."""
    if not words or words[0] in COMMANDS:
        return list(words)
    hydra = argparse.ArgumentParser("pricecube", add_help=False, allow_abbrev=False)
    add_hydra_flags(hydra)
    hydra.add_argument("rest", nargs=argparse.REMAINDER)
    flags, unknown = hydra.parse_known_args(words)
    before, after = words[: len(words) - len(flags.rest)], flags.rest
    if after and after[0] in COMMANDS and not unknown:
        return [after[0], *before, *after[1:]]
    # After a flag of `run`, such as --out, the first word may be its value and not a mistyped command.
    overrides = after if unknown and not {*after} & {*COMMANDS} else after[:1]
    means_run = any("=" in word for word in overrides) or (flags.cfg and not after)
    return ["run", *words] if means_run else list(words)


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Parse twice, because subcommands alone cannot take flags between positional arguments."""
    words = _command_first(words)
    first, _ = build_parser().parse_known_args(words)
    if words[0] not in COMMANDS:
        first.parser.error(f"put {words[0]} after the command")
    arguments: argparse.Namespace = first.parser.parse_intermixed_args(words[1:])
    return arguments


def print_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(words: Sequence[str] | None = None) -> int:
    arguments = parse(sys.argv[1:] if words is None else words)
    with warnings.catch_warnings():
        warnings.showwarning = print_warning
        try:
            status: int = arguments.execute(arguments)
            sys.stdout.flush()
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt as interruption:
            print(f"interrupted. {interruption}".strip(), file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:
            # The reader, such as `head`, has had enough; stop Python's own flush from complaining.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
    return status


def console() -> NoReturn:
    """`main` as a process of its own, which may change settings that a library must leave alone."""
    if "_ARGCOMPLETE" in os.environ:  # a shell is asking for completions
        import argcomplete

        argcomplete.autocomplete(build_parser(), always_complete_options=False)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin on cores the workers need
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Imports and grids make many objects and little garbage: collecting it took a quarter of a small run.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    raise SystemExit(status)
