"""Payoffs, models and estimators that a call from Python describes, with no YAML file to name them."""

import re
from collections.abc import Mapping
from typing import Any

from pricecube.grid.catalogue import Catalogue
from pricecube.grid.keys import Members
from pricecube.grid.members import is_own, parts_of
from pricecube_pricing.checks import refuse
from pricecube_pricing.own.packed import name_in
from pricecube_pricing.own.spellings import CUSTOM, is_function, tags_in, with_tags

_MOST_BYTES = 20_000_000  # of a function with all that it uses, since it travels with each task


def _tagged(group: str, keys: Mapping[str, Any], catalogue: Catalogue) -> dict[str, Any]:
    tagged = with_tags(group, keys, catalogue.functions)
    for packed in catalogue.functions.values():
        if len(packed.pickled) > _MOST_BYTES:
            size = f"{len(packed.pickled):,} bytes with all that it uses, and may take {_MOST_BYTES:,}"
            raise refuse(group, name_in(packed.tag), f"the function takes {size}")
    return tagged


def _free_name(group: str, wanted: str, catalogue: Catalogue) -> str:
    """A function called `control` or `asian` must not pass for ours."""
    return CUSTOM if wanted in ("lambda", *catalogue.names[group]) else wanted


def _own_part(group: str, label: str, catalogue: Catalogue) -> str | None:
    return next((part for part in parts_of(label) if part not in catalogue.names[group]), None)


def _described(group: str, item: Any, catalogue: Catalogue) -> tuple[str, dict[str, Any]] | None:
    """The label and the keys of one item of a sweep, if it is a function or the user's own mapping."""
    if not (is_function(item) or isinstance(item, Mapping)):
        return None
    keys = _tagged(group, item if isinstance(item, Mapping) else {"function": item}, catalogue)
    label, tags = str(keys.pop("name", CUSTOM)), tags_in(group, keys)
    if is_function(item):
        label = _free_name(group, name_in(*tags.values()), catalogue)
    if not (tags or "file" in keys) or _own_part(group, label, catalogue) is None:
        fix = "in a list, a mapping must hold your own function or file, under a name that is not taken"
        raise refuse(group, label, fix)
    return label, {"name": CUSTOM} | keys


def _labels(group: str, items: list[Any] | tuple[Any, ...], catalogue: Catalogue) -> list[Any]:
    """Several that are called `custom` go by their functions' names, and by numbers if those are alike."""
    described = [_described(group, item, catalogue) for item in items]
    unnamed = {repr(keys) for label, keys in filter(None, described) if CUSTOM in parts_of(label)}
    labels, defined = list(items), dict[str, dict[str, Any]]()
    for place, (label, keys) in ((place, own) for place, own in enumerate(described) if own):
        part = stem = _own_part(group, label, catalogue) or label
        if part == CUSTOM and len(unnamed) > 1 and (tags := tags_in(group, keys)):
            stem = _free_name(group, name_in(next(iter(tags.values()))), catalogue)
        names = (stem, *(f"{stem}{number}" for number in range(2, len(items) + 1)))
        name = next(name for name in names if repr(defined.setdefault(name, keys)) == repr(keys))
        labels[place] = "+".join(name if own == part else own for own in parts_of(label))
    catalogue.unfiled[group] |= defined
    return labels


def with_own_members(
    group: str, keys: dict[str, Any], catalogue: Catalogue, stored: Members
) -> dict[str, Any]:
    """The same dotted keys with tags for functions, and labels for members, which the catalogue learns."""
    prefix, keys = f"{group}.", dict(keys)
    if is_function(chosen := keys.get(group)):
        keys[group], keys[f"{prefix}function"] = _labels(group, [chosen], catalogue)[0], chosen
    elif isinstance(chosen, list | tuple):
        keys[group] = _labels(group, chosen, catalogue)
    own = {key.removeprefix(prefix): value for key, value in keys.items() if key.startswith(prefix)}
    if not any(is_function(item) for value in own.values() for item in _items(value)):
        return keys
    tagged = dict(zip(own, _tagged(group, own, catalogue).items(), strict=True))
    renamed = {prefix + old: (prefix + new, value) for old, (new, value) in tagged.items()}
    keys = dict(renamed.get(key, (key, value)) for key, value in keys.items())
    if group not in keys and "experiment" not in keys and not any(map(is_own, stored.values())):
        return {group: CUSTOM} | keys
    if isinstance(label := keys.get(group), str) and re.fullmatch(r"[\w+]+", label):
        part = _own_part(group, label, catalogue)
        catalogue.unfiled[group] = ({part: {"name": CUSTOM}} if part else {}) | catalogue.unfiled[group]
    return keys


def _items(value: Any) -> list[Any] | tuple[Any, ...]:
    return value if isinstance(value, list | tuple) else [value]
