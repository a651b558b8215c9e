"""Frozen specifications that are valid once built, and how they are found by name."""

import dataclasses
import functools
import importlib
import pkgutil
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar, cast, dataclass_transform

from pricecube_pricing.checks import Check, is_list, refuse, shown
from pricecube_pricing.errors import InputError, InputWarning, choices_hint


def key(default: object, check: Check, *, percentage_from: float | None = None) -> Any:
    """Declare a configuration key. From `percentage_from` up, a value was probably meant in percent."""
    return dataclasses.field(default=default, metadata={"check": check, "percentage_from": percentage_from})


# Type checkers are not told that it is frozen: mypy would then read an inherited `Key` as what it accepts.
@dataclass_transform(kw_only_default=True)
class Specification:
    """Subclasses become frozen, keyword-only dataclasses, whose fields are declared with `key`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _declared: ClassVar[dict[str, dataclasses.Field[Any]]]
    prefix: ClassVar[str] = ""
    name: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)
        cls._declared = {field.name: field for field in dataclasses.fields(cls) if "check" in field.metadata}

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
        known = cls._declared
        for name in values:
            if name not in known:
                owner = f" for {cls.name}" if cls.name else ""
                raise InputError(
                    f"{cls.prefix}{shown(name)}: unknown key{owner}; {choices_hint(name, known)}"
                )
        return cls(**values)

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
            for value in (self.__dict__[name] if is_list(self.__dict__[name]) else [self.__dict__[name]])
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
