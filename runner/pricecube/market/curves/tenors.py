"""The ways that vendors write a tenor: 3M, 10 Yr, 1.5 Month, or inside the key of a series."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from pricecube.market.curves.settings import CurveSettings
from pricecube.sheets.messages import Origin, quoted
from pricecube.sheets.vocabulary import folded, parted

UNIT_WORDS = {
    "years": "y|yrs?|years?|jahre?n?|ans?|annees?|anos?|anni|tahun|年",
    "months": "m|mos?|mths?|months?|monate?n?|mois|mes|meses|mesi|bulan|ヶ月|个月",
    "weeks": "w|wks?|weeks?|wochen?|semaines?|semanas?",
    "days": "d|days?|tage?n?|jours?|dias?|giorni|hari",
}
_PART = rf"(\d{{1,5}}(?:[.,]\d{{1,9}})?)[ _-]?({'|'.join(UNIT_WORDS.values())})(?![a-z])"
_WRITTEN = re.compile(rf"(?<!\d)(?<!\d[.,])(?:{_PART} ?)+(?!\d)")
_OVERNIGHT = re.compile(r"o/?n|overnight")
# Keys whose number has no unit beside it, or a misleading one; and how many of it make a month.
_CODES = (
    (re.compile(r"(?<=^zc)(\d{3,4})yr$"), 100 / 12),  # the Bank of Canada's hundredths of a year
    (re.compile(r"(?<=^riflgfc)m(\d\d)(?=_)"), 1),  # the Federal Reserve's H.15
    (re.compile(r"(?<=^riflgfc)y(\d\d)(?=_)"), 1 / 12),
    (re.compile(r"(?:(?<=^dgs)|(?<=^gs)|(?<=^sven[yf])|(?<=^svenpy))(\d\d?)$"), 1 / 12),
)
_LONGEST_TEXT = 400
_MOST_USUAL_YEARS = 50


class Tenor(NamedTuple):
    time: str  # as a clock reads it
    series: str  # the rest of the text, which the other tenors of its curve share


def written(months: float = 0, days: float = 0) -> str:
    parts = ((months, "M"), (days, "D"))
    return "".join(f"{size:.6f}".rstrip("0").rstrip(".") + unit for size, unit in parts if size) or "0D"


@functools.lru_cache(maxsize=4096)
def tenor_in(text: str) -> Tenor | None:
    text = folded(text[:_LONGEST_TEXT]).strip()
    if _OVERNIGHT.fullmatch(text):
        return Tenor("1D", "")
    for code, in_a_month in _CODES:
        if found := code.search(text):
            return Tenor(written(int(found[1]) / in_a_month), code.sub("", text))
    if not (matches := list(_WRITTEN.finditer(text))) or re.match(r"-\d", text):
        return None
    sizes = dict.fromkeys(UNIT_WORDS, 0.0)
    for size, word in re.findall(_PART, matches[-1][0]):
        unit = next(unit for unit, words in UNIT_WORDS.items() if re.fullmatch(words, word))
        sizes[unit] += float(size.replace(",", "."))
    time = written(12 * sizes["years"] + sizes["months"], 7 * sizes["weeks"] + sizes["days"])
    rest = _WRITTEN.sub("", text).strip(" _-'\"=")
    # What is left of a date such as 2024年1月31日 is no series.
    return None if rest[:1].isdigit() else Tenor(time, rest)


def units_named(label: str) -> list[str]:
    text = re.sub(r"year ?frac\w*", "years", parted(label))
    return [unit for unit, words in UNIT_WORDS.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", text)]


def numbered_times(
    sizes: Sequence[float], label: str, origin: Origin, settings: CurveSettings
) -> list[float | str]:
    """Tenors that are bare numbers. `label` is what the file calls them."""
    named = units_named(label)
    unit = settings.tenor_units or (named[0] if len(named) == 1 else None)
    if unit is None and not _can_only_be_years(sizes):
        shown = ", ".join(f"{size:g}" for size in sorted(set(sizes))[:6])
        raise origin.error(
            f"its tenors ({shown}){f' under {quoted(label)}' if label.strip() else ''} have no unit; give "
            f"{settings.flag('tenor_units', 'years')}, months, weeks or days"
        )
    if unit == "days" and settings.day_count == "bus/252":
        return [size / 252 for size in sizes]
    if unit in (None, "years"):
        return list(sizes)
    days = 7 if unit == "weeks" else 1
    return [written(size) if unit == "months" else written(days=days * size) for size in sizes]


def _can_only_be_years(sizes: Sequence[float]) -> bool:
    longest = max(sizes)
    if not all(float(size).is_integer() for size in sizes):
        return longest <= 2 * _MOST_USUAL_YEARS
    later = [size for size in sizes if size > 4]
    are_quarters_or_weeks = bool(later) and any(all(size % step == 0 for size in later) for step in (3, 7))
    return longest <= _MOST_USUAL_YEARS and longest not in (12, 24, 36, 48) and not are_quarters_or_weeks
