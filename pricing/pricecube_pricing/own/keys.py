"""What a user's payoff, model and estimator have in common: code, its hash, and keys of their own."""

import copy
import dataclasses
import datetime
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from pricecube_pricing import checks, user_code
from pricecube_pricing.errors import choices_hint
from pricecube_pricing.own import packed
from pricecube_pricing.own.spellings import CUSTOM, tags_in
from pricecube_pricing.specification import Specification, key
from pricecube_pricing.tracing.calls import asked_for


def parameter(name: str, value: Any) -> Any:
    """Text that spells a number is that number. For a payoff only a fraction is, as its cubes rely on."""
    if checks.is_list(value):
        return checks.list_of(parameter, checks.MAX_DATES, 0)(name, value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, str):
        try:
            return checks.number()(name, value) if "/" in value or not name.startswith("option.") else value
        except ValueError:
            return value
    return value if value is None or isinstance(value, int) else checks.number()(name, value)


def _as_float(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_float, value))
    return float(value) if type(value) is int and abs(value) < 2**53 else value


class OwnCode(Specification):
    """Any key that is not declared is a parameter for its functions.

    They are in its file, but for those given from Python, whose keys hold their tags.
    """

    name = CUSTOM

    file: str = key("", checks.text)
    sha256: str = key("", checks.text)
    parameters: tuple[tuple[str, Any], ...] = ()
    _source: bytes | None = dataclasses.field(default=None, compare=False, repr=False)
    _packed: tuple[packed.Packed, ...] = dataclasses.field(default=(), compare=False, repr=False)

    def validate(self) -> None:
        super().validate()
        pairs = sorted(dict(self.parameters).items())
        self.__dict__["parameters"] = tuple((name, self.checked(name, value)) for name, value in pairs)
        if not self.sha256 and (self.file or not self.tags):
            self.__dict__["sha256"] = user_code.digest(user_code.read(self.file, group=self.prefix[:-1]))

    @property
    def tags(self) -> dict[str, str]:
        """Of the functions that were given from Python, by their keys."""
        return tags_in(self.prefix[:-1], self.to_mapping())

    @property
    def origin(self) -> str:
        """Where its code is, for messages."""
        return self.file or ", ".join(map(packed.name_in, self.tags.values()))

    @classmethod
    def checked(cls, name: str, value: Any) -> Any:
        return super().checked(name, value) if name in cls.defaults() else parameter(cls.prefix + name, value)

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        known = cls.defaults()
        own = tuple((name, value) for name, value in values.items() if name not in known)
        return cls(parameters=own, **{name: value for name, value in values.items() if name in known})

    def with_keys(self, changes: Mapping[str, Any]) -> Self:
        own = {name: value for name, value in changes.items() if name in dict(self.parameters)}
        declared = {name: value for name, value in changes.items() if name not in own}
        return self.replace(parameters=dict(self.parameters) | own, **declared)

    def to_mapping(self) -> dict[str, Any]:
        return super().to_mapping() | dict(self.parameters)

    @functools.cached_property
    def identity(self) -> str:
        """The file may move; its contents may not change."""
        bare = copy.copy(self)
        bare.__dict__["file"] = ""
        # Beside a built-in model, spot=100 arrives as 100.0. Stored payoffs tell the two apart.
        parameters = self.parameters if self.prefix == "option." else _as_float(self.parameters)
        return f"{bare.keys_identity()}{parameters}"

    def ready(self) -> Self:
        """Take the code along, so that workers need not have it."""
        if self._source is not None:
            return self
        ready = self._with_code()
        ready.check_functions()
        return ready

    def _with_code(self) -> Self:
        return self.replace(
            _source=user_code.read(self.file, self.sha256, self.prefix[:-1]) if self.sha256 else b"",
            _packed=tuple(packed.find(self.prefix + name, tag) for name, tag in self.tags.items()),
        )

    def check_functions(self) -> None:
        """Refuse functions that are missing, or that do not fit the keys."""

    @property
    def functions(self) -> dict[str, Callable[..., Any]]:
        """By name. One from Python goes by its key and by its tag."""
        ready = self.ready()
        functions = dict(user_code.load(ready._source, self.file, self.prefix[:-1]) if ready._source else {})
        for name, own in zip(self.tags, ready._packed, strict=True) if ready._packed else ():
            functions[name] = functions[own.tag] = own.function
        return functions

    def keys_taken(self, names: Iterable[str]) -> set[str]:
        """Those that any of its own functions asks for."""
        offered, functions = dict.fromkeys(names), filter(inspect.isfunction, self.functions.values())
        own = [self.functions[tag] for tag in self.tags.values()]
        own += [function for function in functions if function.__code__.co_filename == self.file]
        return {name for function in own for name in asked_for(function, offered)}

    def function_named(self, name: str) -> Callable[..., Any]:
        if name not in self.functions and not self.file:
            raise checks.refuse(f"{self.prefix}function", name, "give the function itself, or a `file`")
        if name not in self.functions:
            fix = f"is not in {self.file}; {choices_hint(name, self.functions)}"
            raise checks.refuse(f"{self.prefix}function", name, fix)
        return self.functions[name]
