"""Decides what a file's numbers are: their kind, units, compounding and day count."""

import os
from typing import NamedTuple

import numpy as np

from pricecube.market.curves import vocabulary
from pricecube.market.curves.quotes import Quotes
from pricecube.market.curves.settings import COMPOUNDINGS, KINDS, TIMES_A_YEAR, CurveSettings
from pricecube.market.rate_units import units_by_size
from pricecube.sheets.messages import Origin, quoted

_LOWEST_USUAL_DECIMAL = -0.02
_MOST_FOR_A_FACTOR = 2  # above it they are prices for a face value of 100


class Conventions(NamedTuple):
    kind: str
    units: str
    compounding: str | None  # of par yields, how often they pay
    day_count: str


def conventions_of(quotes: Quotes, origin: Origin, settings: CurveSettings) -> Conventions:
    file = _File(quotes, origin, settings)
    kind = file.kind()
    day_count = file.stated("day_count", vocabulary.DAY_COUNTS) or "act/365"
    if kind == "discount":
        units = "percent" if np.median(quotes.all_values) > 10 * _MOST_FOR_A_FACTOR else "decimal"
        return Conventions(kind, settings.rate_units or units, None, day_count)
    return Conventions(kind, file.units(), file.compounding(kind), day_count)


class _File:
    def __init__(self, quotes: Quotes, origin: Origin, settings: CurveSettings) -> None:
        self.quotes, self.origin, self.settings = quotes, origin, settings
        self.sources = [quotes.headings, quotes.keys, quotes.remarks, quotes.titles]
        names = [quote.name.lower() for quote in quotes.quotes]
        self.is_treasury = len(names) > 3 and all(map(vocabulary.TREASURY_HEADING.fullmatch, names))

    def stated(self, key: str, patterns: dict[str, vocabulary.Words]) -> str | None:
        """By the user, or else by the nearest words that speak of it."""
        if given := getattr(self.settings, key):
            return str(given)
        for texts in self.sources:
            found = {name: text for text in texts for name in vocabulary.named_in(text, patterns)}
            if len(found) > 1:
                said = " and ".join(map(quoted, dict.fromkeys(found.values())))
                flags = " or ".join(
                    self.settings.flag(key, name) for name in found if key != "kind" or name in KINDS
                )
                raise self.origin.error(
                    f"{said} can mean {' or '.join(found)}; give {flags or 'another file'}"
                )
            if found:
                return next(iter(found))
        return None

    def kind(self) -> str:
        kind = self.stated("kind", vocabulary.KINDS)
        if kind is None:
            name = os.path.splitext(os.path.basename(self.origin.path))[0]
            signs = {*vocabulary.named_in(name, vocabulary.KINDS)} & {*KINDS}
            signs |= {"par"} if self.is_treasury else set()
            signs |= (
                {"discount"}
                if any(quote.time in (0, "0D") and quote.value == 1 for quote in self.quotes.quotes)
                else set()
            )
            kind = signs.pop() if len(signs) == 1 else None
        choices = ", ".join(f"{self.settings.flag('kind', name)} for {what}" for name, what in KINDS.items())
        if kind is None:
            column = quoted(self.quotes.column) if self.quotes.column else "it"
            raise self.origin.error(f"cannot tell what {column} holds; give {choices}")
        if kind not in KINDS:
            raise self.origin.error(
                f"seems to hold {kind}, which are not read. If it does not, give {choices}"
            )
        return kind

    def _published(self, kind: str | None = None) -> tuple[str | None, str | None]:
        """The units and compounding of a series that is known by its keys."""
        texts = [vocabulary.spaced(text) for source in self.sources[1:] for text in source]
        for words, own_kind, units, compounding in vocabulary.PUBLISHED:
            if kind in (None, own_kind) and any(map(words.search, texts)):
                return units, compounding
        return ("percent", "semiannual") if self.is_treasury and kind != "zero" else (None, None)

    def units(self) -> str:
        values, flag = self.quotes.all_values, self.settings.flag
        if self.quotes.in_percent:
            if self.settings.rate_units not in (None, "percent"):
                unused = flag("rate_units", self.settings.rate_units)
                self.origin.warn(f"its rates carry a % sign, so {unused} is not applied")
            return "percent"
        if units := self.stated("rate_units", vocabulary.UNITS):
            return units
        largest = float(np.abs(values).max())
        # A file that was reshaped may keep a publisher's keys over decimals, which need more places.
        is_as_published = largest > 0.3 or np.allclose(values, values.round(2), rtol=0, atol=1e-9)
        if is_as_published and (units := self._published()[0]):
            return units
        if largest <= 1 and (lowest := values.min()) < _LOWEST_USUAL_DECIMAL:
            raise self.origin.error(
                f"its lowest rate, {lowest:g}, can mean {lowest:g}% or {100 * lowest:g}%; give "
                f"{flag('rate_units', 'percent')} or {flag('rate_units', 'decimal')}"
            )
        aside = f". If they are discount factors, give {flag('kind', 'discount')}" if largest > 0.5 else ""
        return units_by_size(np.abs(values), 1, aside, self.origin, self.settings)

    def compounding(self, kind: str) -> str:
        flag = self.settings.flag
        compounding = self.stated("compounding", vocabulary.COMPOUNDINGS) or self._published(kind)[1]
        if kind == "par":
            if compounding not in TIMES_A_YEAR:
                raise self.origin.error(
                    "does not say how often the bonds behind its par yields pay; give "
                    f"{flag('compounding', 'semiannual')} (as the US Treasury), annual, quarterly or monthly"
                )
            return str(compounding)
        if compounding:
            return compounding
        for heading in self.quotes.headings:
            if hinted := vocabulary.named_in(heading, vocabulary.BARE_COMPOUNDINGS):
                raise self.origin.error(
                    f"{quoted(heading)} may or may not say how its rates compound; give "
                    f"{flag('compounding', hinted[0])} or {flag('compounding', 'continuous')}"
                )
        self.origin.warn(
            "does not say how its zero rates compound, so they were taken as continuous. "
            f"{flag('compounding', 'continuous')} confirms it; the others are {', '.join(COMPOUNDINGS[1:])}"
        )
        return "continuous"
