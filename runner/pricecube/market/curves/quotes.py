"""Takes one day's quotes from a table, whether its tenors run down the rows or across the columns."""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube.market.curves import vocabulary
from pricecube.market.curves.columns import choose_columns, chosen, date_columns, preferred
from pricecube.market.curves.settings import CurveSettings
from pricecube.market.curves.table import columns_of, is_value, keyed_rows, tenor_headings
from pricecube.market.curves.tenors import numbered_times, tenor_in, units_named
from pricecube.sheets.cells import Cells
from pricecube.sheets.date_shapes import is_date
from pricecube.sheets.dates import read_dates
from pricecube.sheets.headings import name_key
from pricecube.sheets.messages import Origin, quoted
from pricecube.sheets.number_shapes import is_number
from pricecube.sheets.numbers import clues_in, read_numbers
from pricecube.sheets.table import Table, cell_at


class _Entry(NamedTuple):
    """One cell of values, and all that the table says of it, as text."""

    line: int
    date: str
    maturity: str
    value: str
    heading: str
    remarks: tuple[tuple[str, str], ...]  # the other words of its row, each with its heading

    @property
    def series(self) -> str:
        return tenor.series if (tenor := tenor_in(self.maturity)) else ""


class Quote(NamedTuple):
    name: str  # its maturity as the file writes it
    time: float | str  # years, a tenor or an ISO date
    value: float
    line: int


@dataclass(frozen=True)
class Quotes:
    quotes: list[Quote]
    date: datetime.date | None
    column: str | None
    all_values: NDArray[np.float64]  # of every date, so that a day of low rates is read like the rest
    in_percent: bool
    # What the file says of them, the nearest words first: headings, keys, the rest of the rows, titles.
    headings: list[str]
    keys: list[str]
    remarks: list[str]
    titles: list[str]


def read_quotes(table: Table, today: str | None, origin: Origin, settings: CurveSettings) -> Quotes:
    is_wide = bool(tenor_headings(table)) and settings.tenor_column is None
    layout = (_by_column if is_wide else _by_row)(table, origin, settings)
    entries = _one_series(layout.entries, origin, settings)
    clues = clues_in(table, date_columns(table), holds_rates=True)
    numbers = read_numbers(_cells(entries, "value", origin), clues, settings)
    present = [
        (entry, value)
        for entry, value in zip(entries, numbers.values.tolist(), strict=True)
        if value == value
    ]
    if not present:
        raise origin.error("holds no values; download or export it again")

    titles = [" ".join(row).strip() for row in table.titles() if any(row)]
    title_date = "" if present[0][0].date else _date_in(titles)
    written = [(entry.date or title_date, entry.line) for entry, _ in present]
    maturities = [(entry.maturity, entry.line) for entry, _ in present if layout.maturities_are_dates]
    days = _days([*written, *maturities], origin, settings)
    date = _chosen_day({days[text] for text, _ in written if text}, today, origin)
    present = [pair for pair in present if days.get(pair[0].date or title_date) == date]

    entries = [entry for entry, _ in present]
    if layout.maturities_are_dates:
        times: Sequence[float | str] = [days[entry.maturity].isoformat() for entry in entries]
    else:
        times = _times(entries, layout.tenor_label, table, origin, settings)
    _refuse_repeats(present, times, origin, settings)
    quotes = [
        Quote(entry.maturity, time, value, entry.line)
        for (entry, value), time in zip(present, times, strict=True)
    ]
    return Quotes(
        quotes=list({quote.time: quote for quote in quotes}.values()),
        date=date,
        column=None if is_wide else entries[0].heading or None,
        all_values=numbers.values[~np.isnan(numbers.values)],
        in_percent=numbers.in_percent,
        headings=_distinct(entry.heading for entry in entries),
        keys=_distinct(entry.series for entry in entries),
        remarks=_distinct(f"{heading}: {text}" for entry in entries for heading, text in entry.remarks),
        titles=[*titles, layout.tenor_label],
    )


class _Layout(NamedTuple):
    entries: list[_Entry]
    tenor_label: str
    maturities_are_dates: bool = False


def _distinct(texts: Iterable[str]) -> list[str]:
    return list(filter(None, dict.fromkeys(texts)))


def _cells(entries: Sequence[_Entry], field: str, origin: Origin) -> Cells:
    return Cells(
        [getattr(entry, field) for entry in entries], np.array([entry.line for entry in entries]), origin
    )


def _worded(table: Table, used: Iterable[int | None]) -> dict[int, str]:
    """The columns of words, such as a currency or a convention, with their headings."""
    worded = columns_of(table, lambda text: text and not is_number(text) and not is_date(text))
    return {column: table.heading(column) for column in worded if column not in used}


def _by_column(table: Table, origin: Origin, settings: CurveSettings) -> _Layout:
    tenors = tenor_headings(table)
    dates = chosen(table, "date_column", origin, settings) or table.date_columns or date_columns(table)
    key, is_key = (dates[0], is_date) if dates else (min(tenors), lambda _: True)
    worded, headings = (
        _worded(table, [key, *tenors]),
        {column: table.full_heading(column) for column in tenors},
    )
    entries = []
    for line, row in keyed_rows(table, key, is_key, list(tenors), origin, "date"):
        if dates or any(map(is_value, row)):
            remarks = tuple((heading, cell_at(row, column)) for column, heading in worded.items())
            date = row[key] if dates else ""
            entries += [
                _Entry(line, date, tenor, cell_at(row, n), headings[n], remarks)
                for n, tenor in tenors.items()
            ]
    corner = table.full_heading(key) if dates else ""
    return _Layout(entries, "" if vocabulary.AS_OF.search(vocabulary.spaced(corner)) else corner)


def _by_row(table: Table, origin: Origin, settings: CurveSettings) -> _Layout:
    maturity, are_dates, values, date = choose_columns(table, origin, settings)
    worded, headings = (
        _worded(table, [maturity, *values]),
        {column: table.full_heading(column) for column in values},
    )
    is_key = is_date if are_dates else lambda text: tenor_in(text) or is_number(text) or _is_parameter(text)
    entries = []
    for line, row in keyed_rows(table, maturity, is_key, values, origin, "date" if are_dates else "tenor"):
        if _is_parameter(row[maturity]):
            continue
        if date is not None and not is_date(cell_at(row, date)):
            raise origin.error(f"{quoted(cell_at(row, date))} is not a date; write it like 2024-01-31", line)
        remarks = tuple((heading, cell_at(row, column)) for column, heading in worded.items())
        for column, heading in headings.items():
            day = cell_at(row, date) if date is not None else heading if is_date(heading) else ""
            entries.append(
                _Entry(line, day, row[maturity], cell_at(row, column), heading * (day != heading), remarks)
            )
    return _Layout(entries, table.full_heading(maturity), are_dates)


def _is_parameter(text: str) -> bool:
    """Central banks list the parameters of their fitted curve among its rates."""
    return re.search(r"(?i)(?<![a-z])(beta|tau)\d$", text) is not None


def _one_series(entries: list[_Entry], origin: Origin, settings: CurveSettings) -> list[_Entry]:
    if settings.series:
        wanted = name_key(settings.series)

        def is_wanted(series: str, remarks: tuple[tuple[str, str], ...]) -> bool:
            return wanted in name_key(series) or any(wanted == name_key(text) for _, text in remarks)

        kept = {own for own in {(entry.series, entry.remarks) for entry in entries} if is_wanted(*own)}
        if not (entries := [entry for entry in entries if (entry.series, entry.remarks) in kept]):
            raise origin.error(f"{settings.flag('series', settings.series)}: no row or heading has that name")
    names = list(dict.fromkeys(entry.series for entry in entries))
    kinds = [vocabulary.named_in(name, vocabulary.KINDS) for name in names]
    # Names that do not differ in kind may be those of one curve's instruments, as in "Deposit 3M".
    maturities: dict[str, set[str]] = {name: set() for name in names}
    for text in {entry.maturity for entry in entries}:
        if tenor := tenor_in(text):
            maturities[tenor.series].add(tenor.time)
    best = {names[at] for at in preferred(kinds, settings)}
    used = set().union(*(maturities[name] for name in best))
    best |= {name for name, own in zip(names, kinds, strict=True) if not own and not maturities[name] & used}
    return [entry for entry in entries if entry.series in best]


def _date_in(titles: list[str]) -> str:
    """As in "Zero curve as of 31 Jan 2024". The day that a file was exported is not its date."""
    for title in titles:
        if found := vocabulary.AS_OF.search(text := vocabulary.spaced(title)):
            words = text[found.end() :].replace(",", " ").strip(" :=").split()
            for count in (3, 1):
                if is_date(date := " ".join(words[:count]).strip(".;()")) and not is_number(date):
                    return date
    return ""


def _days(
    written: list[tuple[str, int]], origin: Origin, settings: CurveSettings
) -> dict[str, datetime.date]:
    lines: dict[str, int] = {}
    for text, line in written:
        lines.setdefault(text, line)
    lines.pop("", None)
    if not lines:
        return {}
    days = read_dates(Cells(list(lines), np.array(list(lines.values())), origin), settings).days
    return dict(zip(lines, days.tolist(), strict=True))


def _chosen_day(days: set[datetime.date], today: str | None, origin: Origin) -> datetime.date | None:
    if not days or today is None:
        return max(days, default=None)
    if not (known := [day for day in days if day.isoformat() <= today]):
        raise origin.error(f"has no curve on or before today={today}; its first is of {min(days)}")
    if (day := max(known)).isoformat() != today:
        origin.warn(f"has no curve for today={today}, so that of {day} is used, the latest before it")
    return day


def _times(
    entries: list[_Entry], heading: str, table: Table, origin: Origin, settings: CurveSettings
) -> list[float | str]:
    bare = [entry for entry in entries if not tenor_in(entry.maturity)]
    numbered: list[float | str] = []
    if bare:
        cells = _cells(bare, "maturity", origin)
        # Only a count of days reaches the thousands, so otherwise 0.250 and 0,250 are small, as rates are.
        in_days = "days" in (settings.tenor_units, *units_named(heading))
        sizes = read_numbers(
            cells, clues_in(table, date_columns(table), holds_rates=not in_days), settings
        ).values
        if sizes.min() < 0:
            raise cells.error(int(sizes.argmin()), "is a negative tenor; correct it")
        if vocabulary.named_in(heading, vocabulary.DAY_COUNTS) == ["bus/252"]:
            settings = replace(settings, day_count=settings.day_count or "bus/252")
        numbered = numbered_times(sizes.tolist(), heading, origin, settings)
    rest = iter(numbered)
    return [tenor.time if (tenor := tenor_in(entry.maturity)) else next(rest) for entry in entries]


def _refuse_repeats(
    present: list[tuple[_Entry, float]], times: Sequence[float | str], origin: Origin, settings: CurveSettings
) -> None:
    seen: dict[float | str, tuple[_Entry, float]] = {}
    for (entry, value), time in zip(present, times, strict=True):
        first, known = seen.setdefault(time, (entry, value))
        if known != value:
            pairs = [
                (first.series, entry.series),
                *((a[1], b[1]) for a, b in zip(first.remarks, entry.remarks, strict=True)),
            ]
            fix = "delete one"
            if names := next((pair for pair in pairs if pair[0] != pair[1]), None):
                fix = f"give {settings.flag('series', 'NAME')}, such as {' or '.join(map(quoted, names))}"
            raise origin.error(
                f"{quoted(entry.maturity)} is {value:g} here but {known:g} on line {first.line}; {fix}",
                entry.line,
            )
