"""The types of keys that accept more than they hold: `maturity="183/252"` is read back as a float."""

import datetime
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, SupportsFloat, TypeAlias, TypeVar

Held = TypeVar("Held")
Given = TypeVar("Given")

if TYPE_CHECKING:

    class Key(Generic[Held, Given]):
        """Type checkers take a constructor's argument from `__set__`, and the attribute from `__get__`."""

        def __get__(self, instance: object, owner: object = None) -> Held: ...

        def __set__(self, instance: object, value: Given) -> None: ...

else:

    class Key:
        def __class_getitem__(cls, types):
            return types[1]  # what `help` and a notebook show as the argument's type


GivenNumber: TypeAlias = SupportsFloat | str
GivenNumbers: TypeAlias = GivenNumber | Iterable[GivenNumber]
GivenTime: TypeAlias = GivenNumber | datetime.date
GivenByTime: TypeAlias = Mapping[Any, GivenNumber]
GivenCurve: TypeAlias = GivenNumber | GivenByTime

Number: TypeAlias = Key[float, GivenNumber]
Count: TypeAlias = Key[int, SupportsFloat]  # 1e3 counts too
Numbers: TypeAlias = Key[tuple[float, ...], GivenNumbers]
OptionalCount: TypeAlias = Key[int | None, SupportsFloat | None]
OptionalNumbers: TypeAlias = Key[tuple[float, ...] | None, GivenNumbers | None]
# A date or a tenor stays text until a job reads it by its clock. Pricing code meets only years.
Time: TypeAlias = Key[float, GivenTime]
OptionalTime: TypeAlias = Key[float | None, GivenTime | None]
OptionalTimes: TypeAlias = Key[tuple[float, ...] | None, GivenTime | Iterable[GivenTime] | None]
# A float, or a mapping from times. Pricing code reads it as a `Curve`.
Curved: TypeAlias = Key[Any, GivenCurve]
