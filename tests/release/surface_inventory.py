"""Lists a release's public surface, with its defaults, from its parsers, signatures and specifications.

`tests/data/released/surface.json` is what this prints under a1abdec, and `surface-0.2.json` under 0.2:

    python tests/release/surface_inventory.py
"""

import argparse
import importlib.resources
import inspect
import json
import runpy
from pathlib import Path

import xarray
import yaml

import pricecube

RECORDED = Path(__file__).parents[1] / "data" / "released" / "surface.json"
CONF = importlib.resources.files("pricecube_conf")


def parameters(function):
    """Each argument's place, unless it has a keyword only, and its default."""
    return {
        name: {
            "place": place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else None,
            "default": "required" if parameter.default is parameter.empty else parameter.default,
        }
        for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
        if parameter.kind is not parameter.VAR_KEYWORD and not name.startswith("_")
    }


def functions():
    pricecube.open  # noqa: B018  (registers the accessor)
    accessor = xarray.Dataset().pricecube
    named = {name: getattr(pricecube, name) for name in pricecube.__all__}
    named |= {name: getattr(accessor, name) for name in dir(type(accessor)) if not name.startswith("_")}
    made_by_pricecube = ("Estimate", "InputError")
    return {name: {} if name in made_by_pricecube else parameters(each) for name, each in named.items()}


def arguments(parser):
    """Positional arguments go by their place, since no user sees their names."""
    places = iter(range(len(parser._actions)))
    return {
        name: {
            "default": action.default or None,
            "required": action.required and action.nargs != "*",
            "values": action.nargs,
            "alone": action.const,
            "choices": dict.fromkeys(action.choices or (), True),
        }
        for action in parser._actions
        if not isinstance(action, argparse._HelpAction)
        for name in action.option_strings or [f"#{next(places)}"]
    }


def commands():
    from pricecube.cli.main import build_parser

    parsers = next(each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return {name: arguments(parser) for name, parser in parsers.choices.items()}


def names_in(group):
    return sorted(
        file.name.removesuffix(".yaml") for file in (CONF / group).iterdir() if ".yaml" in file.name
    )


def keys_of(group, name):
    keys = yaml.safe_load((CONF / group / f"{name}.yaml").read_text("utf-8"))
    parents = [keys_of(group, parent) for parent in keys.pop("defaults", []) if parent != "_self_"]
    merged = {key: value for part in [*parents, keys] for key, value in part.items()}
    return {key: value for key, value in merged.items() if key not in ("name", "description")}


def surface():
    groups = ("option", "model", "estimator", "cluster")
    members = {group: {name: keys_of(group, name) for name in names_in(group)} for group in groups}
    return json.loads(json.dumps({"functions": functions(), "commands": commands(), **members}))


def _of_the_release():
    """What only the first release's private names can list. The tests check these by their effects."""
    from pricecube.grid.keys import default_settings
    from pricecube.market.history import HISTORY_KEYS
    from pricecube_pricing.options.custom import Custom

    script = runpy.run_path(str(Path(__file__).with_name("surface.py")))
    return {
        "settings": {"paths": 100_000, "replicates": 1, **default_settings()},
        "history": dict.fromkeys(HISTORY_KEYS),
        "custom": {key: value for key, value in Custom.defaults().items() if key not in ("file", "sha256")},
        "cubes": {
            words: script["cube_named_in"](script["command"](f"run {words} --dry-run"))
            for words in ["", *(f"experiment={name}" for name in names_in("experiment"))]
        },
    }


if __name__ == "__main__":
    is_first = not hasattr(pricecube, "Custom")
    sections = (
        f"{json.dumps(section)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        + "\n}"
        for section, entries in (surface() | (_of_the_release() if is_first else {})).items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
