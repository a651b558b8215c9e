"""Frozen specifications that are valid once built, and how they are found by name."""

import dataclasses
import functools
import importlib
import pkgutil
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, ClassVar, Self, TypeVar, cast, dataclass_transform

from pricecube_pricing.checks import Check, is_list, refuse, shown
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.curves.surface import Surface
from pricecube_pricing.errors import InputError, InputWarning, choices_hint

_READ = (ByTime, Surface)  # by a clock
Made = TypeVar("Made")


def key(default: object, check: Check, *, percentage_from: float | None = None, is_time: bool = False) -> Any:
    """Declare a configuration key. From `percentage_from` up, a value was probably meant in percent."""
    metadata = {"check": check, "percentage_from": percentage_from, "is_time": is_time}
    return dataclasses.field(default=default, metadata=metadata)


def _holds(value: Any, kinds: Any) -> bool:
    return (
        any(isinstance(item, kinds) for item in value) if type(value) is tuple else isinstance(value, kinds)
    )


def _in_years(clock: Clock, name: str, value: Any, is_time: bool) -> Any:
    if isinstance(value, _READ):
        return value.on(clock, name)
    if type(value) is tuple:
        return tuple(_in_years(clock, name, item, is_time) for item in value)
    return clock.years(name, value) if is_time and isinstance(value, str) else value


def _numbers_in(value: Any) -> list[Any]:
    items = value.values() if isinstance(value, Mapping) else value if is_list(value) else None
    return [value] if items is None else [number for item in items for number in _numbers_in(item)]


# Type checkers are not told that it is frozen: mypy would then read an inherited `Key` as what it accepts.
@dataclass_transform(kw_only_default=True)
class Specification:
    """Subclasses become frozen, keyword-only dataclasses, whose fields are declared with `key`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _declared: ClassVar[dict[str, dataclasses.Field[Any]]]
    _timed: ClassVar[set[str]]
    prefix: ClassVar[str] = ""
    name: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)
        cls._declared = {field.name: field for field in dataclasses.fields(cls) if "check" in field.metadata}
        cls._timed = {name for name, field in cls._declared.items() if field.metadata["is_time"]}

    def __post_init__(self) -> None:
        for name, field in self._declared.items():
            value = self.__dict__[name]
            if value is not field.default:
                self.__dict__[name] = field.metadata["check"](self.prefix + name, value)
        self.validate()

    def validate(self) -> None:
        """Refuse keys that are valid alone but not together."""

    def ready(self) -> Self:
        """With everything that it needs from outside, such as a user's file."""
        return self

    @functools.cached_property
    def _written_times(self) -> dict[str, Any]:
        """The keys that a clock must read. A parameter of the user's own is no time, whatever its name."""
        return {
            name: value
            for name, value in self.to_mapping().items()
            if type(value) in (*_READ, str, tuple)
            and _holds(value, (*_READ, str) if name in self._timed and self.__dict__[name] else _READ)
        }

    @property
    def has_times(self) -> bool:
        return bool(self._written_times)

    def remembered(self, key: Hashable, make: Callable[..., Made], *arguments: Any) -> Made:
        """Made once, since many cells of a grid share a specification."""
        try:
            made: Made = self.__dict__["_remembered"][key]
        except KeyError:
            made = None  # type: ignore[assignment]
        if made is None:
            made = self.__dict__.setdefault("_remembered", {})[key] = make(*arguments)
        return made

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_remembered"}

    def on(self, clock: Clock) -> Self:
        """With every time in years."""
        return self.remembered(clock, lambda: self._read_by(clock)) if self.has_times else self

    def _read_by(self, clock: Clock, **read: Any) -> Self:
        given = self._written_times
        changes = read | {
            name: _in_years(clock, self.prefix + name, value, name in self._timed)
            for name, value in given.items()
            if name not in read
        }
        try:
            return self.with_keys(changes)
        except InputError as error:
            raise InputError(self._as_written(str(error), changes, clock)) from None

    def _as_written(self, message: str, years: Mapping[str, Any], clock: Clock) -> str:
        """A message about years, in the user's own tenors and dates. Those that it leaves out follow it."""
        others = []
        for name, value in self._written_times.items():
            read, written = (f"{self.prefix}{name}={shown(own)}" for own in (years[name], value))
            others += [written] * (read not in message)
            message = message.replace(read, written)
        others += [f"today={clock.today}"] * bool(clock.today)
        return f"{message} (with {', '.join(others)})" if others else message

    def with_keys(self, changes: Mapping[str, Any]) -> Self:
        return self.replace(**changes)

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {name: field.default for name, field in cls._declared.items()}

    @classmethod
    def checked(cls, name: str, value: Any) -> Any:
        return cls._declared[name].metadata["check"](cls.prefix + name, value)

    @classmethod
    def elements(cls, keys: Mapping[str, Any], name: str) -> list[Any]:
        """A list key's elements, so that one of them can be set."""
        value = () if keys[name] is None else keys[name]
        return list(value) if is_list(value) else [value]

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        cls.refuse_unknown(values)
        return cls(**values)

    @classmethod
    def refuse_unknown(cls, values: Mapping[str, Any]) -> None:
        known = cls._declared
        for name in values:
            if name not in known:
                owner = f" for {cls.name}" if cls.name else ""
                raise InputError(
                    f"{cls.prefix}{shown(name)}: unknown key{owner}; {choices_hint(name, known)}"
                )

    def to_mapping(self) -> dict[str, Any]:
        values = {name: self.__dict__[name] for name in self._declared}
        return {"name": self.name, **values} if self.name else values

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    @functools.cached_property
    def identity(self) -> str:
        """Names stored work."""
        return self.keys_identity()

    def keys_identity(self) -> str:
        """Defaults are left out, so that a key added later renames nothing."""
        changed = sorted(
            (name, value.identity if isinstance(value, Specification) else value)
            for name, field in self._declared.items()
            if (value := self.__dict__[name]) != field.default
        )
        return f"{self.name}{changed}"

    def percentage_warnings(self) -> list[str]:
        return [
            f"{self.prefix}{name}={shown(value)} means {value * 100:g}% a year; "
            f"for {value:g}% write {value / 100:g}"
            for name, field in self._declared.items()
            if (limit := field.metadata["percentage_from"]) is not None
            for value in _numbers_in(self.__dict__[name])
            if abs(value) >= limit
        ]


def warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=4)


@functools.cache
def _find(base: Any, name: str) -> Any:
    package = importlib.import_module(base.__module__.rpartition(".")[0])
    if name in (module.name for module in pkgutil.iter_modules(package.__path__)):
        for found in vars(importlib.import_module(f"{package.__name__}.{name}")).values():
            if base in getattr(found, "__mro__", ()) and found.name == name:
                return found
    return None


def names_of(base: Any) -> list[str]:
    package = importlib.import_module(base.__module__.rpartition(".")[0])
    return [module.name for module in pkgutil.iter_modules(package.__path__) if _find(base, module.name)]


Kind = TypeVar("Kind", bound=Specification)


def class_named(base: type[Kind], name: object) -> type[Kind]:
    """An option or model called `x` is the class of that name in the file `x.py` beside its base class."""
    found: type[Kind] | None = _find(cast(Any, base), name) if isinstance(name, str) else None
    if found is None:
        raise refuse(f"{base.prefix}name", name, f"unknown name; {choices_hint(name, names_of(base))}")
    return found


def build(base: type[Kind], given: object) -> Kind:
    """A specification from itself, its name, or a mapping with a `name`."""
    if isinstance(given, base):
        return given
    values = {"name": given} if isinstance(given, str) else given
    if not isinstance(values, Mapping):
        raise refuse(base.prefix[:-1], given, "must be a specification, a name or a mapping with a name")
    rest = {name: value for name, value in values.items() if name != "name"}
    return class_named(base, values.get("name")).from_mapping(rest)
