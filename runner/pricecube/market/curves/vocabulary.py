"""The words by which a curve file says what it holds. They are searched for in `spaced` text."""

import re

from pricecube.market.curves.tenors import UNIT_WORDS
from pricecube.sheets.vocabulary import parted

Words = re.Pattern[str]


def spaced(text: str) -> str:
    """Folded, with ZeroRate and zero_rate as two words."""
    return parted(text.replace("_", " "))


def _words(*patterns: str) -> Words:
    return re.compile(rf"(?<![a-z])(?:{'|'.join(patterns)})(?![a-z])")


MATURITY = _words(
    r"tenors?|terms?|maturit\w*|mat|expir\w*|pillars?|end|pay(ment)?|horizon|t|tau|ttm|dte|time(?! ?period)",
    r"year ?frac\w*|(rest)?laufzeit|falligkeit|echeance|plazo|prazo|vencim\w+|scadenza|期限|年限",
)
UNIT = _words(*UNIT_WORDS.values())
AS_OF = _words(r"as ?(of|at)|(valuation|curve|reference|trade|observation) ?date|^date|time period|stichtag")
VALUE = _words(r"rates?|yields?|values?|mid|r|zins\w*|rendite|taux|tasa|taxa|tasso|利率|金利")

_DISCOUNT = (
    r"dfs?|disc(ount)?(ing)?\.? ?(factors?|function)|discounts?(?! ?(rate|yield|basis|curve))"
    r"|(zero( ?-?coupon)?( bond)?|zcb?) ?prices?|(diskont|abzinsungs)faktor\w*|facteurs? d.actualisation"
    r"|fa[c]?tor(es)? de desc\w+|p\(0, ?t\)"
)
# Each is taken out of the text before the next is looked for. The last are kinds that are refused.
KINDS = {
    "discount": _words(_DISCOUNT),
    "zero": _words(r"zeros?|zero(rate|coupon|yield|curve)s?|spot(rate)?s?|zcb?|sr|sveny|nullkupon\w*|cero"),
    "par": _words(r"par(?! an)|paryields?|py|svenpy|cmt|constant maturity|d?gs|bc|riflgfc|swap ?rates?"),
    "forward rates": _words(r"forwards?|fwds?|if$|svenf"),
    "bank discount rates": _words(r"bank discount|discount (basis|yield)|dtb"),
    "spreads or volatilities": _words(r"spreads?|vols?|volatilit\w+"),
}


def _compounded(adjective: str) -> str:
    return rf"({adjective})\W{{0,3}}comp\w*|comp\w*\W{{1,3}}({adjective})"


COMPOUNDINGS = {
    "continuous": _words(r"continuous(ly)?|cont|cc|nacc|stetig\w*"),
    "simple": _words("simple"),
    "semiannual": _words(r"semi\W?annual(ly)?|half.yearly|bond.equivalent|bey|nacs"),
    "annual": _words(_compounded("annual(ly)?|yearly"), r"effective annual|annual effective|naca"),
    "quarterly": _words(_compounded("quarterly"), "nacq"),
    "monthly": _words(_compounded("monthly"), "nacm"),
}
# Alone, these may instead say how often a rate is published, or for what period it is quoted.
BARE_COMPOUNDINGS = {name: _words(rf"{name}(ly)?") for name in ("annual", "quarterly", "monthly")}
DAY_COUNTS = {
    "act/360": _words(r"(a|act|actual)\W?360"),
    "act/365": _words(r"(a|act|actual)\W?365f?"),
    "bus/252": _words(r"(bus|du)\W?252|business days|dias uteis"),
}
UNITS = {
    "percent": re.compile(r"%|per ?cent|prozent|persen|(?<![a-z])(pct|pcpa)(?![a-z])"),
    "bp": _words("bps?|basis points"),
    "decimal": _words("decimals?(?! (places|comma|point))(?!:)"),
}

# What their publishers document, by the series' key: the kind, the units and the compounding.
PUBLISHED = (
    (_words("sr|sveny"), "zero", "percent", "continuous"),
    (_words("svenpy|d?gs|bc|riflgfc|cmt|constant maturity|treasury"), "par", "percent", "semiannual"),
)
TREASURY_HEADING = re.compile(r"(1|1\.5|2|3|4|6) mo(nth)?|(1|2|3|5|7|10|20|30) yr")


def named_in(text: str, patterns: dict[str, Words]) -> list[str]:
    names, text = [], spaced(text)
    for name, pattern in patterns.items():
        text, count = pattern.subn(" ", text)
        names += [name] * bool(count)
    return names
