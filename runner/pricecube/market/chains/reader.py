"""Reads every quote of a chain file, whichever way its vendor lays them out."""

import dataclasses
import hashlib
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube.market.chains.dates import NO_DAY, Dated, read_dates
from pricecube.market.chains.settings import ChainSettings
from pricecube.market.chains.table import ChainTable, chain_table
from pricecube.market.chains.vocabulary import Symbol, kind_of, symbol_in
from pricecube.sheets.cells import Cells
from pricecube.sheets.dates import Times
from pricecube.sheets.messages import Origin, Trial, quoted
from pricecube.sheets.number_shapes import is_number
from pricecube.sheets.numbers import clues_in, read_numbers
from pricecube.sheets.source import file_content
from pricecube_pricing.errors import InputError
from pricecube_pricing.simd.arrays import Array

Mask = NDArray[np.bool_]

_MOST_YEARS = 30
_MAY_DATE_A_TRADE = re.compile(r"(?i)column .(time|date|trade[ _]?date).")
_AMOUNT = r"[$€£₹]?(\d+(?:[.,' ]\d+)*)"
_SPOT_IN_TITLE = (
    re.compile(rf"(?i)\b(?:last|spot|underlying|(?:stock|index) price)\b[^\d]{{0,30}}?{_AMOUNT}(?![\d/:-])"),
    re.compile(rf"^[^,]*\(.*\), {_AMOUNT}, [-+]?[\d.,]+$"),  # Cboe's name, last price and change
)


@dataclass(frozen=True)
class Quotes:
    """One element for each option. NaN, NO_DAY and "" stand for what the file does not say."""

    days: Times
    expiries: Times
    roots: NDArray[np.str_]
    strikes: Array
    is_call: Mask
    bids: Array
    asks: Array
    spots: Array
    forwards: Array

    def __len__(self) -> int:
        return len(self.strikes)

    def __getitem__(self, chosen: Any) -> "Quotes":
        return Quotes(*(getattr(self, field.name)[chosen] for field in dataclasses.fields(self)))


class Chain(NamedTuple):
    quotes: Quotes
    origin: Origin
    sha256: str
    today: np.datetime64
    today_source: str
    spot_source: str
    exercise: str | None  # if the file says


class _Side(NamedTuple):
    """The columns of the calls or of the puts, or of both if each row is one option."""

    bid: int
    ask: int
    symbol: int | None
    kind: int | None


class _Reader:
    def __init__(self, table: ChainTable, settings: ChainSettings) -> None:
        self.table, self.settings = table, settings
        dates = [column for meaning in ("today", "expiry", "traded") for column in table.columns(meaning)]
        self.clues = clues_in(table.table, dates)
        self.unknown = np.full(len(table.rows), np.nan)

    def numbers(self, column: int) -> Array:
        return read_numbers(self.table.cells(column), self.clues, self.settings).values

    def meant(self, meaning: str) -> Array | None:
        return next(map(self.numbers, self.table.columns(meaning)), None)

    def sides(self) -> list[_Side]:
        table = self.table
        bids, asks = table.columns("bid"), table.columns("ask")
        if not (bids and asks):
            bids = asks = table.columns("price")
            if not bids:
                raise table.origin.error("its columns of bids and asks hold no prices; download it again")
            heading = quoted(table.table.heading(bids[0]))
            table.origin.warn(
                f"has no bids and asks, so {heading} stands for both, and all quotes weigh alike"
            )
        symbols, kinds = table.holding(symbol_in), table.kind_columns()
        named = [[column for column in bids if table.side(column) is side] for side in (True, False)]
        if all(named):
            bids = sorted(own[0] for own in named)
            asks = [next((own for own in asks if table.side(own) is table.side(bid)), -1) for bid in bids]
        elif len(kinds) == 1 or (len(symbols) == 1 and self._mixes_kinds(symbols[0])):
            bids, asks = bids[:1], asks[:1]  # any more are of another moment
        if len(bids) != len(asks) or len(bids) > 2 or -1 in asks:
            raise table.origin.error(
                "needs one column of bids and one of asks, or one of each for calls and for puts, but has "
                + ", ".join(quoted(table.table.heading(own)) for own in sorted({*bids, *asks} - {-1}))
            )

        def own(columns: list[int], side: int) -> int | None:
            return columns[side] if len(columns) >= len(bids) else None

        return [_Side(bids[n], asks[n], own(symbols, n), own(kinds, n)) for n in range(len(bids))]

    def _mixes_kinds(self, column: int) -> bool:
        return len({own.is_call for own in map(symbol_in, self.table.table.sampled(column)) if own}) > 1

    def symbols(self, side: _Side) -> list[Symbol | None]:
        column = side.symbol if side.symbol is not None else next(iter(self.table.holding(symbol_in)), None)
        if column is None:
            return [None] * len(self.unknown)
        return list(map(symbol_in, self.table.cells(column).texts))

    def strikes(self, symbols: list[Symbol | None]) -> Array:
        """A column may be in thousandths, or rounded, where a symbol is not."""
        strikes = np.array([own.strike if own else np.nan for own in symbols])
        if (listed := self.meant("strike")) is None:
            return strikes
        return np.where(np.isclose(listed, 1000 * strikes) | np.isnan(listed), strikes, listed)

    def kinds(
        self, side: _Side, symbols: list[Symbol | None], strikes: Array, expiries: Times, is_alone: bool
    ) -> Array:
        """1 for a call, 0 for a put, NaN for neither."""
        if side.kind is not None:
            return np.array(list(map(kind_of, self.table.cells(side.kind).texts)), dtype=float)
        if side.symbol is not None:
            return np.array([own and own.is_call for own in symbols], dtype=float)
        if (is_call := self.table.side(side.bid)) is not None:
            return np.full(len(strikes), float(is_call))
        if is_alone and (titled := self.table.titled_kinds()):
            return np.array(titled, dtype=float)
        # Calls get cheaper as the strike rises.
        prices, falls, rises = self.numbers(side.ask), 0, 0
        order = np.flatnonzero(prices > 0)
        order = order[np.lexsort((strikes[order], expiries[order]))]
        for own in np.split(order, np.flatnonzero(np.diff(expiries[order].astype(np.int64))) + 1):
            half = (len(own) + 1) // 2
            moves = prices[own[half:]] - prices[own[: len(own) - half]]
            falls, rises = falls + int((moves < 0).sum()), rises + int((moves > 0).sum())
        is_mixed = is_alone and (np.diff(strikes[order]) == 0).sum() > len(order) / 4
        if is_mixed or min(falls, rises) >= max(falls, rises) / 9:
            raise self.table.origin.error(
                "does not say which quotes are calls; add a column Type, of call or put"
            )
        return np.full(len(strikes), float(falls > rises))

    def roots(self, symbols: list[Symbol | None]) -> NDArray[np.str_]:
        named = [self.table.cells(column).texts for column in self.table.columns("root")]
        # A column that names each contract names no root.
        is_named = named and len(set(named[0])) <= max(len(symbols) / 2, 3)
        others = named[0] if is_named else [""] * len(symbols)
        return np.array(
            [
                own.root if own else other.upper().lstrip("^$._")
                for own, other in zip(symbols, others, strict=True)
            ]
        )

    def days_left(self, symbols: Times) -> Array | None:
        days, dated = self.meant("days"), self.table.columns("expiry")
        if days is None and (columns := [own for own in self.table.columns("years") if own not in dated]):
            is_needed = not (dated or self.settings.expiry) and bool(np.isnat(symbols).all())
            days = self._as_days(columns[0], is_needed)
        return None if days is None else np.where(np.abs(days) < 1e5, days, np.nan)

    def _as_days(self, column: int, is_needed: bool) -> Array | None:
        """Of a time to expiry, whose heading may not give its unit."""
        times, heading = self.numbers(column), self.table.table.heading(column)
        longest, is_whole = np.nanmax(times), not (times % 1 > 0).any()
        if longest > _MOST_YEARS:
            return times if is_whole else None
        if is_whole and longest > 3 and "year" not in heading.lower():
            if is_needed:
                raise self.table.origin.error(
                    f"{quoted(heading)} could be in days or in years; head it Days or Years"
                )
            return None
        # Years of 252 days or of 365.25 do not give whole days.
        if (np.abs(365 * times - np.round(365 * times)) > 0.02).any():
            if not is_needed:
                return None
            self.table.origin.warn(f"{quoted(heading)} is read as years, and rounded to whole days")
        return 365 * times

    def levels(self, strikes: Array) -> tuple[Array, Array, str]:
        """Spots and forwards, and where the spots come from."""
        found = [column for meaning in ("spot", "underlying") for column in self.table.columns(meaning)[:1]]
        # A row's number may be headed Index.
        found = [column for column in found if _is_level(self.numbers(column), strikes)]
        forwards = self.meant("forward")
        if forwards is None:  # beside an index, the underlying is each expiry's future
            forwards = self.numbers(found[1]) if len(found) > 1 else self.unknown
        if found:
            return self.numbers(found[0]), forwards, f"column {quoted(self.table.table.heading(found[0]))}"
        if (moneyness := self.meant("moneyness")) is not None and (moneyness > 0).all():
            for spots in (strikes / moneyness, strikes * moneyness):
                if np.nanstd(spots) < 1e-4 * np.nanmean(spots) < np.nanstd(strikes):
                    return (
                        np.full_like(spots, np.nanmedian(spots)),
                        forwards,
                        "the strikes and their moneyness",
                    )
        return np.full_like(strikes, self._spot_in_title(strikes)), forwards, "its title"

    def _spot_in_title(self, strikes: Array) -> float:
        for line, note in self.table.notes.items():
            for match in filter(None, (pattern.search(note) for pattern in _SPOT_IN_TITLE)):
                if is_number(match[1]):
                    cells = Cells([match[1]], np.array([line]), Trial(self.table.origin.path))
                    try:
                        spots = read_numbers(cells, self.clues, self.settings).values
                    except InputError:
                        continue
                    if _is_level(spots, strikes):
                        return float(spots[0])
        return np.nan


def _is_level(values: Array, strikes: Array) -> bool:
    known = values[values > 0]
    if not len(known) or (
        len(np.unique(known)) == len(values) > 2 and np.ptp(known) >= len(values) - 1 > known[0]
    ):
        return False
    return bool(np.nanmin(strikes) / 3 < np.median(known) < 3 * np.nanmax(strikes))


def read_chain(path: str, settings: ChainSettings) -> Chain:
    origin = Origin(path)
    content = file_content(origin)
    table = chain_table(content, origin, settings)
    reader, parts = _Reader(table, settings), []
    for side in (sides := reader.sides()):
        symbols = reader.symbols(side)
        strikes = reader.strikes(symbols)
        expiries = np.array([own.expiry if own else NO_DAY for own in symbols], dtype="datetime64[D]")
        dated = read_dates(table, expiries, reader.days_left(expiries), settings)
        kinds = reader.kinds(side, symbols, strikes, dated.expiries, is_alone=len(sides) == 1)
        spots, forwards, spot_source = reader.levels(strikes)
        bids, asks = reader.numbers(side.bid), reader.numbers(side.ask)
        columns = (dated.days, dated.expiries, reader.roots(symbols), strikes, kinds == 1, bids, asks)
        is_option = ~np.isnan(kinds) & (strikes > 0)
        if len(lines := table.lines[np.isnan(kinds) & (strikes > 0) & (bids > 0)]):
            origin.warn(
                f"{len(lines):,} quotes, from line {lines[0]}, are neither call nor put, and are left out"
            )
        parts.append([values[is_option] for values in (*columns, spots, forwards)])
    quotes = Quotes(*map(np.concatenate, zip(*parts, strict=True)))
    if not len(quotes):
        raise origin.error("has no row with both a strike and a kind, call or put")
    _require_dates(quotes, dated, origin, settings)
    if _MAY_DATE_A_TRADE.fullmatch(dated.source):
        quotes = _of_one_day(quotes, dated.source, origin)
    today, source = _today(quotes, dated.source, origin, settings)
    if np.isnat(quotes.expiries).all():
        quotes = dataclasses.replace(quotes, expiries=np.full(len(quotes), np.datetime64(settings.expiry)))
    styles = {
        text[:1].lower() for column in table.columns("exercise") for text in table.table.sampled(column)
    }
    exercise = {"a": "american", "e": "european"}.get("".join(styles))
    return Chain(quotes, origin, hashlib.sha256(content).hexdigest(), today, source, spot_source, exercise)


def _require_dates(quotes: Quotes, dated: Dated, origin: Origin, settings: ChainSettings) -> None:
    lacking = {}
    if settings.today is None and np.isnat(quotes.days).all():
        hint = "" if np.isnat(dated.last_trade) else f" (its last trade was on {dated.last_trade})"
        lacking["today"] = f"the date of the quotes{hint}"
    if settings.expiry is None and np.isnat(quotes.expiries).all():
        lacking["expiry"] = "the expiry"
    if lacking:
        flags = " ".join(settings.flag(key, "YYYY-MM-DD") for key in lacking)
        if settings.spot is None and np.isnan(quotes.spots).all():
            flags += f", and {settings.flag('spot', 'N')} if you know the spot"
        raise origin.error(f"does not state {' or '.join(lacking.values())}; give {flags}")


def _of_one_day(quotes: Quotes, source: str, origin: Origin) -> Quotes:
    """A history would quote some contract on two days. If none is, the days are those of last trades."""
    days = np.unique(quotes.days[~np.isnat(quotes.days)])
    contracts = (own.tolist() for own in (quotes.expiries, quotes.roots, quotes.strikes, quotes.is_call))
    if len(days) < 2 or len(set(zip(*contracts, strict=True))) < len(quotes):
        return quotes
    origin.warn(f"{source} seems to date each option's last trade, so all quotes are taken to be of one day")
    return dataclasses.replace(quotes, days=np.full(len(quotes), days[-1]))


def _today(quotes: Quotes, source: str, origin: Origin, settings: ChainSettings) -> tuple[np.datetime64, str]:
    days = np.unique(quotes.days[~np.isnat(quotes.days)])
    if settings.today is None:
        if len(days) > 1:
            choose = settings.flag("today", "YYYY-MM-DD")
            origin.warn(
                f"has quotes of {len(days):,} days; the last, {days[-1]}, is used. Choose with {choose}"
            )
        return days[-1], source
    today, given = np.datetime64(settings.today), settings.flag("today", str(settings.today))
    if len(days) > 1 and today not in days:
        raise origin.error(f"{given}: has no quotes of that day; they run from {days[0]} to {days[-1]}")
    if len(days) == 1 and today != days[0]:
        origin.warn(f"is dated {days[0]}, but its quotes are taken to be of {given}")
    return today, "given"
