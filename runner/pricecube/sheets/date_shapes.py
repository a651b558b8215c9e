"""Recognises the ways of writing one date: where its year, month, day and time stand."""

import functools
import re
from dataclasses import dataclass, field, replace

from pricecube.sheets.cells import Span, shape_of
from pricecube.sheets.vocabulary import ERAS, REPUBLIC_OF_CHINA, is_date_filler, month_number

ORDERS = ("dmy", "mdy", "ymd")
DATE_PARTS = ("year", "month", "day")
TIME = re.compile(
    r"""(?:(?<=0)T|(?<![0:]))(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0{1,3})0*)?)?
    (?:\s*(?P<half>[AaPp])\.?[Mm]\b\.?)?(?:\s*(?:Z|UTC|[A-Z]{1,3}T|WI[BT]A?|Uhr)(?![A-Za-z]))?
    (?:\s*(?P<zone_sign>[+-])(?P<zone_hour>00):?(?P<zone_minute>00)?)?(?:\s*\(.*\))?""",
    re.VERBOSE,
)
TIME_WITHOUT_COLONS = re.compile(
    r"((?<=^0{8})[T ]?|(?<=0) (?=00\.00\.00$))(?P<hour>00)\.?(?P<minute>00)\.?(?P<second>00)Z?$"
)
BARE = re.compile(r"""[\s="']*(?P<whole>0+)(?:[.,](?P<fraction>0{1,9})0*)?[\s"]*""")
# With points a day is needed, because R6.30 is a price in rand. 元 is an era's first year.
ERA_DATE = re.compile(
    rf"""[\s="']*(?:(?P<era>{"|".join(ERAS)})\.?\s*|(?=000/00?/0|000([.-])00\2|000年))(?P<year>0{{1,3}}|元)
    \s*(?:[/年-]|\.(?=\s*0+\.\s*0))\s*(?P<month>00?)\s*(?:[./月-]\s*(?P<day>00?)\s*日?|月)?
    \s*(?:\(\w+\))?[\s"]*""",
    re.VERBOSE | re.IGNORECASE,
)
# Milliseconds in one unit, by the number of digits: a spreadsheet's days, then Unix time.
COUNTED_UNITS = {5: 86_400_000, 9: 1000, 10: 1000, 12: 1, 13: 1}
LONGEST_DATE = 80


@dataclass(frozen=True)
class Fields:
    """A span of digits for each part; a plain number where the shape itself gives the value."""

    year: Span | int
    month: Span | int = 1
    day: Span | int = 1
    months_per_unit: int = 1
    era: int = 0  # the year before the one that is written as 1


@dataclass(frozen=True)
class Count:
    """Time since an epoch."""

    whole: Span
    fraction: Span
    milliseconds: int


@dataclass(frozen=True)
class DateShape:
    by_order: dict[str, Fields] = field(default_factory=dict)
    count: Count | None = None
    time: re.Match[str] | None = None
    # A price could look the same, so the heading must say that it is a date.
    is_bare: bool = False
    # "Jan 20" is January 2020 only if the rows then run in order.
    may_lack_year: bool = False


@functools.lru_cache(maxsize=4096)
def date_shape(shape: str) -> DateShape | None:
    if len(shape.strip()) > LONGEST_DATE:
        return None
    time = TIME.search(shape) or TIME_WITHOUT_COLONS.search(shape)
    if time:
        shape = shape[: time.start()] + " " * len(time[0]) + shape[time.end() :]
    if bare := BARE.fullmatch(shape):
        found = _bare(bare)
        return found and replace(found, time=time, is_bare=True)
    if era := ERA_DATE.fullmatch(shape):
        return DateShape(_in_any_order(_in_era(era)), time=time)
    if re.search(r"""[^\w\s/.,'"=()\u2010-\u2015-]""", shape):
        return None
    digits = [match.span() for match in re.finditer("0+", shape)]
    words = re.findall(r"[^\W\d_]+", shape)
    if words in (["Q"], ["q"]):
        by_order = _year_and_part(digits, months_per_unit=3)
    elif not all(month_number(word) or is_date_filler(word) for word in words):
        return None
    elif months := [month for word in words if (month := month_number(word))]:
        # The last one, because "mar" also opens a French or Spanish Tuesday.
        by_order = _with_month_name(digits, months[-1])
        if _lengths(digits) == "2":
            return DateShape(by_order, time=time, may_lack_year=True)
    elif re.search(r"0[, ]0", shape) and not re.fullmatch(r"\s*(0000 00? 00?|00? 00? 0000)\s*", shape):
        return None
    else:
        by_order = _all_digits(digits, year_first=bool({"年", "년"} & set(words)))
    return DateShape(by_order, time=time) if by_order else None


def _in_any_order(fields: Fields) -> dict[str, Fields]:
    return dict.fromkeys(ORDERS, fields)


def _in_era(match: re.Match[str]) -> Fields:
    year, month, day = (match.span(part) if "0" in (match[part] or "") else 1 for part in DATE_PARTS)
    return Fields(year, month, day, era=ERAS[match["era"].upper()] if match["era"] else REPUBLIC_OF_CHINA)


def _lengths(digits: list[Span]) -> str:
    return "".join(str(min(end - start, 9)) for start, end in digits)


def _bare(match: re.Match[str]) -> DateShape | None:
    start, end = match.span("whole")

    def at(first: int, last: int) -> Span:
        return start + first, start + last

    if end - start in COUNTED_UNITS:
        return DateShape(count=Count((start, end), match.span("fraction"), COUNTED_UNITS[end - start]))
    if match["fraction"]:
        digits = [(start, end), match.span("fraction")]
        return DateShape(_year_and_part(digits, 1)) if _lengths(digits) in ("42", "24") else None
    if end - start == 8:
        year_first = _all_digits([at(0, 4), at(4, 6), at(6, 8)])["ymd"]
        return DateShape({**_all_digits([at(0, 2), at(2, 4), at(4, 8)]), "ymd": year_first})
    if end - start == 6:
        return DateShape(_in_any_order(Fields(at(0, 4), at(4, 6))))
    return DateShape(_in_any_order(Fields(at(0, 4)))) if end - start == 4 else None


def _year_and_part(digits: list[Span], months_per_unit: int) -> dict[str, Fields]:
    if not re.fullmatch("4[12]|[12]4", _lengths(digits)):
        return {}
    part, year = sorted(digits, key=lambda span: span[1] - span[0])
    return _in_any_order(Fields(year, part, months_per_unit=months_per_unit))


def _all_digits(digits: list[Span], year_first: bool = False) -> dict[str, Fields]:
    if len(digits) != 3:
        return _year_and_part(digits, months_per_unit=1)
    first, second, third = digits
    lengths = _lengths(digits)
    if re.fullmatch("[24][12][12]" if year_first else "4[12][12]", lengths):
        return _in_any_order(Fields(first, second, third))
    by_order = {}
    if re.fullmatch("[12][12][24]", lengths):
        by_order = {"dmy": Fields(third, second, first), "mdy": Fields(third, first, second)}
    if re.fullmatch("2[12][12]", lengths):
        by_order["ymd"] = Fields(first, second, third)
    return by_order


def _with_month_name(digits: list[Span], month: int) -> dict[str, Fields]:
    lengths = _lengths(digits)
    if lengths in ("2", "4"):
        return _in_any_order(Fields(digits[0], month))
    if re.fullmatch("4[12]", lengths):
        return _in_any_order(Fields(digits[0], month, digits[1]))
    if not re.fullmatch("[12][24]", lengths):
        return {}
    by_order = _in_any_order(Fields(digits[1], month, digits[0]))
    if lengths == "22":
        by_order["ymd"] = Fields(digits[0], month, digits[1])
    return by_order


def is_date(text: str) -> bool:
    return date_shape(shape_of(text)) is not None
