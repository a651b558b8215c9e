"""The options, models and estimators that a grid is made of, loaded from their files and checked."""

import os
from collections.abc import Sequence
from typing import Any

from pricecube.grid.axes import refuse_repeats
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.keys import Keys, Members, assign, complete, kind_of, split
from pricecube_pricing import user_code
from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators.method import canonical_name


def _keys_of(group: str, members: Members) -> Keys:
    return Keys(members, {}) if group == "option" else Keys({}, members)


def load_members(group: str, labels: Sequence[Any], catalogue: Catalogue) -> Members:
    loaded = [complete(group, catalogue.member(group, label)) for label in labels]
    members = dict(zip(labels, loaded, strict=True))
    refuse_repeats(group, labels)
    for label, member in members.items():
        keys = _keys_of(group, {label: member})
        if group == "option" and member["name"] == "custom":
            continue  # its own keys are its function's parameters
        for name in member.keys() - kind_of(group, member).defaults().keys() - {"name"}:
            del member[name]
            raise keys.unknown(f"{group}.{name}")
    return members


def settle(group: str, members: Members, assigned: dict[str, Any]) -> None:
    """Apply the keys that were set, check each value, and pin a user's file by its hash."""
    for label, member in members.items():
        keys = _keys_of(group, {label: member})
        for name in list(member)[1:]:
            member[name] = keys.checked(f"{group}.{name}", member[name])
        for key, value in assigned.items():
            if split(key)[0] == group:
                assign(member, key, value)
        if member.get("sha256") == "":
            member["sha256"] = user_code.digest(user_code.read(member["file"]))
            member["file"] = os.path.abspath(member["file"])


def load_estimators(labels: Sequence[Any], catalogue: Catalogue) -> dict[str, str]:
    estimators = {}
    for label in labels:
        keys = catalogue.member("estimator", label)
        for name in keys.keys() - {"name", "description"}:
            raise InputError(f"estimator={label}: its file may hold only name and description, not {name}")
        estimators[label] = canonical_name(keys["name"])
    refuse_repeats("estimator", labels)
    return estimators
