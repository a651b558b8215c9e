"""Writes overrides given in Python as the words of a command, so that a cube's command makes it again."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from hydra.core.override_parser.types import Quote, QuotedString

from pricecube.grid.assignments import GROUPS, flatten, plain_key
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.keys import BASES, KEYED, UNSWEPT, Keys, Members, split
from pricecube.grid.unfiled import with_own_members
from pricecube_pricing.checks import is_list, refuse
from pricecube_pricing.errors import InputError
from pricecube_pricing.own.packed import is_tag
from pricecube_pricing.own.spellings import Custom
from pricecube_pricing.specification import Specification, class_named, names_of

Overrides = Sequence[str] | Mapping[str, Any]
_Known = Mapping[str, list[dict[str, Any]]]  # the keys of each group's members

_TEXT = re.compile(
    r"description|(option|model|estimator)\.file|(history|curve)(\..*)?|cluster\..*"
)  # never read as a sweep
_NEEDS_NO_QUOTES = re.compile(r"(?!(?i:null|true|false|inf|nan)$)[A-Za-z][\w+./-]*", re.ASCII)


def _plain(value: Any) -> Any:
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        value = (array.astype("datetime64[D]") if array.dtype.kind == "M" else array).tolist()
    if isinstance(value, set | frozenset):  # their order differs from one process to the next
        value = sorted(value)
    return [_plain(item) for item in value] if is_list(value) else value


def literal(value: Any) -> str:
    """One value in Hydra's grammar."""
    if isinstance(value, list):
        return f"[{','.join(map(literal, value))}]"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, numbers.Integral | float):
        return str(value)
    text = os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else QuotedString(text, Quote.single).with_quotes()


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list | tuple) else 0


def _members(group: str, catalogue: Catalogue) -> Iterable[dict[str, Any]]:
    for label in (*catalogue.names[group], *catalogue.unfiled[group]):
        try:
            yield catalogue.member(group, label)
        except InputError:
            continue  # it is reported if it is chosen


def _is_one_value(key: str, items: list[Any], members: _Known) -> bool:
    """Whether the key takes a list as deep as this one."""
    if key in (*UNSWEPT, "pair") or _TEXT.fullmatch(key):
        return True
    group, name, index = split(key)
    if index is not None:
        return False
    built_in: dict[str, Members] = {
        group: {kind: {"name": kind, **class_named(base, kind).defaults()} for kind in names_of(base)}
        for group, base in BASES.items()
    }
    if not (keys := Keys(**built_in)).owners(key):  # the user's own key takes what its file gives it
        return any(_depth(member.get(name)) >= _depth(items) for member in members.get(group, ()))
    try:
        return _depth(keys.checked(key, items[:1])) == _depth(items)
    except InputError:
        return False


def _written(key: str, value: Any, members: _Known) -> str:
    if isinstance(value, str) and not (_TEXT.fullmatch(key) or is_tag(value)):
        return value
    if isinstance(value, range) and len(value[:2]) > 1 and not _is_one_value(key, list(value[:2]), members):
        return f"range({value.start},{value.stop},{value.step})"
    value = _plain(value)
    if not isinstance(value, list) or _is_one_value(key, value, members):
        return literal(value)
    if not value:
        raise refuse(key, value, "the sweep is empty; list its values")
    return ",".join(map(literal, value)) if len(value) > 1 else f"choice({literal(value[0])})"


def _spelt_out(value: Any) -> Any:
    """As in any specification, a list in a `Custom` is one value."""
    if isinstance(value, Custom):
        return {name: literal(_plain(own)) if is_list(own) else own for name, own in value.items()}
    return value.to_mapping() if isinstance(value, Specification) else value


def as_words(
    overrides: Overrides, catalogue: Catalogue, stored: Mapping[str, Members] | None = None
) -> list[str]:
    """A list is a sweep, unless the key takes such a list. `stored` are the members of a cube to extend.

    Functions become their tags, and the catalogue keeps them.
    """
    if not isinstance(overrides, Mapping):
        words = list(overrides) if is_list(overrides) else [None]
        if not all(isinstance(word, str) for word in words):
            raise InputError(
                'overrides must be a list of strings, such as ["option=asian", "paths=1e4,1e5"], '
                'or a mapping, such as {"option": "asian", "paths": [1e4, 1e5]}'
            )
        return [str(word) for word in words]
    spelt_out = {key: _spelt_out(value) for key, value in overrides.items()}
    keys = {plain_key(key): value for key, value in flatten(spelt_out).items()}
    keys = {group if (group := key.removesuffix(".name")) in GROUPS else key: keys[key] for key in keys}
    members = {}
    for group in KEYED:
        known = stored[group] if stored else {}
        keys = with_own_members(group, keys, catalogue, known)
        members[group] = [*known.values(), *_members(group, catalogue)]
    return [f"{key}={_written(key, value, members)}" for key, value in keys.items()]
