"""The day of each quote and its expiry, from columns, symbols, titles or the user."""

import itertools
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube.market.chains.settings import ChainSettings
from pricecube.market.chains.table import ChainTable
from pricecube.sheets.cells import Cells, shape_of
from pricecube.sheets.date_shapes import ORDERS, date_shape, is_date
from pricecube.sheets.dates import Times, dated_rows, readings_of
from pricecube.sheets.messages import quoted
from pricecube.sheets.number_shapes import is_missing, is_number
from pricecube_pricing.simd.arrays import Array

NO_DAY = np.datetime64("NaT", "D")
_DATE = re.compile(
    r"(?<![\w./])(\d{1,4}([-/.])\w{1,9}\2\d{1,4}"
    r"|[^\W\d]{3,9}\.? \d\d?,? \d{4}|\d\d?\.? [^\W\d]{3,9},? \d{4})(?!\d)"
)
_OF_EXPIRY = re.compile(r"(?i)(\bexp(ir\w*)?|\bmatur\w*)[\W_]*(date|on)?\W*(\w+day\W*)?$")
_OF_QUOTES = re.compile(r"(?i)\bas o[fn]\b|\bdate\b|\bquote|\d:\d\d")
_LONGEST_DOWNLOAD, _WEEKEND = np.timedelta64(1, "h"), np.timedelta64(4, "D")


class Dated(NamedTuple):
    """For each row; NO_DAY where nothing says."""

    days: Times
    expiries: Times
    source: str  # of the days
    last_trade: np.datetime64


def read_dates(table: ChainTable, symbols: Times, days_left: Array | None, settings: ChainSettings) -> Dated:
    """`symbols` are the expiries that the rows' symbols give."""
    columns = {meaning: table.columns(meaning)[:1] for meaning in ("today", "expiry", "traded")}
    texts = {meaning: table.cells(found[0]) for meaning, found in columns.items() if found}
    if "expiry" in texts and np.isnat(symbols).all():
        texts["expiry"] = _filled_down(_with_days(texts["expiry"]))
    for meaning, cells in _noted(table).items():
        if meaning != "expiry" or np.isnat(symbols).all():  # a row's own symbol is surer than a note
            texts.setdefault(meaning, cells)
    readings = {meaning: _readings(cells, is_needed=meaning != "traded") for meaning, cells in texts.items()}
    # The rest are read in the order that any column shows, unless they cannot be.
    others = set(table.holding(_is_written_date)).difference(*columns.values())
    clues = [*readings.values(), *(_readings(table.cells(own), is_needed=False) for own in sorted(others))]
    shown = [order for order in ORDERS if all(order in own for own in clues if own)]
    candidates = {}
    for order in [settings.date_order] if settings.date_order else shown or ORDERS:
        times = {name: own.get(order, next(iter(own.values()))) for name, own in readings.items() if own}
        candidates[order] = _dated(times, symbols, days_left, settings, is_noted=not columns["today"])
    dated = _only(candidates, symbols, texts, settings)
    if columns["today"]:
        return dated._replace(source=f"column {quoted(table.table.heading(columns['today'][0]))}")
    return dated


def _is_written_date(text: str) -> bool:
    """Not one that could be a number."""
    return not is_number(text) and is_date(text)


def _with_days(cells: Cells) -> Cells:
    """A contract's month does not say on which day it expires."""
    for row, text in enumerate(cells.texts[:100]):
        shape = date_shape(shape_of(text))
        if shape and shape.by_order and all(own.day == 1 for own in shape.by_order.values()):
            raise cells.error(row, "lacks the day of its expiry; write it like 2024-01-31")
    return cells


def _filled_down(cells: Cells) -> Cells:
    """Merged cells, and pandas' index, write each expiry once, in its first row."""
    written = [text for text in cells.texts if text]
    if not cells.texts[0] or len(set(written)) < len(written):
        return cells
    counts = itertools.accumulate(int(bool(text)) for text in cells.texts)
    return Cells([written[count - 1] for count in counts], cells.lines, cells.origin)


def _readings(cells: Cells, is_needed: bool) -> dict[str, Times]:
    """By each order of day, month and year that makes every cell a date."""
    is_dated = dated_rows(cells)
    for row in np.flatnonzero(~is_dated).tolist():
        if is_needed and not is_missing(shape_of(cells.texts[row])):
            raise cells.error(row, "is not a date; write it like 2024-01-31")
    readings: dict[str, Times] = {}
    for order, found in readings_of(cells.take(np.flatnonzero(is_dated)), must_exist=is_needed).items():
        readings[order] = np.full(len(is_dated), np.datetime64("NaT", "ms"))
        readings[order][is_dated] = found
    return readings


def _noted(table: ChainTable) -> dict[str, Cells]:
    """A title or footer may date the quotes, and a line above some rows may give their expiry."""
    stamps, expiries = [], {}
    for line, note in table.notes.items():
        for match in (own for own in _DATE.finditer(note) if is_date(own[1])):
            is_between_rows = table.table.body_start < line < table.lines[-1]
            if is_between_rows or _OF_EXPIRY.search(note[: match.start()]):
                expiries[line] = match[1]
            else:
                stamps.append(
                    (not _OF_QUOTES.search(note), abs(line - table.table.body_start), line, match[1])
                )
    if expiries and table.lines[0] < min(expiries) < table.lines[-1]:  # the first rows have a title too
        titles = [own for own in stamps if own[2] < table.lines[0]]
        title = max(titles, key=lambda own: own[2], default=None)
        if title and title[0]:
            stamps.remove(title)
            expiries = {title[2]: title[3], **expiries}
        else:
            expiries = {0: "", **expiries}
    noted = {}
    if stamps:
        *_, line, text = min(stamps)
        noted["today"] = Cells([text] * len(table.rows), np.full(len(table.rows), line), table.origin)
    if expiries:
        lines = np.array(list(expiries))
        above = lines[np.maximum(np.searchsorted(lines, table.lines) - 1, 0)]
        noted["expiry"] = Cells([expiries[line] for line in above.tolist()], above, table.origin)
    return noted


def _dated(
    times: dict[str, Times], symbols: Times, days_left: Array | None, settings: ChainSettings, is_noted: bool
) -> Dated:
    unknown = np.full(len(symbols), NO_DAY)
    expiries = times.get("expiry", unknown).astype("datetime64[D]")
    expiries = np.where(np.isnat(expiries), symbols, expiries)
    stamps, source = times.get("today", unknown), "its title or footer"
    known = stamps[~np.isnat(stamps)]
    if len(known) and known.max() - known.min() < _LONGEST_DOWNLOAD:  # it may run past midnight
        stamps = np.full(len(stamps), known.min())
    days = stamps.astype("datetime64[D]")
    if days_left is not None:
        left = np.where(np.isfinite(days_left), days_left, 0).round().astype("timedelta64[D]")
        left[~np.isfinite(days_left)] = np.timedelta64("NaT", "D")
        if np.isnat(expiries).all():
            expiries = (np.datetime64(settings.today) if np.isnat(days).all() else days) + left
        elif not np.isnat(implied := expiries - left).all():
            day = _commonest(implied)
            # A note may date only the export. Days left that agree across expiries are surer.
            is_agreed = (implied == day).all() and len(np.unique(expiries)) > 1
            if np.isnat(days).all() or (is_noted and is_agreed and abs(days[0] - day) > _WEEKEND):
                days, source = np.full(len(days), day), "the expiries, less the days left"
    trades = times.get("traded", unknown).astype("datetime64[D]")
    return Dated(days, expiries, source, max(trades[~np.isnat(trades)], default=NO_DAY))


def _commonest(days: Times) -> np.datetime64:
    values, counts = np.unique(days[~np.isnat(days)], return_counts=True)
    return np.datetime64(values[counts.argmax()])


def _only(
    candidates: dict[str, Dated], symbols: Times, texts: dict[str, Cells], settings: ChainSettings
) -> Dated:
    """The order under which expiries agree with their symbols, lie ahead, and avoid Sundays."""

    def faults(dated: Dated) -> tuple[bool, ...]:
        days = dated.days if settings.today is None else np.datetime64(settings.today)
        ahead = (dated.expiries - days) / np.timedelta64(1, "D")
        return (
            bool((np.abs(dated.expiries - symbols) > np.timedelta64(1, "D")).any()),
            bool((ahead < -31).any() or (ahead > 15 * 366).any()),
            bool(settings.today and (dated.days != days).all()),
            bool(np.is_busday(dated.expiries, weekmask="Sun").any()),
        )

    fewest = min(map(faults, candidates.values()))
    likely = {order: dated for order, dated in candidates.items() if faults(dated) == fewest}
    (order, dated), *others = likely.items()
    for other_order, other in others:
        for meaning, ours, theirs in (
            ("expiry", dated.expiries, other.expiries),
            ("today", dated.days, other.days),
        ):
            differs: NDArray[np.bool_] = (ours != theirs) & ~np.isnat(ours)
            if differs.any() and meaning in texts:
                row = int(differs.argmax())
                meanings = " or ".join(
                    f"{settings.flag('date_order', own)} for {days[row]}"
                    for own, days in ((order, ours), (other_order, theirs))
                )
                raise texts[meaning].error(
                    row, f"is ambiguous, and no other date shows the order; give {meanings}"
                )
    return dated
