"""The keys of the options, models and own estimators that labels name."""

from collections.abc import Mapping, Sequence
from typing import Any

from pricecube.grid.assignments import Assignments, refuse_repeats
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.keys import Keys, Members, complete, kind_of, split
from pricecube_pricing.checks import refuse
from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators.method import AUTO, NAMES, canonical_name
from pricecube_pricing.own.spellings import CUSTOM, FUNCTION_KEYS, tags_in

# What we ask of any model, whether or not its functions do.
_MARKET_KEYS = ("model.rate", "model.spot")


def parts_of(label: object) -> list[str]:
    return [part.strip() for part in str(label).split("+")]


def is_own(member: Mapping[str, Any]) -> bool:
    return CUSTOM in parts_of(member["name"])


def _own_parts(label: Any, catalogue: Catalogue, stored: Members) -> Members:
    """The own estimators that a label joins, by name. A cube's are joined to more without their files."""
    known = {part: keys for old, keys in stored.items() for part in parts_of(old) if part not in NAMES}
    found = {}
    for part in [label] if label in catalogue.names["estimator"] else parts_of(label):
        if part in known:
            found[part] = dict(known[part])
        elif part not in NAMES or part in catalogue.names["estimator"]:
            found[part] = catalogue.member("estimator", part)
    return {part: keys for part, keys in found.items() if is_own(keys)}


def _own_estimator(label: Any, catalogue: Catalogue, stored: Members) -> dict[str, Any] | None:
    found = _own_parts(label, catalogue, stored)
    if len(found) > 1:
        raise refuse("estimator", label, "joins two of your own; put both functions in one file")
    return next(iter(found.values()), None)


def techniques_of(labels: Sequence[Any], catalogue: Catalogue, stored: Members) -> dict[str, str]:
    """For each estimator, the canonical name of all in it that is built in."""
    techniques = {}
    for label in labels:
        if own := _own_parts(label, catalogue, stored):
            ((name, keys),) = own.items()
            joined = parts_of(keys["name"]) + (parts_of(label) if label != name else [name])
            joined.remove(name)
            joined.remove(CUSTOM)
            if {"plain", AUTO} & set(joined):
                raise refuse("estimator", label, "plain and auto stand alone")
            techniques[label] = canonical_name("+".join(joined) or "plain")
            continue
        keys = catalogue.member("estimator", label)
        for name in keys.keys() - {"name", "description"}:
            raise InputError(
                f"estimator={label}: its file may hold only name and description, not {name}, "
                "unless its name is custom"
            )
        techniques[label] = canonical_name(keys["name"])
    return techniques


def _adopt(
    group: str, member: dict[str, Any], others: Keys, offered: Assignments, catalogue: Catalogue
) -> None:
    """With no file to declare its keys, it has those set that no other member has, or that it asks for."""
    keys = {
        name: assignment.values[0]
        for key, assignment in offered.items()
        for owner, name, index in [split(key)]
        if owner == group and index is None and name not in ("", "name")
    }
    functions = [catalogue.functions.get(tag) for tag in tags_in(group, member | keys).values()]
    asked = {*FUNCTION_KEYS[group], *(name for own in functions if own for name in own.arguments)}
    for name, value in keys.items():
        key = f"{group}.{name}"
        if name in member or name in asked or key in _MARKET_KEYS or not others.owners(key):
            member[name] = value


def load_members(
    group: str,
    labels: Sequence[Any],
    catalogue: Catalogue,
    offered: Assignments,
    stored: Members | None = None,
) -> Members:
    """Of estimators, only the user's own. `stored` are those of a cube that they will join."""
    members: Members = {}
    for label in labels:
        if group != "estimator":
            members[label] = complete(group, catalogue.member(group, label))
        elif own := _own_estimator(label, catalogue, stored or {}):
            members[label] = complete(group, own)
    refuse_repeats(group, list(map(str, labels)))
    unfiled = [label for label in members if any(catalogue.is_unfiled(group, own) for own in parts_of(label))]
    filed = {label: member for label, member in members.items() if label not in unfiled}
    for label in unfiled:
        _adopt(group, members[label], Keys(**{group: (stored or {}) | filed}), offered, catalogue)
    for label, member in members.items():
        if not is_own(member):  # any key of the user's own is a parameter
            for name in member.keys() - kind_of(group, member).defaults().keys() - {"name"}:
                del member[name]
                raise Keys(**{group: {label: member}}).unknown(f"{group}.{name}")
    return members
