"""A resolved configuration: every cell of one cube, and the job behind each."""

import dataclasses
import functools
import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sized
from typing import Any, NamedTuple

from pricecube.grid import times
from pricecube.grid.axes import Axis
from pricecube.grid.keys import (
    BOOKKEEPING,
    KEYED,
    QUOTE,
    Members,
    assign,
    kind_of,
    own_alone,
    reaches,
    reference,
    split,
)
from pricecube_pricing.checks import shown
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators.custom import CustomEstimator
from pricecube_pricing.job import Job
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.settings import Settings

MAX_CELLS = 2_000_000


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return times.from_json(value)
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _frozen_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _frozen(value) for name, value in keys.items()}


@functools.lru_cache(maxsize=2**14)
def _specification(group: str, items: tuple[tuple[str, Any], ...]) -> Any:
    keys = dict(items)
    if group == "settings":
        return Settings.from_mapping({name: value for name, value in items if name != QUOTE})
    return kind_of(group, {"name": keys.pop("name")}).from_mapping(keys)


def _follow(cell: dict[str, dict[str, Any]], key: str, value: Any) -> Any:
    for _ in range(8):
        if (target := reference(value)) is None:
            return value
        group, name, index = split(target)
        try:
            value = cell[group][name] if index is None else cell[group][name][index]
        except (LookupError, TypeError):
            raise InputError(f"{key}=${{{target}}}: there is no such key to refer to") from None
    raise InputError(f"{key}: its references go round in a circle")


class Terms(NamedTuple):
    """A cell's specifications, with their times as written."""

    option: Option
    model: Model
    settings: Settings
    own: CustomEstimator | None


@dataclasses.dataclass(frozen=True)
class Grid:
    experiment: str
    description: str
    option: Members
    model: Members
    estimator: dict[str, str]  # label -> the canonical name of its built-in techniques
    paths: list[int]
    replicates: int
    settings: dict[str, Any]
    axes: list[Axis]
    model_is_swept: bool
    assigned: dict[str, Any]  # the members' keys that were set, for members added later
    history: dict[str, Any] | None = None
    own_estimator: Members = dataclasses.field(default_factory=dict)  # of the labels that have one
    curve: dict[str, Any] | None = None

    @property
    def members(self) -> dict[str, Members]:
        return dict(zip(KEYED, (self.option, self.model, self.own_estimator), strict=True))

    def with_members(self, members: Mapping[str, Members]) -> "Grid":
        option, model, own = (members[group] for group in KEYED)
        return dataclasses.replace(self, option=option, model=model, own_estimator=own)

    def to_json(self) -> str:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for name in ("own_estimator", "curve"):
            if not fields[name]:  # earlier releases can then read it
                del fields[name]
        return json.dumps(fields | {"axes": [axis._asdict() for axis in self.axes]})

    @classmethod
    def from_json(cls, text: str) -> "Grid":
        fields = json.loads(text)
        for group in ("option", "model", "own_estimator"):
            fields[group] = {label: _frozen_keys(member) for label, member in fields.get(group, {}).items()}
        for name in ("settings", "assigned"):
            fields[name] = _frozen_keys(fields[name])
        fields["axes"] = [
            Axis(axis["keys"], axis["names"], list(_frozen(axis["rows"]))) for axis in fields["axes"]
        ]
        return cls(**fields)

    @functools.cached_property
    def fingerprint(self) -> str:
        """Equal for configurations that mean the same cube, whatever keys later releases add."""
        described = []
        for labels in self._corners():
            # As written: times that are alike in the first cell may differ in others.
            option, model, settings, own = self.terms_at(labels)
            clock = [settings.clock] * (settings.clock != Clock())
            sampling, owns = self.job_at(labels).settings.identity, [own.identity] if own else []
            described.append((labels, option.identity, model.identity, sampling, *owns, *clock))
        axes = sorted((axis.keys, axis.rows) for axis in self.axes)
        linked = sorted(f"{key}={value}" for key, value in self._references())
        parts = (described, self.estimator, self.paths, self.replicates, axes, linked, self.settings[QUOTE])
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]

    @property
    def swept(self) -> dict[str, list[Any]]:
        """The values of each key that is on an axis."""
        return {key: [row[at] for row in axis.rows] for axis in self.axes for at, key in enumerate(axis.keys)}

    def _summary(self) -> dict[str, Any]:
        keys: dict[str, Any] = {
            group: list(getattr(self, group)) for group in ("option", "model", "estimator")
        }
        for group, members in self.members.items():
            for member in members.values():
                keys |= {
                    f"{group}.{name}": value for name, value in member.items() if name not in BOOKKEEPING
                }
        return keys | {"paths": self.paths, "replicates": self.replicates} | self.settings | self.swept

    def difference(self, asked: "Grid") -> str:
        """A line for each key that both grids have, and set differently."""
        ours, theirs = self._summary(), asked._summary()
        changed = [key for key in ours if key in theirs and ours[key] != theirs[key]]
        return "\n".join(
            f"  {key}: stored {shown(ours[key])}, asked {shown(theirs[key])}" for key in changed[:12]
        )

    def _corners(self) -> list[dict[str, str]]:
        names = ("option", "model", "estimator")
        return [
            dict(zip(names, labels, strict=True))
            for labels in itertools.product(self.option, self.model, self.estimator)
        ]

    def _references(self) -> Iterator[tuple[str, Any]]:
        for member in (
            *self.option.values(),
            *self.model.values(),
            *self.own_estimator.values(),
            self.settings,
        ):
            yield from ((name, value) for name, value in member.items() if reference(value))

    @functools.cached_property
    def _has_references(self) -> bool:
        return any(self._references()) or any(
            reference(value) for axis in self.axes for row in axis.rows for value in row
        )

    @property
    def coordinates(self) -> dict[str, list[Any]]:
        """The cube's dimensions, in order, with their labels."""
        return {
            "option": list(self.option),
            "estimator": list(self.estimator),
            "paths": self.paths,
            **({"model": list(self.model)} if self.model_is_swept else {}),
            **{axis.names[0]: axis.labels() for axis in self.axes},
            **({"replicate": list(range(self.replicates))} if self.replicates > 1 else {}),
        }

    @property
    def cells(self) -> int:
        lengths: tuple[Sized, ...] = (
            self.option,
            self.estimator,
            self.paths,
            self.model,
            *(axis.rows for axis in self.axes),
        )
        return math.prod(map(len, lengths)) * self.replicates

    @functools.cached_property
    def _own_alone(self) -> dict[str, list[str]]:
        return own_alone(self.option)

    @functools.cached_property
    def _labels(self) -> list[list[Any]]:
        return [axis.labels() for axis in self.axes]

    def _terms(self, option: str, model: str, own: str | None, rows: tuple[tuple[Any, ...], ...]) -> Terms:
        cell = {
            "option": dict(self.option[option]),
            "model": dict(self.model[model]),
            "settings": dict(self.settings),
            "estimator": dict(self.own_estimator.get(own or "", {})),
        }
        for axis, row in zip(self.axes, rows, strict=True):
            for key, value in zip(axis.keys, row, strict=True):
                if reaches(key, option, self._own_alone):
                    assign(cell[split(key)[0]], key, value)
        if self._has_references:
            for group, keys in cell.items():
                keys.update({name: _follow(cell, f"{group}.{name}", value) for name, value in keys.items()})
        return Terms._make(
            [_specification(group, tuple(keys.items())) if keys else None for group, keys in cell.items()]
        )

    def terms_at(self, labels: Mapping[str, Any]) -> Terms:
        """Of the cell with these labels. A dimension left out takes its first label."""
        option, model, estimator = (
            labels.get(group, next(iter(getattr(self, group)))) for group in ("option", "model", "estimator")
        )
        rows = tuple(
            axis.rows[known.index(labels[axis.names[0]]) if axis.names[0] in labels else 0]
            for axis, known in zip(self.axes, self._labels, strict=True)
        )
        return self._terms(option, model, estimator, rows)

    def job_at(self, labels: Mapping[str, Any]) -> Job:
        contract, market, settings, own = self.terms_at(labels)
        estimator = self.estimator[labels.get("estimator", next(iter(self.estimator)))]
        return Job(contract, market, estimator, settings, int(labels.get("replicate", 0)), own)

    @functools.cached_property
    def jobs(self) -> list[Job]:
        """One for each cell, leaving out `paths`, in the cube's order. Building them checks every cell."""
        if self.cells > MAX_CELLS:
            raise InputError(
                f"the grid has {self.cells:,} cells, past the limit of {MAX_CELLS:,}; "
                "shorten an axis, lower replicates, or split the sweep"
            )
        jobs = []
        for option in self.option:
            contracts = {
                own: [
                    self._terms(option, model, own, rows)
                    for model in self.model
                    for rows in itertools.product(*(axis.rows for axis in self.axes))
                ]
                for own in (None, *self.own_estimator)
            }
            jobs += [
                Job(contract, market, estimator, settings, replicate, own)
                for label, estimator in self.estimator.items()
                for contract, market, settings, own in contracts.get(label, contracts[None])
                for replicate in range(self.replicates)
            ]
        return jobs

    @functools.cached_property
    def distinct_jobs(self) -> dict[str, Job]:
        """By key. A key that an option lacks repeats its cells, but not its work."""
        return {job.key: job for job in self.jobs}
