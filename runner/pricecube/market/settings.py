"""What a user can say about reading a file, checked once for the command, Python and `history:`."""

import calendar
import datetime
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from pricecube.sheets.settings import (
    PYTHON_NAMES,
    SHEET_CONVERTERS,
    Converters,
    SheetSettings,
    Spelling,
    checked_name,
    converted,
    one_of,
)
from pricecube_pricing.errors import InputError


@dataclass(frozen=True)
class Settings(SheetSettings):
    start: datetime.date | None = None
    end: datetime.date | None = None
    column: str | None = None
    # In place of `column`, when several series are asked for.
    columns: tuple[str, ...] = ()
    periods_per_year: float | None = None
    rate_units: str | None = None
    rates_per: str | None = None
    zeros: str | None = None
    # What the user calls `column`: `--series`, or `rate_column` for the rate file of `history:`.
    column_key: str = "column"

    def flag(self, key: str, value: object) -> str:
        return super().flag(self.column_key if key == "column" else key, value)

    @property
    def rates_flag(self) -> str:
        return {"command": "--rates", "python": "rates=True", "history": "history.rates=FILE"}[self.spelling]


def checked_settings(given: Mapping[str, object], spelling: Spelling, column_key: str = "column") -> Settings:
    """Settings from the values of SETTING_KEYS in `given`; None stands for not given."""
    flag = Settings(spelling, column_key=column_key).flag
    values = converted({**given, "column": given.get(column_key)}, CONVERTERS, flag)
    values = {PYTHON_NAMES.get(key, key): value for key, value in values.items()}
    if values.get("start", datetime.date.min) > values.get("end", datetime.date.max):
        raise InputError(f"{flag('from', given['from'])} is after {flag('to', given['to'])}; swap them")
    columns = values.pop("column", ())
    values |= {"column": columns[0]} if len(columns) == 1 else {"columns": columns}
    return Settings(spelling, column_key=column_key, **values)


def checked_paths(files: object, key: str) -> list[str]:
    """One path or several, as a list."""
    if hasattr(files, "columns"):
        raise InputError(f"{key}: must be the path of a file; save the table first, as with to_csv")
    several = isinstance(files, Iterable) and not isinstance(files, str | bytes | Mapping)
    paths = []
    for path in files if several and isinstance(files, Iterable) else [files]:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"{key}={path!r}: must be the path of a file")
        paths.append(os.fspath(path))
    return paths


def only_file(given: Mapping[str, object], section: str, holding: str) -> str:
    paths = [] if given.get("file") is None else checked_paths(given["file"], f"{section}.file")
    if len(paths) != 1:
        raise InputError(f"{section}.file: give one file of {holding}")
    return paths[0]


def _day(value: object, *, last: bool) -> datetime.date:
    """A whole year or month stands for its first or its last day."""
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    match = re.fullmatch(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?|(\d\d)(\d\d))?", str(value).strip())
    if not match:
        raise ValueError("write the date year first, as 2024-01-31, 2024-01 or 2024")
    year, month = int(match[1]), int(match[2] or match[4] or (12 if last else 1))
    day = match[3] or match[5] or (calendar.monthrange(year, month)[1] if last else 1)
    return datetime.date(year, month, int(day))


def _periods(value: object) -> float:
    try:
        periods = float(str(value))
    except ValueError:
        periods = math.nan
    if not 1e-3 <= periods <= 1e12:
        raise ValueError("must be a number of rows a year above 0, such as 252")
    return int(periods) if periods.is_integer() else periods


def _names(value: object) -> tuple[str, ...]:
    return tuple(map(checked_name, value if isinstance(value, list | tuple) and value else [value]))


CONVERTERS: Converters = {
    "from": lambda value: _day(value, last=False),
    "to": lambda value: _day(value, last=True),
    "column": _names,
    "periods_per_year": _periods,
    "date_column": checked_name,
    **SHEET_CONVERTERS,
    "rate_units": one_of(("percent", "decimal")),
    "rates_per": one_of(("day", "month", "year")),
    "zeros": one_of(("skip",)),
}
SETTING_KEYS = tuple(CONVERTERS)
