"""List the experiments, options, models, estimators and clusters, with their keys."""

import argparse
import inspect
import shutil
import textwrap
from typing import Any

from pricecube.cli.launching import add_config_dir


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_dir(parser)


def _print_entry(label: str, description: object, keys: dict[str, Any]) -> None:
    from pricecube.sheets.messages import blanked
    from pricecube_pricing.checks import shown

    width, indent = max(shutil.get_terminal_size().columns, 60), " " * 6
    text = blanked(str(description or ""))
    print(textwrap.fill(f"  {shown(label)}{': ' * bool(text)}{text}", width, subsequent_indent=indent))
    if keys:
        words = " ".join(f"{shown(name)}={shown(value)}" for name, value in keys.items())
        print(
            textwrap.fill(
                words, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
            )
        )


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.grid.catalogue import Catalogue
    from pricecube.grid.keys import BASES, default_settings, kind_of
    from pricecube_pricing.errors import InputError

    catalogue = Catalogue(arguments.config_dir)
    for group, labels in catalogue.names.items():
        print(f"{group}=" + ("  (join several with +)" if group == "estimator" else ""))
        for label in labels:
            try:
                keys = (
                    catalogue.experiment(label)[1][-1]
                    if group == "experiment"
                    else catalogue.member(group, label)
                )
                description = keys.pop("description", None)
                if group in BASES and not description:
                    description = (inspect.getdoc(kind_of(group, keys)) or "").partition("\n")[0]
            except InputError as error:
                keys, description = {}, f"cannot be used: {error}"
            keys.pop("name", None)
            _print_entry(label, description, {} if group == "experiment" else keys)
        print()
    print("other keys")
    _print_entry("at the top level", "", {"paths": 100_000, "replicates": 1, **default_settings()})
    return 0
