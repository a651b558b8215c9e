"""What a user's payoff, model and estimator have in common: a file, its hash, and keys of their own."""

import dataclasses
import datetime
import functools
from collections.abc import Callable, Mapping
from typing import Any, Self

from pricecube_pricing import checks, user_code
from pricecube_pricing.errors import choices_hint
from pricecube_pricing.specification import Specification, key


def parameter(name: str, value: Any) -> Any:
    if checks.is_list(value):
        return checks.list_of(parameter, checks.MAX_DATES, 0)(name, value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, str):
        try:
            return checks.number()(name, value) if "/" in value else value
        except ValueError:
            return value
    return value if value is None or isinstance(value, int) else checks.number()(name, value)


class OwnCode(Specification):
    """Any key that is not declared is a parameter for its functions."""

    name = "custom"

    file: str = key("", checks.text)
    sha256: str = key("", checks.text)
    parameters: tuple[tuple[str, Any], ...] = ()
    _source: bytes | None = dataclasses.field(default=None, compare=False, repr=False)

    def validate(self) -> None:
        super().validate()
        pairs = sorted(dict(self.parameters).items())
        self.__dict__["parameters"] = tuple((name, self.checked(name, value)) for name, value in pairs)
        if not self.sha256:
            self.__dict__["sha256"] = user_code.digest(user_code.read(self.file, group=self.prefix[:-1]))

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
        return f"{self.replace(file='', parameters=()).keys_identity()}{self.parameters}"

    def ready(self) -> Self:
        """Take the source along, so that workers need not have the file."""
        if self._source is not None:
            return self
        ready = self.replace(_source=user_code.read(self.file, self.sha256, self.prefix[:-1]))
        ready.check_functions()
        return ready

    def check_functions(self) -> None:
        """Refuse functions that are missing, or that do not fit the keys."""

    @property
    def functions(self) -> dict[str, Callable[..., Any]]:
        source = self.ready()._source
        assert source is not None
        return user_code.load(source, self.file, self.prefix[:-1])

    def function_named(self, name: str) -> Callable[..., Any]:
        if name not in self.functions:
            fix = f"is not in {self.file}; {choices_hint(name, self.functions)}"
            raise checks.refuse(f"{self.prefix}function", name, fix)
        return self.functions[name]
