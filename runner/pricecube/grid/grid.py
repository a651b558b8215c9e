"""A resolved configuration: every cell of one cube, and the job behind each."""

import contextlib
import dataclasses
import functools
import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sized
from typing import Any, NamedTuple

from pricecube.grid import times
from pricecube.grid.axes import CASE, CHOSEN, SAMPLE, Axis
from pricecube.grid.design import sample_rows
from pricecube.grid.keys import (
    BOOKKEEPING,
    KEYED,
    QUOTE,
    Members,
    assign,
    default_settings,
    kind_of,
    own_alone,
    reaches,
    reference,
    split,
)
from pricecube.grid.places import SPOT, STRIKE, Places, Refusal
from pricecube.grid.table import JobTable
from pricecube_pricing.checks import shown
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators.custom import CustomEstimator
from pricecube_pricing.job import Job
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.settings import Settings

MAX_CELLS = 100_000_000
BY_CASE = "by_case"  # the label of a group whose members the cases name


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


def _digest(parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]


def _axis_fields(axis: Axis) -> dict[str, Any]:
    """A design is drawn again from its source, which is far shorter."""
    left_out = "source" if axis.source is None else "rows" if axis.keys[0] == SAMPLE else None
    return {name: value for name, value in axis._asdict().items() if name != left_out}


def _axis_of(fields: dict[str, Any]) -> Axis:
    rows = list(_frozen(fields["rows"])) if "rows" in fields else sample_rows(fields["source"])
    return Axis(fields["keys"], fields["names"], rows, fields.get("source"))


def set_keys(group: str, member: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Those that differ from their defaults. A user's file goes by its hash, wherever it lies."""
    defaults = default_settings() if group == "settings" else kind_of(group, member).defaults()
    return sorted(own for own in member.items() if own[0] != "file" and own not in defaults.items())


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
    chain: dict[str, Any] | None = None

    @property
    def members(self) -> dict[str, Members]:
        return dict(zip(KEYED, (self.option, self.model, self.own_estimator), strict=True))

    def with_members(self, members: Mapping[str, Members]) -> "Grid":
        option, model, own = (members[group] for group in KEYED)
        return dataclasses.replace(self, option=option, model=model, own_estimator=own)

    def to_json(self) -> str:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for name in ("own_estimator", "curve", "chain"):
            if not fields[name]:  # earlier releases can then read it
                del fields[name]
        return json.dumps(fields | {"axes": [_axis_fields(axis) for axis in self.axes]})

    @classmethod
    def from_json(cls, text: str) -> "Grid":
        fields = json.loads(text)
        for group in ("option", "model", "own_estimator"):
            fields[group] = {label: _frozen_keys(member) for label, member in fields.get(group, {}).items()}
        for name in ("settings", "assigned"):
            fields[name] = _frozen_keys(fields[name])
        fields["axes"] = [_axis_of(axis) for axis in fields["axes"]]
        return cls(**fields)

    def listed(self, dimension: str) -> Axis | None:
        """The axis of the cases, or of the samples."""
        return next((axis for axis in self.axes if axis.source and axis.keys[0] == dimension), None)

    @functools.cached_property
    def is_sampled(self) -> bool:
        return self.listed(SAMPLE) is not None

    def labels_of(self, group: str) -> list[str]:
        """Of the dimension `option`, `model` or `estimator`."""
        book = self.listed(CASE)
        return [BY_CASE] if book and group in book.keys else list(getattr(self, group))

    @functools.cached_property
    def stem(self) -> str:
        """The part of the fingerprint that more cases or samples leave as it is."""
        book = self.listed(CASE)
        members: dict[str, list[Any]] = {
            group: [(label, set_keys(group, member)) for label, member in own.items()]
            for group, own in self.members.items()
        }
        if book and book.source:  # an added row may be the first to name its option or model
            members |= {
                own: [book.source[own]] if own in book.keys else [*self.members[own]] for own in CHOSEN
            }
        axes = [sorted((axis.keys, axis.rows) for axis in self.axes if not axis.source), bool(book)]
        if (design := self.listed(SAMPLE)) and design.source:
            axes.append([design.source["seed"], sorted(design.source["intervals"].items())])
        assigned = sorted(own for own in self.assigned.items() if not own[0].endswith(".file"))
        settings = set_keys("settings", self.settings)
        return _digest((members, assigned, settings, self.estimator, self.paths, self.replicates, axes))

    @functools.cached_property
    def fingerprint(self) -> str:
        """Equal for configurations that mean the same cube, whatever keys later releases add."""
        if listed := [axis for axis in self.axes if axis.source]:
            rows = [len(axis.rows) if axis.keys[0] == SAMPLE else (axis.keys, axis.rows) for axis in listed]
            members = [set_keys(group, own) for group in CHOSEN for own in self.members[group].values()]
            return f"{self.stem}-{_digest((rows, members))[:8]}"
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
        return _digest(parts)

    @property
    def swept(self) -> dict[str, list[Any]]:
        """The values of each key that is on an axis."""
        swept: dict[str, list[Any]] = {}
        for axis in self.axes:
            for key, value in (pair for row in axis.rows for pair in axis.settings_at(row)):
                swept.setdefault(key, []).append(value)
        return swept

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
    def has_references(self) -> bool:
        return any(self._references()) or any(
            reference(value)
            for axis in self.axes
            if axis.keys[0] != SAMPLE
            for row in axis.rows
            for value in row
        )

    @property
    def coordinates(self) -> dict[str, list[Any]]:
        """The cube's dimensions, in order, with their labels."""
        return {
            "option": self.labels_of("option"),
            "estimator": list(self.estimator),
            "paths": self.paths,
            **({"model": list(self.model)} if self.model_is_swept else {}),
            **{axis.names[0]: axis.labels() for axis in self.axes},
            **({"replicate": list(range(self.replicates))} if self.replicates > 1 else {}),
        }

    @property
    def cells(self) -> int:
        lengths: tuple[Sized, ...] = (
            self.labels_of("option"),
            self.estimator,
            self.paths,
            self.labels_of("model"),
            *(axis.rows for axis in self.axes),
        )
        return math.prod(map(len, lengths)) * self.replicates

    @functools.cached_property
    def _own_alone(self) -> dict[str, list[str]]:
        return own_alone(self.option)

    @functools.cached_property
    def _rows(self) -> list[dict[Any, tuple[Any, ...]]]:
        """Each axis's, by label."""
        return [dict(zip(axis.labels(), axis.rows, strict=True)) for axis in self.axes]

    def _terms(self, option: str, model: str, own: str | None, rows: tuple[tuple[Any, ...], ...]) -> Terms:
        for axis, row in zip(self.axes, rows, strict=True):
            if axis.source and (chosen := axis.chosen(row)):
                option, model = chosen.get("option", option), chosen.get("model", model)
        cell = {
            "option": dict(self.option[option]),
            "model": dict(self.model[model]),
            "settings": dict(self.settings),
            "estimator": dict(self.own_estimator.get(own or "", {})),
        }
        for axis, row in zip(self.axes, rows, strict=True):
            for key, value in axis.settings_at(row):
                if axis.keys[0] == CASE or reaches(key, option, self._own_alone):
                    assign(cell[split(key)[0]], key, value)
        if self.has_references:
            for group, keys in cell.items():
                keys.update({name: _follow(cell, f"{group}.{name}", value) for name, value in keys.items()})
        return Terms._make(
            [_specification(group, tuple(keys.items())) if keys else None for group, keys in cell.items()]
        )

    def terms_at(self, labels: Mapping[str, Any]) -> Terms:
        """Of the cell with these labels. A dimension left out takes its first label that has terms."""
        if (design := self.listed(SAMPLE)) and SAMPLE not in labels:
            return self.terms_at({**labels, SAMPLE: self._first_sample(labels, len(design.rows))})
        option, model, estimator = (
            labels.get(group, next(iter(getattr(self, group)))) for group in ("option", "model", "estimator")
        )
        rows = tuple(
            known[labels[axis.names[0]]] if axis.names[0] in labels else axis.rows[0]
            for axis, known in zip(self.axes, self._rows, strict=True)
        )
        return self._terms(option, model, estimator, rows)

    def _first_sample(self, labels: Mapping[str, Any], count: int) -> int:
        for sample in range(count):
            with contextlib.suppress(InputError):
                self.job_at({**labels, SAMPLE: sample}).check_limits()
                return sample
        return 0

    def job_at(self, labels: Mapping[str, Any]) -> Job:
        contract, market, settings, own = self.terms_at(labels)
        estimator = self.estimator[labels.get("estimator", next(iter(self.estimator)))]
        return Job(contract, market, estimator, settings, int(labels.get("replicate", 0)), own)

    @functools.cached_property
    def sizes(self) -> dict[str, int]:
        """Of the cube's dimensions."""
        return {name: len(labels) for name, labels in self.coordinates.items()}

    @functools.cached_property
    def _group_labels(self) -> dict[str, list[str]]:
        return {group: self.labels_of(group) for group in KEYED}

    def _job(self, position: Mapping[str, int]) -> Job | Refusal:
        option, model, label = (own[position.get(group, 0)] for group, own in self._group_labels.items())
        rows = tuple(axis.rows[position[axis.names[0]]] for axis in self.axes)
        try:
            contract, market, settings, own = self._terms(option, model, label, rows)
            job = Job(contract, market, self.estimator[label], settings, position.get("replicate", 0), own)
            if self.is_sampled:
                job.check_limits()
        except InputError as error:
            if not self.is_sampled:
                raise
            return Refusal(str(error))
        return job

    def _levels(self) -> Iterator[tuple[str, tuple[str, list[float]]]]:
        """The axes of strikes and of spots, if nothing else depends on those."""
        keys = [key for axis in self.axes for key in axis.keys]
        for axis in () if self.has_references else self.axes:
            if axis.keys in ([STRIKE], [SPOT]) and keys.count(axis.keys[0]) == 1:
                values = [value for (value,) in axis.rows]
                if all(type(value) is float for value in values):
                    yield axis.keys[0], (axis.names[0], values)

    @functools.cached_property
    def jobs(self) -> Places:
        """One for each cell, leaving out `paths`, in the cube's order."""
        if self.cells > MAX_CELLS:
            raise InputError(
                f"the grid has {self.cells:,} cells, past the limit of {MAX_CELLS:,}; "
                "shorten an axis, lower replicates, or split the sweep"
            )
        sizes = {name: size for name, size in self.sizes.items() if name != "paths"}
        return Places(sizes, dict(self._levels()), self._job)

    @functools.cached_property
    def distinct_jobs(self) -> JobTable:
        return JobTable(self.jobs)
