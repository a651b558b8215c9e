"""Reads a column of dates, once the file has shown the order of day, month and year."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pricecube.sheets.cells import Cells, Group, Indices, Span
from pricecube.sheets.date_shapes import ORDERS, Count, DateShape, Fields, date_shape
from pricecube.sheets.settings import SheetSettings
from pricecube.sheets.vocabulary import REPUBLIC_OF_CHINA

Times = NDArray[np.datetime64]
Shaped = list[tuple[Group, DateShape]]

DAY = 86_400_000
INVALID = np.iinfo(np.int64).min
SPREADSHEET_DAYS_TO_1970 = 25_569
FIRST_SHORT_YEAR = 1950
BUDDHIST_YEARS_AHEAD = 543
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Dates:
    days: Times  # as written, whatever the time zone
    instants: Times  # in UTC where the file gives an offset


def dated_rows(cells: Cells) -> NDArray[np.bool_]:
    dated = np.zeros(len(cells.texts), dtype=bool)
    for group in cells.groups():
        dated[group.rows] = date_shape(group.shape) is not None
    return dated


def read_dates(cells: Cells, settings: SheetSettings) -> Dates:
    """Every cell must be one of `dated_rows`."""
    shaped = [(group, shape) for group in cells.groups() if (shape := date_shape(group.shape))]
    shaped = _in_one_era(shaped)
    needs_order = any(len({shape.by_order.get(order) for order in ORDERS}) > 1 for _, shape in shaped)
    readings = {order: _midnights(cells, shaped, order) for order in (ORDERS if needs_order else ORDERS[:1])}
    local = readings[_order(cells, readings, settings)]
    _check_mixed_spellings(cells, shaped, local)
    if any(shape.may_lack_year for _, shape in shaped):
        _check_monthly(cells, local)
    offsets = np.zeros_like(local)
    for group, shape in shaped:
        if shape.time:
            clock, offsets[group.rows] = _clock(cells, group, shape)
            local[group.rows] += clock
    return Dates((local // DAY).astype("datetime64[D]"), (local - offsets).astype("datetime64[ms]"))


def readings_of(cells: Cells, *, must_exist: bool) -> dict[str, Times]:
    """For dates in no sequence: their times as written, by each order under which all of them exist."""
    shaped = _in_one_era([(group, shape) for group in cells.groups() if (shape := date_shape(group.shape))])
    readings = {order: _midnights(cells, shaped, order) for order in ORDERS}
    valid = {order: times for order, times in readings.items() if (times != INVALID).all()}
    if must_exist and not valid:
        raise cells.error(*_impossible_date(cells, readings))
    clock = np.zeros(len(cells.texts), dtype=np.int64)
    for group, shape in shaped:
        if must_exist and shape.may_lack_year:
            raise cells.error(int(group.rows[0]), "lacks its year or its day; write it like 2024-01-31")
        if shape.time:
            clock[group.rows] = _clock(cells, group, shape)[0]
    return {order: (times + clock).astype("datetime64[ms]") for order, times in valid.items()}


def _in_one_era(shaped: Shaped) -> Shaped:
    """Beside Taiwan's 100/01/03, the date 99/12/31 is in 2010."""
    if not any(fields.era == REPUBLIC_OF_CHINA for _, shape in shaped for fields in shape.by_order.values()):
        return shaped

    def counted_alike(shape: DateShape) -> DateShape:
        fields = shape.by_order.get("ymd")
        if not fields or not _has_short_year(fields):
            return shape
        return replace(shape, by_order=dict.fromkeys(ORDERS, replace(fields, era=REPUBLIC_OF_CHINA)))

    return [(group, counted_alike(shape)) for group, shape in shaped]


def _has_short_year(fields: Fields) -> bool:
    return not fields.era and not isinstance(fields.year, int) and fields.year[1] - fields.year[0] == 2


def _midnights(cells: Cells, shaped: Shaped, order: str) -> Indices:
    """Milliseconds since 1970, or INVALID."""
    times = np.full(len(cells.texts), INVALID)
    for group, shape in shaped:
        if shape.count:
            times[group.rows] = _counted(group, shape.count)
        elif order in shape.by_order:
            times[group.rows] = _from_calendar(group, shape.by_order[order], shape.is_bare)
    return times


def _counted(group: Group, count: Count) -> Indices:
    fraction = group.integers(count.fraction) / 10 ** (count.fraction[1] - count.fraction[0])
    whole = group.integers(count.whole) - (SPREADSHEET_DAYS_TO_1970 if count.milliseconds == DAY else 0)
    times: Indices = whole * count.milliseconds + np.rint(fraction * count.milliseconds).astype(np.int64)
    return times


def _from_calendar(group: Group, fields: Fields, is_bare: bool) -> Indices:
    def part(place: Span | int) -> Indices:
        return np.full(len(group.rows), place) if isinstance(place, int) else group.integers(place)

    year, day = part(fields.year) + fields.era, part(fields.day)
    month = (part(fields.month) - 1) * fields.months_per_unit
    if _has_short_year(fields):
        year = FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100
    elif not is_bare:
        # Thailand writes 2024 as 2567.
        year = np.where((year >= 2450) & (year < 2650), year - BUDDHIST_YEARS_AHEAD, year)
    months = ((year - 1970) * 12 + month).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid = (month >= 0) & (month < 12) & (days.astype("datetime64[M]") == months)
    valid &= year >= (1300 if is_bare else fields.era + 1)
    return np.where(valid, days.astype(np.int64) * DAY, INVALID)


def _clock(cells: Cells, group: Group, shape: DateShape) -> tuple[Indices, Indices]:
    """The time of day and the zone's offset, in milliseconds."""
    assert shape.time is not None
    found = {name: text for name, text in shape.time.groupdict().items() if text}
    spans = {name: shape.time.span(name) for name in found}

    def part(name: str) -> Indices:
        return group.integers(spans.get(name, (0, 0)))

    hour, minute, second = part("hour"), part("minute"), part("second")
    if (impossible := (hour > 24) | (minute > 59) | (second > 60)).any():
        raise cells.error(int(group.rows[impossible.argmax()]), "has no such time of day; correct it")
    if "half" in found:
        hour = hour % 12 + (12 if found["half"] in "Pp" else 0)
    fraction = part("fraction") * 10 ** (3 - len(found.get("fraction", "")))
    offset = (part("zone_hour") * 60 + part("zone_minute")) * (-1 if found.get("zone_sign") == "-" else 1)
    return ((hour * 60 + minute) * 60 + second) * 1000 + fraction, offset * 60_000


def _order(cells: Cells, readings: dict[str, Indices], settings: SheetSettings) -> str:
    valid = [order for order, times in readings.items() if (times != INVALID).all()]
    if not valid:
        raise cells.error(*_impossible_date(cells, readings))
    if settings.date_order in valid:
        return str(settings.date_order)
    distinct = list({readings[order].tobytes(): order for order in reversed(valid)}.values())[::-1]
    likely = [order for order in distinct if _is_sorted(readings[order])] or distinct
    if len(likely) > 1 and min(_unevenness(readings[order]) for order in likely) <= 5:
        likely = [order for order in likely if _unevenness(readings[order]) <= 50]
    if len(likely) > 1:
        row = int((readings[likely[0]] != readings[likely[1]]).argmax())
        meanings = " or ".join(
            f"{settings.flag('date_order', order)} for {np.datetime64(int(readings[order][row] // DAY), 'D')}"
            for order in likely
        )
        raise cells.error(row, f"is ambiguous, and no other date shows the order; give {meanings}")

    (order,) = likely
    if settings.date_order and len(readings) > 1:
        unused = settings.flag("date_order", settings.date_order)
        cells.origin.warn(f"its dates can only be {ORDER_NAMES[order]}, so {unused} is not applied to it")
    elif {"dmy", "mdy"} <= set(distinct):
        other = settings.flag("date_order", "mdy" if order == "dmy" else "dmy")
        cells.origin.warn(
            f"no day is above 12; the dates were read {ORDER_NAMES[order]} because only then do they "
            f"follow one another evenly. If that is wrong, give {other}"
        )
    return order


def _impossible_date(cells: Cells, readings: dict[str, Indices]) -> tuple[int, str]:
    best = min(readings.values(), key=lambda times: int((times == INVALID).sum()))
    row = int((best == INVALID).argmax())
    for times in readings.values():
        if times[row] != INVALID:
            witness = int(((times == INVALID) & (best != INVALID)).argmax())
            return (
                row,
                f"has its day and month in another order than {cells.cited(witness)}; write them alike",
            )
    return row, "is not a day of the calendar; correct it"


def _is_sorted(times: Indices) -> bool:
    steps = np.diff(times)
    return min(int((steps > 0).sum()), int((steps < 0).sum())) <= len(steps) // 200


def _unevenness(times: Indices) -> float:
    gaps = np.diff(np.sort(times))
    gaps = gaps[gaps > 0]
    return float(gaps.max() / np.median(gaps)) if len(gaps) else 1.0


def _check_monthly(cells: Cells, times: Indices) -> None:
    if len(times) > 1 and not (_is_sorted(times) and np.median(np.abs(np.diff(times))) < 200 * DAY):
        raise cells.error(0, "seems to have no year; write the dates like 2024-01-31")


def _check_mixed_spellings(cells: Cells, shaped: Shaped, times: Indices) -> None:
    """A spreadsheet in the wrong locale converts only the dates whose day and month it can swap."""
    first_rows: dict[bool, int] = {}
    for group, shape in shaped:
        first_rows.setdefault(shape.by_order.get("dmy") == shape.by_order.get("mdy"), int(group.rows[0]))
    if len(first_rows) > 1 and not _is_sorted(times):
        first, second = first_rows.values()
        raise cells.error(
            second,
            f"is written unlike {cells.cited(first)} and the rows are out of order, so a spreadsheet may "
            "have swapped some days and months; use the original download",
        )
