"""The `curve.*` keys: what a user can say about a curve file."""

from collections.abc import Mapping
from dataclasses import dataclass

from pricecube.market.settings import only_file
from pricecube.sheets.settings import (
    SHEET_CONVERTERS,
    Converters,
    SheetSettings,
    checked_name,
    converted,
    one_of,
    refuse_unknown,
)
from pricecube_pricing.curves.clock import DAYS_A_YEAR

# The one that needs fewest conventions comes first, and is taken from a file that has several.
KINDS = {"discount": "discount factors", "zero": "zero rates", "par": "par yields"}
TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
COMPOUNDINGS = ("continuous", "simple", *TIMES_A_YEAR)
UNITS = {"percent": 100, "decimal": 1, "bp": 10_000}
TENOR_UNITS = ("years", "months", "weeks", "days")

_CONVERTERS: Converters = {
    "kind": one_of(KINDS),
    "rate_units": one_of(UNITS),
    "compounding": one_of(COMPOUNDINGS),
    "day_count": one_of(DAYS_A_YEAR),
    "tenor_units": one_of(TENOR_UNITS),
    **dict.fromkeys(("column", "tenor_column", "series", "date_column"), checked_name),
    **SHEET_CONVERTERS,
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
    refuse_unknown("curve", given, CURVE_KEYS)
    values = converted(given, _CONVERTERS, CurveSettings("curve").flag)
    file = only_file(given, "curve", "zero rates, discount factors or par yields")
    return CurveSettings("curve", file=file, **values)
