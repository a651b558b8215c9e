"""Whom the keys of a trade reach, in a sweep of several options or models."""

import itertools
from collections.abc import Mapping
from typing import Any

from pricecube.grid.assignments import Assignments
from pricecube.grid.keys import OWN_FIRST, Keys, Members, own_alone, split
from pricecube.grid.times import CURVE_LISTS, CURVES, holds_curve
from pricecube_pricing import user_code
from pricecube_pricing.checks import refuse
from pricecube_pricing.options.custom import CONTRACT_KEYS, SHARED_KEYS, Custom
from pricecube_pricing.own.spellings import CUSTOM
from pricecube_pricing.specification import warn

_PAID_BY_US = ("cash_dividends", "future")  # an own model need not declare these


def _is_set(key: str, offered: Assignments) -> bool:
    values = (own.values for name, own in offered.items() if split(name)[:2] == split(key)[:2])
    return any(value is not None and value is not False for value in itertools.chain(*values))


def _taken(member: Mapping[str, Any], names: list[str], offered: Assignments) -> set[str]:
    """By its function. A member that is in a cube has its hash, and keeps its file unless that has moved."""
    files, functions = (
        offered[key].values if key in offered else [member[key.partition(".")[2]]]
        for key in ("option.file", "option.function")
    )
    file = Custom.checked("file", files[0])
    sha256 = member["sha256"] or (file and user_code.digest(user_code.read(file, group="option")))
    found = [Custom.taken({"file": file, "sha256": sha256, "function": own}, names) for own in functions]
    if partly := set.union(*found) - set.intersection(*found):
        fix = f"only some of these take {min(partly)}; give each function an option file of its own"
        raise refuse("option.function", ",".join(functions), fix)
    return found[0]


def with_shared_keys(options: Members, offered: Assignments, stored: Members | None = None) -> Members:
    """Each own payoff with the SHARED_KEYS that reach it, and a list of those that it does not take."""
    options = {label: dict(member) for label, member in options.items()}
    own = {label: member for label, member in options.items() if member["name"] == CUSTOM}
    wanted = [name for name in SHARED_KEYS if _is_set(f"option.{name}", offered)]

    def give(member: dict[str, Any], names: list[str], taken: set[str]) -> None:
        member |= {name: None for name in names if name not in member}
        shaping = {*member.get(CONTRACT_KEYS, ()), *names} - taken
        member |= {CONTRACT_KEYS: tuple(sorted(shaping))} if shaping else {}

    for label, member in own.items():
        if label not in (stored or {}) and (declared := [name for name in SHARED_KEYS if name in member]):
            give(member, declared, _taken(member, declared, offered))
    for name in (name for name in wanted if name not in own_alone(options)):
        lacking = [member for member in own.values() if name not in member]
        takers = [member for member in lacking if _taken(member, [name], offered)]
        for member in takers or lacking:
            give(member, [name], {name} if takers else set())
    return options


def with_market_keys(models: Members, offered: Assignments) -> Members:
    wanted = [name for name in _PAID_BY_US if _is_set(f"model.{name}", offered)]
    added = {name: False if name == "future" else None for name in wanted}
    return {
        label: {"name": CUSTOM} | added | member if member["name"] == CUSTOM else member
        for label, member in models.items()
    }


def warn_of_own_keys(options: Members, assignments: Assignments) -> None:
    for name, labels in own_alone(options).items():
        others = [label for label, member in options.items() if label not in labels and name in member]
        if others and _is_set(f"option.{name}", assignments):
            whose = f"option.{name} goes to your own {', '.join(labels)} alone"
            warn([f"{whose}; to set it for {', '.join(others)}, put it in that option's file"])


def own_keys_set(options: Members, assignments: Assignments) -> set[str]:
    """The keys among them that are for own payoffs alone."""
    alone = own_alone(options)
    return {key for key in assignments if key.startswith(OWN_FIRST) and split(key)[1] in alone}


def _lack(member: Mapping[str, Any], name: str) -> str:
    if member["name"] == CUSTOM:
        return f"its file has no key {name}"
    twins = dict(zip(("dividend", "volatility"), CURVE_LISTS, strict=True))
    if (twin := twins.get(name)) in member:
        return f"it has one for each asset, in model.{twin}"
    if name in CURVE_LISTS:
        return "it has one asset" if "spot" in member else f"it has no key {name}"
    if name in ("rate", "volatility"):
        return f"its {name} is random, and follows its own keys rather than a curve"
    return f"it has no key {name}"


def refuse_meaningless(keys: Keys, assignments: Assignments) -> None:
    """A number is simply for the models that have its key. A curve that one ignored would mislead."""
    for key, assignment in assignments.items():
        group, name, index = split(key)
        if group != "model" or name not in (*CURVES, *CURVE_LISTS, *_PAID_BY_US):
            continue
        for value in assignment.values:
            if holds_curve(value) or isinstance(index, str) or value is True:
                for label, member in keys.members[group].items():
                    if name not in member:
                        raise refuse(key, value, f"has no meaning for model={label}: {_lack(member, name)}")
