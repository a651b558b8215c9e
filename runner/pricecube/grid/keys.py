"""Which specification a dotted key belongs to, and how its values are checked and applied."""

import functools
import re
from collections.abc import Mapping
from typing import Any

from pricecube.grid.assignments import Assignment, Assignments, flatten
from pricecube.grid.times import CURVES, in_order, spaced, takes_curve, written_time
from pricecube_pricing import checks
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.errors import InputError, choices_hint
from pricecube_pricing.estimators.custom import CustomEstimator
from pricecube_pricing.exercise.settings import ExerciseSettings
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.custom import CONTRACT_KEYS, SHARED_KEYS
from pricecube_pricing.options.dated import Dated
from pricecube_pricing.own.spellings import CUSTOM
from pricecube_pricing.settings import ControlSettings, Settings
from pricecube_pricing.specification import Specification, class_named, names_of

Members = dict[str, dict[str, Any]]  # label -> keys, with "name"

BASES: dict[str, Any] = {"option": Option, "model": Model}
KEYED = (*BASES, "estimator")  # the groups whose members have keys; of estimators, only the user's own
QUOTE = "quote"
FILES = tuple(f"{group}.file" for group in KEYED)
BOOKKEEPING = ("name", CONTRACT_KEYS)  # what a member holds beside its keys
OWN_FIRST = tuple(f"option.{name}" for name in ("observation_times", *SHARED_KEYS))
LEVELS = "levels"
UNSWEPT = ("greeks", "sensitivities", LEVELS, *FILES, *(f"{group}.sha256" for group in KEYED))
_SECTIONS: dict[str, type[Specification]] = {"control": ControlSettings, "exercise": ExerciseSettings}
OTHER_KEYS = (
    "experiment",
    "option",
    "model",
    "estimator",
    "cluster",
    "paths",
    "replicates",
    "pair",
    "cases",
    "samples",
    "description",
)
_REFERENCE = re.compile(r"\$\{([\w.]+)\}")


def built_in_members() -> dict[str, Members]:
    """Every option and model, with its defaults."""
    return {
        group: {kind: {"name": kind, **class_named(base, kind).defaults()} for kind in names_of(base)}
        for group, base in BASES.items()
    }


def default_settings() -> dict[str, Any]:
    sections = {name: section.defaults() for name, section in _SECTIONS.items()}
    return flatten(Settings.defaults() | sections | {QUOTE: None})


@functools.lru_cache(maxsize=1024)
def split(key: str) -> tuple[str, str, int | str | None]:
    """Group, name, and list index or curve's time. Top-level keys are in the group "settings"."""
    stem, _, last = key.rpartition(".")
    if stem.startswith("model.") and stem[6:] in CURVES and (time := written_time(last)):
        return "model", stem[6:], time
    stem, index = (stem, int(last)) if stem and re.fullmatch(r"[0-9]{1,6}", last) else (key, None)
    group, _, name = stem.partition(".")
    return (group, name, index) if group in KEYED else ("settings", stem, index)


def reference(value: Any) -> str | None:
    """The key that a value such as ${model.spot} stands for."""
    match = _REFERENCE.fullmatch(value) if isinstance(value, str) else None
    return match.group(1) if match else None


def kind_of(group: str, member: Mapping[str, Any]) -> type[Specification]:
    return class_named(BASES[group], member["name"]) if group in BASES else CustomEstimator


def complete(group: str, member: dict[str, Any]) -> dict[str, Any]:
    """A member with every key of its specification."""
    keys = {name: value for name, value in member.items() if name != "description"}
    return {"name": keys["name"], **kind_of(group, keys).defaults(), **keys}


def assign(keys: dict[str, Any], key: str, value: Any) -> None:
    """Set a key, or one element of a list or a curve, if these keys have it."""
    group, name, index = split(key)
    if name not in keys:
        return
    if isinstance(index, str):
        value = in_order(ByTime({**(keys[name] if isinstance(keys[name], Mapping) else {}), index: value}))
    elif index is not None:
        items = (kind_of(group, keys) if group in KEYED else Settings).elements(keys, name)
        if index > len(items):
            raise InputError(f"{key}: {key.rpartition('.')[0]} has {len(items)} elements, counted from 0")
        value = (*items[:index], value, *items[index + 1 :])
    keys[name] = value


def own_alone(options: Members) -> dict[str, list[str]]:
    """By name, the keys of a trade that a sweep gives to some own payoffs and to no other option."""
    alone: dict[str, list[str]] = {}
    for label, member in options.items():
        for name in ("observation_times", *SHARED_KEYS) if member["name"] == CUSTOM else ():
            if name in member and name not in member.get(CONTRACT_KEYS, ()):
                alone.setdefault(name, []).append(label)
    return alone


def reaches(key: str, label: str, alone: Mapping[str, list[str]]) -> bool:
    return not (alone and key.startswith(OWN_FIRST)) or label in alone.get(split(key)[1], [label])


class Keys:
    """The keys of some options, models and own estimators, and the top-level ones."""

    def __init__(self, **members: Members) -> None:
        self.members = {group: members.get(group, {}) for group in KEYED}
        self.members["settings"] = {"": default_settings()}

    def owners(self, key: str) -> list[dict[str, Any]]:
        group, name, _ = split(key)
        alone = own_alone(self.members["option"])
        return [
            member
            for label, member in self.members[group].items()
            if name in member and name not in BOOKKEEPING and reaches(key, label, alone)
        ]

    def unknown(self, key: str) -> InputError:
        group, name, _ = split(key)
        if group == "estimator" and not self.members[group]:
            return InputError(f"{checks.shown(key)}: only your own estimator has keys, and none is chosen")
        if group in KEYED:
            known = {name for member in self.members[group].values() for name in member} - {*BOOKKEEPING}
            labels = ", ".join(self.members[group])
            hint = f"choose it with {group}=NAME" if name == "name" else choices_hint(name, known)
            hint = f"`{name}` is a top-level key" if name in default_settings() else hint
            return InputError(f"{checks.shown(key)}: unknown key for {group}={labels}; {hint}")
        for group in KEYED:
            if self.owners(f"{group}.{key.rpartition('.')[2]}"):
                return InputError(
                    f"{checks.shown(key)}: unknown key; did you mean {group}.{key.rpartition('.')[2]}?"
                )
        return InputError(
            f"{checks.shown(key)}: unknown key; {choices_hint(key, [*OTHER_KEYS, *default_settings()])}"
        )

    def checked_values(self, key: str, assignment: Assignment) -> list[Any]:
        if not self.owners(key):
            raise self.unknown(key)
        if key in UNSWEPT and key != LEVELS:
            assignment.only(key)
        owners = self.owners(key)
        return [self._checked(key, value, owners) for value in assignment.values]

    def checked(self, key: str, value: Any) -> Any:
        return self._checked(key, value, self.owners(key))

    def _checked(self, key: str, value: Any, owners: list[dict[str, Any]]) -> Any:
        group, name, index = split(key)
        if reference(value):
            return value
        if isinstance(value, str) and "${" in value:
            raise checks.refuse(key, value, "may only be a value, or another key as in ${model.spot}")
        if name == QUOTE and index is not None:
            raise checks.refuse(key, value, "quote is one number, not a list")
        if key == QUOTE:
            return checks.optional(checks.non_negative)(key, value)
        if group in KEYED:
            # Of several models, the one with most assets takes the most forms.
            owner = max(owners, key=lambda member: "spots" in member)
            kind = Dated if name in owner.get(CONTRACT_KEYS, ()) else kind_of(group, owner)
        else:
            section, _, name = name.rpartition(".")
            kind = _SECTIONS.get(section, Settings)
        if takes_curve(key):
            try:
                value = spaced(value)
            except InputError as error:
                raise checks.refuse(key, value, str(error)) from None
        if index is None:
            return in_order(kind.checked(name, value))
        try:
            if isinstance(index, str):
                return kind.checked(name, {index: value})[index]
            return in_order(kind.checked(name, [value])[0])
        except InputError as error:
            raise checks.refuse(key, value, str(error).rpartition(": ")[2]) from None


def with_levels(assignments: Assignments) -> Assignments:
    """`levels=N` is an axis, on which each cell has its own count of halvings."""
    most = Settings.checked(LEVELS, assignments[LEVELS].only(LEVELS)) if LEVELS in assignments else None
    return assignments if most is None else assignments | {LEVELS: Assignment([*range(most + 1)], True)}
