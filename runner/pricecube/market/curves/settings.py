"""The `curve.*` keys: what a user can say about a curve file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pricecube.market.settings import CONVERTERS, checked_name, checked_paths, one_of
from pricecube.sheets.messages import printable
from pricecube.sheets.settings import SheetSettings
from pricecube_pricing.curves.clock import DAYS_A_YEAR
from pricecube_pricing.errors import InputError, choices_hint

# The one that needs fewest conventions comes first, and is taken from a file that has several.
KINDS = {"discount": "discount factors", "zero": "zero rates", "par": "par yields"}
TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
COMPOUNDINGS = ("continuous", "simple", *TIMES_A_YEAR)
UNITS = {"percent": 100, "decimal": 1, "bp": 10_000}
TENOR_UNITS = ("years", "months", "weeks", "days")

_CONVERTERS: dict[str, Callable[[object], object]] = {
    "kind": one_of(KINDS),
    "rate_units": one_of(UNITS),
    "compounding": one_of(COMPOUNDINGS),
    "day_count": one_of(DAYS_A_YEAR),
    "tenor_units": one_of(TENOR_UNITS),
    **dict.fromkeys(("column", "tenor_column", "series"), checked_name),
    **{key: CONVERTERS[key] for key in ("date_column", "date_order", "decimal", "encoding", "sheet")},
}
CURVE_KEYS = ("file", *_CONVERTERS)


@dataclass(frozen=True)
class CurveSettings(SheetSettings):
    file: str = ""
    kind: str | None = None
    rate_units: str | None = None
    compounding: str | None = None
    day_count: str | None = None
    tenor_units: str | None = None
    column: str | None = None
    tenor_column: str | None = None
    series: str | None = None


def curve_settings(given: Mapping[str, object]) -> CurveSettings:
    values: dict[str, Any] = {}
    for key, value in given.items():
        if key not in CURVE_KEYS:
            raise InputError(printable(f"curve.{key}: unknown key; {choices_hint(key, CURVE_KEYS)}"))
        if key != "file" and value is not None:
            try:
                values[key] = _CONVERTERS[key](value)
            except ValueError as error:
                raise InputError(printable(f"curve.{key}={value}: {error}")) from None
    paths = [] if given.get("file") is None else checked_paths(given["file"], "curve.file")
    if len(paths) != 1:
        raise InputError("curve.file: give one file of zero rates, discount factors or par yields")
    return CurveSettings("curve", file=paths[0], **values)
