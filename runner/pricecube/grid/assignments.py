"""What passes between the stages: dotted keys, each with one value or a sweep of them."""

import collections
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pricecube.grid.times import is_curve
from pricecube_pricing.checks import refuse, shown
from pricecube_pricing.errors import InputError

GROUPS = ("experiment", "option", "model", "estimator", "cluster")
SWEEP_SECTIONS = ("sweep.", "hydra.sweeper.params.")
_SWEEP = re.compile("|".join(f"^{re.escape(section)}" for section in SWEEP_SECTIONS))


class Assignment(NamedTuple):
    values: list[Any]
    is_sweep: bool = False
    tags: frozenset[str] | None = None  # of an interval, whose values are its bounds

    def only(self, key: str) -> Any:
        if self.is_sweep:
            raise refuse(key, ",".join(map(shown, self.values[:9])), "takes one value and cannot be swept")
        return self.values[0]


Assignments = dict[str, Assignment]
Names = Mapping[str, list[str]]  # the members of each group


class Fitted(NamedTuple):
    """The model's keys that a market file gives, and the cube's record of that file."""

    assignments: Assignments
    record: dict[str, Any] | None


def plain_key(key: str) -> str:
    """`model.spots[0]` is `model.spots.0`. Hydra's + adds nothing here, as every key is declared."""
    return re.sub(r"\[(\d+)\]", r".\1", key.strip().lstrip("+"))


def flatten(content: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """With dotted keys. A curve is one value."""
    flat: dict[str, Any] = {}
    for name, value in content.items():
        key = f"{prefix}{name}"
        is_group = isinstance(value, Mapping) and not is_curve(plain_key(_SWEEP.sub("", key)), value)
        flat |= flatten(value, f"{key}.") if is_group else {key: value}
    return flat


def single(assignments: Assignments, key: str, default: Any = None) -> Any:
    """The value of a key that cannot be swept."""
    return assignments[key].only(key) if key in assignments else default


def section(assignments: Assignments, name: str) -> dict[str, Any]:
    """The values of the keys `name.*`, which cannot be swept."""
    keys = [key for key in assignments if key.startswith(f"{name}.")]
    return {key.partition(".")[2]: single(assignments, key) for key in keys}


def file_section(assignments: Assignments, name: str, file_key: str) -> dict[str, Any]:
    """A section in which `name=FILE` is short for `name.file_key=FILE`."""
    return section(assignments, name) | ({file_key: single(assignments, name)} if name in assignments else {})


def file_settings(experiment: Assignments, given: Assignments, name: str) -> dict[str, Any]:
    """The keys of a section about one file; none if all are null."""
    own, from_command = (file_section(source, name, "file") for source in (experiment, given))
    # What an experiment says about its own file need not be true of another.
    is_replaced = "file" in from_command and own.get("file") is not None
    settings = from_command if is_replaced else own | from_command
    return {} if all(value is None for value in settings.values()) else settings


def without(assignments: Assignments, *keys: str, sections: Iterable[str] = ()) -> Assignments:
    prefixes = tuple(f"{name}." for name in sections)
    return {
        key: assignment
        for key, assignment in assignments.items()
        if key not in keys and not key.startswith(prefixes)
    }


def refuse_repeats(key: str, values: Iterable[Any]) -> None:
    value, count = collections.Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"{key}: the sweep repeats {shown(value)}; give each value once")
