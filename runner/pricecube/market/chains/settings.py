"""What a user can say about a chain file, checked once for the command, Python and `chain:`."""

import datetime
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pricecube.sheets.settings import (
    SHEET_CONVERTERS,
    Converters,
    SheetSettings,
    Spelling,
    checked_name,
    converted,
    one_of,
)
from pricecube_pricing.curves import times
from pricecube_pricing.errors import InputError


@dataclass(frozen=True)
class ChainSettings(SheetSettings):
    today: datetime.date | None = None
    expiry: datetime.date | None = None
    spot: float | None = None
    rate: float | None = None
    dividend: float | None = None
    root: str | None = None
    exercise: str | None = None
    premiums: str | None = None

    def flag(self, key: str, value: object) -> str:
        """In a run, `today` and `curve` are top-level keys."""
        if self.spelling == "chain" and key in ("today", "curve"):
            return f"today={value}" if key == "today" else f"--curve {value}"
        return super().flag(key, value)


def _date(value: object) -> datetime.date:
    try:
        return datetime.date.fromisoformat(times.date("", value))
    except InputError as error:
        raise ValueError(str(error).partition(": ")[2]) from None


def _number(low: float, high: float, wanted: str) -> Callable[[object], float]:
    def convert(value: object) -> float:
        try:
            number = float(str(value))
        except ValueError:
            number = math.nan
        if not low < number < high:
            raise ValueError(f"must be {wanted}")
        return number

    return convert


_CONVERTERS: Converters = {
    **dict.fromkeys(("today", "expiry"), _date),
    "spot": _number(0, 1e15, "a number above 0"),
    **dict.fromkeys(("rate", "dividend"), _number(-1, 1, "a yearly decimal, such as 0.05 for 5%")),
    "root": checked_name,
    "exercise": one_of(("european", "american")),
    "premiums": one_of(("money", "underlying")),
    **SHEET_CONVERTERS,
}
SETTING_KEYS = tuple(_CONVERTERS)
CHAIN_KEYS = ("file", *SETTING_KEYS)


def chain_settings(given: Mapping[str, object], spelling: Spelling) -> ChainSettings:
    """From the values of SETTING_KEYS in `given`; None stands for not given."""
    return ChainSettings(spelling, **converted(given, _CONVERTERS, ChainSettings(spelling).flag))
