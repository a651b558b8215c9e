"""Which quotes a fit can use, with a count of the rest by their reason."""

import dataclasses
import re
from collections import Counter

import numpy as np

from pricecube.market.chains.reader import Chain, Mask, Quotes
from pricecube.market.chains.settings import ChainSettings
from pricecube.sheets.messages import printable
from pricecube_pricing import checks
from pricecube_pricing.errors import choices_hint
from pricecube_pricing.simd.arrays import Array

# In the order in which they are looked for. A quote is counted under the first that applies.
REASONS = {
    "other_day": "were quoted on another day",
    "other_root": "have another root, such as an adjusted one, which delivers something else",
    "other_expiry": "are not of the expiry that was given, or have none",
    "expired": "expire today or earlier",
    "no_bid": "have no bid",
    "no_ask": "have no ask",
    "crossed": "have a bid above the ask",
    "repeated": "repeat a contract that is quoted more tightly",
    "no_forward": "are of an expiry whose forward cannot be found",
    "in_the_money": "are in the money, and serve only for parity",
    "too_dear": "ask more than the option can pay",
    "out_of_line": "are bid above the asks of options that are worth more, or the reverse",
}
_NEIGHBOURS = 5


class Dropped(Counter[str]):
    def keep(self, quotes: Quotes, reason: str, is_dropped: Mask) -> Quotes:
        self[reason] += int(is_dropped.sum())
        return quotes[~is_dropped]

    def in_order(self) -> dict[str, int]:
        return {reason: self[reason] for reason in REASONS if self[reason]}

    def described(self) -> str:
        return "; ".join(f"{count:,} {REASONS[reason]}" for reason, count in self.in_order().items())


def of_the_day(chain: Chain, settings: ChainSettings, dropped: Dropped) -> Quotes:
    """Those on the one underlying that have yet to expire."""
    quotes = chain.quotes
    if (quotes.days == chain.today).any():
        quotes = dropped.keep(quotes, "other_day", (quotes.days != chain.today) & ~np.isnat(quotes.days))
    quotes = dropped.keep(quotes, "other_root", ~np.isin(quotes.roots, _roots(quotes, chain, settings)))
    latest = chain.today + np.timedelta64(365 * checks.MAX_YEARS, "D")
    is_other = np.isnat(quotes.expiries) | (quotes.expiries > latest)
    if settings.expiry:
        is_other |= quotes.expiries != np.datetime64(settings.expiry)
    quotes = dropped.keep(quotes, "other_expiry", is_other)
    return dropped.keep(quotes, "expired", quotes.expiries <= chain.today)


def two_sided(quotes: Quotes, chain: Chain, dropped: Dropped) -> Quotes:
    """One for each contract, sorted by expiry, root, strike and kind."""
    quotes = dropped.keep(quotes, "no_bid", ~(quotes.bids > 0))
    quotes = dropped.keep(quotes, "no_ask", ~(quotes.asks > 0))
    quotes = dropped.keep(quotes, "crossed", quotes.bids > quotes.asks)
    contract = ("is_call", "strikes", "roots", "expiries")
    quotes = quotes[
        np.lexsort([quotes.bids, quotes.asks - quotes.bids, *(getattr(quotes, own) for own in contract)])
    ]
    is_repeat = np.arange(len(quotes)) > 0
    for values in (getattr(quotes, own) for own in contract):
        is_repeat &= values == np.roll(values, 1)
    is_apart = (quotes.bids > np.roll(quotes.asks, 1)) | (quotes.asks < np.roll(quotes.bids, 1))
    if (count := (is_repeat & is_apart).sum()) > len(quotes) / 10:
        chain.origin.warn(
            f"{count:,} quotes repeat a contract at another price, so the fit may mix several underlyings "
            "or times of day; keep the rows of one"
        )
    return dropped.keep(quotes, "repeated", is_repeat)


def _roots(quotes: Quotes, chain: Chain, settings: ChainSettings) -> list[str]:
    """SPX goes with SPXW, which differs only in when it expires. AMD does not go with AMD1."""
    roots = sorted(set(quotes.roots.tolist()) - {""}, key=lambda root: (len(root), root))
    if settings.root:
        if (wanted := settings.root.upper()) not in roots:
            hint = printable(choices_hint(wanted, roots)) if roots else "the file names none"
            raise chain.origin.error(f"{settings.flag('root', settings.root)}: no such root; {hint}")
        return [wanted]
    known = set(roots)
    plain = [root for root in roots if (bare := re.sub(r"^\d|\d$", "", root)) == root or bare not in known]
    if any(not re.fullmatch(rf"{re.escape(plain[0])}(W|P|Q|PM)?", root) for root in plain):
        names = printable(", ".join(plain[:12]))
        raise chain.origin.error(
            f"has several underlyings; give {settings.flag('root', 'NAME')}, one of: {names}"
        )
    return ["", *plain]


def in_money(quotes: Quotes, chain: Chain, settings: ChainSettings) -> tuple[Quotes, bool]:
    """With premiums in the currency of the strikes, and whether they were in units of the underlying."""
    years = (quotes.expiries - chain.today).astype(float) / 365
    # Nine tenths of a chain's premiums cannot all be this small beside their strikes.
    is_tiny = np.quantile(quotes.asks / (quotes.strikes * np.sqrt(years)), 0.9) < 1e-3
    is_likely = is_tiny and quotes.asks.max() < 10 and np.median(quotes.strikes) > 100
    if settings.premiums == "money" or not (settings.premiums or is_likely):
        return quotes, False
    spots = np.where(quotes.spots > 0, quotes.spots, np.nan) if settings.spot is None else settings.spot
    if np.isnan(spots).any():
        raise chain.origin.error(
            f"its premiums seem to be in units of the underlying; give {settings.flag('spot', 'N')} to "
            "convert "
            f"them, or {settings.flag('premiums', 'money')} if they are not"
        )
    return dataclasses.replace(quotes, bids=quotes.bids * spots, asks=quotes.asks * spots), True


def out_of_line(is_call: Mask, bids: Array, asks: Array) -> Mask:
    """Of out-of-the-money quotes by strike, those without which none is bid above a better one's ask."""
    ahead = np.arange(len(bids))[:, None] + np.arange(1, _NEIGHBOURS + 1)
    lower, higher = np.nonzero(ahead < len(bids))[0], ahead[ahead < len(bids)]
    clashes = np.where(is_call[lower], bids[higher] > asks[lower], bids[lower] > asks[higher])
    pairs = np.column_stack([lower, higher])[clashes & (is_call[lower] == is_call[higher])]
    is_dropped = np.zeros(len(bids), dtype=bool)
    while len(pairs):
        counts = np.bincount(pairs.ravel(), minlength=len(bids))
        is_dropped |= counts == counts.max()  # of two that clash only with each other, either may be wrong
        pairs = pairs[~is_dropped[pairs].any(axis=1)]
    return is_dropped
