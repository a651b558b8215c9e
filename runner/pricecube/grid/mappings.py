"""Writes overrides given in Python as the words of a command, so that a cube's command makes it again."""

import datetime
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from hydra.core.override_parser.types import Quote, QuotedString

from pricecube.grid.assignments import GROUPS, flatten, plain_key
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.experiments import load_experiment
from pricecube.grid.grammar import parse_value
from pricecube.grid.keys import KEYED, UNSWEPT, Keys, Members, built_in_members, complete, split
from pricecube.grid.members import is_own, parts_of
from pricecube.grid.times import takes_curve
from pricecube.grid.unfiled import with_own_members
from pricecube_pricing.checks import is_list, refuse, shown
from pricecube_pricing.errors import InputError
from pricecube_pricing.options.custom import SHARED_KEYS
from pricecube_pricing.own.packed import is_tag
from pricecube_pricing.own.spellings import Custom
from pricecube_pricing.specification import Specification

Overrides = Sequence[str] | Mapping[str, Any]
_Known = Mapping[str, list[dict[str, Any]]]  # the keys of each group's members

_TEXT = re.compile(
    r"description|(option|model|estimator)\.file|(history|curve|chain|cases)(\..*)?|cluster\..*"
)  # never read as a sweep
_NEEDS_NO_QUOTES = re.compile(r"(?!(?i:null|true|false|inf|nan)$)[A-Za-z][\w+./-]*", re.ASCII)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {_plain(time): _plain(own) for time, own in value.items()}
    if isinstance(value, datetime.date):
        return shown(value)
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
    if isinstance(value, Mapping):
        return f"{{{','.join(f'{time}:{literal(own)}' for time, own in value.items())}}}"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, numbers.Integral | float):
        return str(value)
    text = os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else QuotedString(text, Quote.single).with_quotes()


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list | tuple) else 0


def _chosen(group: str, keys: Mapping[str, Any], catalogue: Catalogue) -> list[Any]:
    if group not in keys:
        label = keys.get("experiment")
        return load_experiment(label if isinstance(label, str) else None, catalogue).assignments[group].values
    if isinstance(chosen := keys[group], str):
        return parse_value(group, chosen, catalogue.names).values
    return list(chosen) if is_list(chosen) else []


def _members(group: str, labels: Iterable[Any], catalogue: Catalogue) -> Iterable[dict[str, Any]]:
    for label in {own for whole in labels for own in (str(whole), *parts_of(whole))}:
        try:
            yield complete(group, catalogue.member(group, label))
        except InputError:
            continue  # it is reported when it is loaded


def _is_one_value(key: str, items: list[Any], members: _Known) -> bool:
    """Whether the key takes a list as deep as this one."""
    if key in (*UNSWEPT, "pair") or _TEXT.fullmatch(key):
        return True
    group, name, index = split(key)
    if index is not None:
        return False
    built_in = built_in_members()
    having = [member for member in members.get(group, ()) if name in member]
    if group == "model" and having:  # only several assets take a list of cash dividends
        built_in[group] = {own["name"]: own for own in having if not is_own(own)} or built_in[group]
    own = [member for member in having if is_own(member) and name in SHARED_KEYS and member[name] is not None]
    if own or not (keys := Keys(**built_in)).owners(key):  # the user's own key takes what its file gives it
        return any(_depth(member[name]) >= _depth(items) for member in own or having)
    try:
        return _depth(keys.checked(key, items[:1])) == _depth(items)
    except InputError:
        return False


def _series_as_curves(value: Any) -> Any:
    """A pandas Series is a curve if its labels are no mere count."""
    if isinstance(value, list | tuple):
        return [_series_as_curves(item) for item in value]
    is_labelled = hasattr(value, "items") and hasattr(value, "index") and 0 not in list(value.index[:1])
    return dict(value.items()) if is_labelled else value


def _written(key: str, value: Any, members: _Known) -> str:
    if isinstance(value, str) and not (_TEXT.fullmatch(key) or is_tag(value)):
        return value
    if isinstance(value, range) and len(value[:2]) > 1 and not _is_one_value(key, list(value[:2]), members):
        return f"range({value.start},{value.stop},{value.step})"
    value = _plain(_series_as_curves(value) if takes_curve(key) else value)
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
        members[group] = [*known.values(), *_members(group, _chosen(group, keys, catalogue), catalogue)]
    return [f"{key}={_written(key, value, members)}" for key, value in keys.items()]
