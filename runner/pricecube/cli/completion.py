"""Completes the keys of a sweep, and the names that a group can take, for argcomplete."""

import argparse
import contextlib
from typing import TYPE_CHECKING

from pricecube_pricing.errors import InputError

if TYPE_CHECKING:
    from pricecube.grid.catalogue import Catalogue


def _keys(chosen: dict[str, str], catalogue: "Catalogue") -> list[str]:
    """Those of the members that the line has named so far, or else of them all."""
    from pricecube.grid.keys import BASES, KEYED, OTHER_KEYS, complete, default_settings
    from pricecube.market.chains.settings import CHAIN_KEYS
    from pricecube.market.curves.settings import CURVE_KEYS
    from pricecube.market.history import HISTORY_KEYS

    keys = {*OTHER_KEYS, *default_settings(), *(f"history.{name}" for name in HISTORY_KEYS)}
    keys |= {f"curve.{name}" for name in CURVE_KEYS} | {f"chain.{name}" for name in CHAIN_KEYS}
    for group in (*KEYED, "cluster"):
        names = catalogue.names[group]
        for label in [label for label in chosen.get(group, "").split(",") if label in names] or names:
            with contextlib.suppress(InputError):
                member = catalogue.member(group, label)
                member = complete(group, member) if group in BASES else member
                keys |= {f"{group}.{name}" for name in member.keys() - {"name", "description"}}
    return sorted(keys)


def complete_override(prefix: str, parsed_args: argparse.Namespace, **_: object) -> list[str]:
    from pricecube.grid.catalogue import Catalogue

    try:
        catalogue = Catalogue(parsed_args.config_dir)
    except InputError:
        return []
    key, equals, text = prefix.partition("=")
    if not equals:
        chosen = dict(word.partition("=")[::2] for word in parsed_args.overrides or ())
        return [f"{key}=" for key in _keys(chosen, catalogue)]
    finished = text[: max(text.rfind(","), text.rfind("+")) + 1]
    return [f"{key}={finished}{name}" for name in catalogue.names.get(key, ())]
