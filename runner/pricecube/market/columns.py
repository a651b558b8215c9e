"""Chooses the columns that give the dates, the returns and the spot."""

import itertools
import re
from dataclasses import dataclass

from pricecube.market.bars import close_of_bars
from pricecube.market.long_form import tickers_hint
from pricecube.market.settings import Settings
from pricecube.market.vocabulary import is_factor_rate
from pricecube.sheets.headings import column_name, columns_hint, listed_columns, matching_columns, name_key
from pricecube.sheets.messages import Origin, quoted
from pricecube.sheets.table import Table
from pricecube.sheets.vocabulary import (
    DAY,
    MONTH,
    ROW_NUMBER,
    YEAR,
    Role,
    folded,
    heading_words,
    names_dates,
    role_of,
)


@dataclass(frozen=True)
class Columns:
    date: tuple[int, ...]  # one column, or the year, month and perhaps day
    time: int | None
    value: int
    spot: int


def choose_columns(table: Table, origin: Origin, settings: Settings) -> Columns:
    dates = _date_candidates(table, origin, settings)
    parts = _date_parts(table)
    taken = (*dates, *parts, *(_time_beside(table, date) for date in dates))
    numbers = [n for n in range(table.width) if n not in taken and _holds_values(table, n)]
    if settings.column is None:
        numbers = [column for column in numbers if not _counts_rows(table, column)]
        _warn_of_empty_adjusted_close(table, numbers, origin)
        numbers = _narrowed(table, numbers, dates[0], origin, settings)
    else:
        numbers = _requested(table, numbers, origin, settings)
    value = _best(table, numbers, origin, settings)
    spot = value
    if role_of(table.heading(value)) == Role.ADJUSTED:
        plain = [n for n in numbers if Role.UNKNOWN < role_of(table.heading(n)) < Role.ADJUSTED]
        spot = _best(table, plain, origin, settings) if plain else value
    date = _date_for(table, dates, value, origin, settings)
    whole_date = parts if date in parts[:1] else (date,)
    return Columns(whole_date, _time_beside(table, max(whole_date)), value, spot)


def _holds_values(table: Table, column: int) -> bool:
    """A close in an unknown notation counts, so that it is refused by line and not passed over."""
    if column in table.number_columns:
        return True
    is_price = role_of(table.heading(column)) >= Role.PRICE and column not in table.date_columns
    return is_price and any(re.search(r"\d", text) for text in table.sampled(column))


def _narrowed(table: Table, numbers: list[int], date: int, origin: Origin, settings: Settings) -> list[int]:
    """Where no heading says which is the price, the layout or the values may."""
    if any(role_of(table.heading(column)) >= Role.PRICE for column in numbers):
        # A central bank's target stands beside the rate that was paid.
        targets = [n for n in numbers if {"target", "rate"} <= heading_words(table.heading(n))]
        others = [n for n in numbers if n not in targets and role_of(table.heading(n)) >= Role.PRICE]
        return others or numbers
    if risk_free := [column for column in numbers if is_factor_rate(table, column)]:
        return risk_free
    close = close_of_bars(table, numbers, (date, _time_beside(table, date)), origin, settings)
    return numbers if close is None else [close]


def _requested(table: Table, numbers: list[int], origin: Origin, settings: Settings) -> list[int]:
    wanted = str(settings.column)
    found = matching_columns(table, wanted, origin)
    if not found and name_key(wanted) == "close":
        # One name then serves files from several vendors.
        found = [n for n in numbers if Role.PRICE <= role_of(table.heading(n)) <= Role.CLOSE]
    if usable := [column for column in found if column in numbers]:
        return usable
    problem = "that column holds no numbers" if found else "no such column"
    hint = columns_hint(table, wanted, numbers)
    raise origin.error(f"{settings.flag('column', wanted)}: {problem}; {hint}{tickers_hint(table)}")


def _best(table: Table, candidates: list[int], origin: Origin, settings: Settings) -> int:
    if not candidates:
        raise origin.error("has dates but no column of prices or rates; check the download")
    roles = {column: role_of(table.heading(column)) for column in candidates}
    top = max(roles.values())
    best = [column for column in candidates if roles[column] == top]
    if len(best) == 1 and (top > Role.OTHER or settings.column):
        return best[0]
    listed = best if top > Role.UNKNOWN else candidates
    names = listed_columns(table, listed[:30])
    raise origin.error(
        f"cannot tell which column to use; give {settings.flag('column', 'NAME')}, "
        f"with the name or number of one of: {names}"
    )


def _counts_rows(table: Table, column: int) -> bool:
    texts = [text.rstrip(".") for text in table.sampled(column)]
    if role_of(table.heading(column)) != Role.UNKNOWN or not all(text.isdecimal() for text in texts):
        return False
    words = heading_words(table.heading(column))
    steps = {int(after) - int(before) for before, after in itertools.pairwise(texts[:20])}
    return (words <= ROW_NUMBER and (bool(words) or column == 0)) or (steps == {1} and int(texts[0]) <= 1)


def _warn_of_empty_adjusted_close(table: Table, numbers: list[int], origin: Origin) -> None:
    for column in range(table.width):
        if role_of(table.heading(column)) == Role.ADJUSTED and column not in numbers:
            origin.warn(f"{quoted(table.heading(column))} holds no numbers, so it is not used")


def _date_candidates(table: Table, origin: Origin, settings: Settings) -> list[int]:
    if settings.date_column is None:
        return table.date_columns
    found = [n for n in matching_columns(table, settings.date_column, origin) if n in table.date_columns]
    if not found:
        hint = columns_hint(table, settings.date_column, table.date_columns)
        raise origin.error(f"{settings.flag('date_column', settings.date_column)}: no such dates; {hint}")
    return found


def _date_for(table: Table, candidates: list[int], value: int, origin: Origin, settings: Settings) -> int:
    # An expiry or a download date repeats, where the date of the price does not.
    variety = {column: len(set(table.sampled(column))) for column in candidates}
    varied = [column for column in candidates if 2 * variety[column] > max(variety.values())]
    named = (
        [column for column in varied if name_key(table.heading(column)) == "date"]
        or [column for column in varied if names_dates(table.heading(column))]
        or varied
    )
    if len({table.heading(column) for column in named}) == 1:
        # Tables side by side each have their own dates.
        return max((column for column in named if column < value), default=named[0])
    if len({tuple(text[:10] for text in table.sampled(column)) for column in named}) > 1:
        origin.warn(
            f"several columns hold dates and {quoted(column_name(table, named[0]))} was used; "
            f"{settings.flag('date_column', 'NAME')} chooses another"
        )
    return named[0]


def _date_parts(table: Table) -> tuple[int, ...]:
    """The year, month and day columns, as far as the table has them in that order of need."""
    found = (
        next((n for n in range(table.width) if folded(table.heading(n)) in names), -1)
        for names in (YEAR, MONTH, DAY)
    )
    return tuple(itertools.takewhile(lambda column: column >= 0, found))


def _time_beside(table: Table, date: int) -> int | None:
    times, first_date = table.sampled(date + 1), table.sampled(date)[0]
    pattern = r"\d\d?:\d\d(:[\d.]+)?( ?[AaPp][Mm])?"
    if re.fullmatch(r"\d{8}", first_date):
        # 093000, which without a heading is told from a price by its whole minutes.
        if name_key(table.heading(date + 1)) == "time":
            pattern += r"|\d{6}"
        elif not table.headings and table.width > 3:
            pattern += r"|([01]\d|2[0-3])[0-5]\d00"
    return date + 1 if ":" not in first_date and all(re.fullmatch(pattern, text) for text in times) else None
