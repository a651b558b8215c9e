"""What the heading of a chain's column means, and what an option's symbol says."""

import datetime
import functools
import re
from typing import NamedTuple

from pricecube.sheets.vocabulary import month_number, parted, word_set

CALLS, PUTS = word_set("c call calls ce"), word_set("p put puts pe")
# Their options are European. The rest of the list is found from the quotes.
INDICES = word_set(
    "spx spxw xsp ndx ndxp xnd rut rutw mrut djx xeo vix vixw dax odax sx5e oesx smi ftse ukx n225 nky hsi "
    "xjo nifty banknifty finnifty sensex btc eth"
)

_EXPIRY = r"(exp|expir\w*|maturity|xpry|verfall\w*|falligkeit|echeance|vencim\w+|scadenza)"
_UNDERLYING = r"(underlying|undrlyg|undl|und|underlying asset|stock|stk|share|current|active underlying)"
_PRICE = r"(price|pric|px|pr|last|close|value|level|mid)"
# Each matches a whole heading: lower-case words, without the side. Earlier patterns are plainer.
_MEANINGS = {
    "bid": (
        r"(best |option |close |closing )?bid( (price|px|eod))?",
        r"(price|px) bid|bid\w*pri?ce|geld(kurs)?",
    ),
    "ask": (
        r"(best |option |close |closing )?(ask|offer)( (price|px|eod))?",
        r"(price|px) (ask|offer)|ask\w*pri?ce|brief(kurs)?",
    ),
    "price": (
        r"(mid|midpoint|mark)( price)?",
        r"(settle|settlement|sttlm)( (price|pric|pr))?",
        r"(option |market )?(price|premium)|close( price)?",
        r"ltp|last( ?(price|sale))?",
        r"",  # headed only Call or Put
    ),
    "strike": (r"strikes?( ?(price|pr|px))?|strk( pric)?|exercise price|basispreis|k",),
    "expiry": (
        rf"{_EXPIRY}( ?(date|dt|day))?|ex ?date|date of {_EXPIRY}",
        rf"{_EXPIRY} (time|timestamp|unix)|last trade date or contract month",
    ),
    "days": (rf"dte|days( (to|until|till) {_EXPIRY}| left)?|(time to )?{_EXPIRY} (in )?days",),
    "years": (rf"t|ttm|tau|years|((time|years) to )?{_EXPIRY}( in years| years)?",),
    "today": (
        r"(quote|effective|data|as of|asof|valuation|pricing|snapshot|download|business) ?(date|dt)|as of",
        r"date|today|datum|trade? ?(date|dt)",
        r"((quote|snapshot|creation|download) ?)?(timestamp|date ?time|time|readtime|unixtime)",
    ),
    "traded": (r"last trade( (date|time))?( \w+)?",),
    "spot": (rf"(spot|index)( ?{_PRICE})?|s",),
    "underlying": (rf"{_UNDERLYING} ?{_PRICE}", r"underlying"),
    "forward": (rf"(forward|fwd|futures?)( {_PRICE})?",),
    "moneyness": (r"moneyness",),
    "root": (r"(option )?root", r"(underlying |act )?(symbol|ticker)|underlying"),
    "exercise": (r"(exercise )?style|exercise( type)?",),
}


# In brackets, these make another thing of a heading. A currency does not.
_QUALIFIERS = word_set("size sz qty quantity lots volume vol iv volatility time days years change chg %")
_OF_KINDS = word_set("option opt contract type typ kind right class flag cp pc or") | CALLS | PUTS
_IGNORED = word_set("usd eur opt x y")  # pandas adds x and y to the headings of merged tables


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|%", parted(text))


def kind_in(text: str) -> bool | None:
    """True if it names calls, False if puts."""
    words = set(_words(text))
    return bool(words & CALLS) if bool(words & CALLS) != bool(words & PUTS) else None


def names_kind(heading: str) -> bool:
    """Whether it is plainly that of a column that says call or put."""
    return bool(words := set(_words(heading))) and words <= _OF_KINDS


@functools.lru_cache(maxsize=4096)
def kind_of(cell: str) -> bool | None:
    """The same, of a cell that says nothing else."""
    return (
        kind_in(cell) if len(set(_words(cell)) - {"option", "options"}) == 1 and not symbol_in(cell) else None
    )


@functools.lru_cache(maxsize=4096)
def meanings_of(heading: str) -> dict[str, int]:
    """Each with its rank, 0 for the plainest."""
    # Flattened JSON puts each field's parent before it.
    heading = re.sub(r"(?i)^(details|(last|latest)?_?quote|option|contract)s?\.", "", heading[:200])
    words = _words(re.sub(r"\(.*\)", lambda own: own[0] * bool(_QUALIFIERS & set(_words(own[0]))), heading))
    text = " ".join(word for word in words if word not in CALLS | PUTS | _IGNORED)
    text = re.sub(r"^(call|put)(?=bid|ask)", "", text)
    if not text and not (len(words) == 1 and len(words[0]) > 2 and kind_in(heading) is not None):
        return {}
    return {
        meaning: rank
        for meaning, patterns in _MEANINGS.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if re.fullmatch(pattern, text)
    }


class Symbol(NamedTuple):
    root: str
    expiry: datetime.date
    is_call: bool
    strike: float


_ROOT = r"(?:O:|[.$^-])?(?P<root>[A-Z0-9][A-Z0-9._]{0,11}?)"
_STRIKE = r"(?P<strike>\d{1,9}(?:[.D]\d{1,4})?)"
_MONTH_FIRST = r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?:20)?(?P<year>\d\d)"
_SYMBOLS = tuple(
    re.compile(pattern, re.ASCII)
    for pattern in (
        # The OCC's AAPL250314C00100000, and brokers' .AAPL250314C100
        rf"{_ROOT}(?<!_) *(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?P<kind>[CP]){_STRIKE}",
        # AAPL_031425C100, AAPL 03/14/2025 100.00 C, AAPL US 03/14/25 C100 Equity and AAPL|20250314|100.00C
        rf"{_ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)(?P<kind>[CP]){_STRIKE}",
        rf"{_ROOT} {_MONTH_FIRST} {_STRIKE} (?P<kind>[CP])",
        rf"{_ROOT}(?: [A-Z]{{2}})? {_MONTH_FIRST} (?P<kind>[CP]){_STRIKE}(?: [A-Z]+)?",
        rf"{_ROOT}\|20(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)\|{_STRIKE}W?(?P<kind>[CP])",
        # BTC-28APR24-56000-P, and BTC-USD-240428-56000-P
        rf"{_ROOT}-(?P<day>\d\d?)(?P<month>[A-Z]{{3}})(?P<year>\d\d)-{_STRIKE}-(?P<kind>[CP])(?:-[A-Z]+)?",
        rf"{_ROOT}(?:-USD)?-(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)-{_STRIKE}-(?P<kind>[CP])",
        # Cboe's before 2019, in which A to L are the months of calls: 15 Jan 800.00 (SPX1517A800-E)
        rf".*\({_ROOT}(?P<year>\d\d)(?P<day>\d\d)(?P<letter>[A-X]){_STRIKE}(?:-\w+)?\)",
    )
)


def symbol_in(cell: str) -> Symbol | None:
    text = cell.strip("=\"' \xa0").upper()
    match = (
        next(filter(None, (own.fullmatch(text) for own in _SYMBOLS)), None) if 9 < len(text) < 80 else None
    )
    if not match:
        return None
    parts = match.groupdict()
    if "letter" in parts:
        is_put, month = divmod(ord(parts["letter"]) - ord("A"), 12)
        is_call, month = not is_put, month + 1
    else:
        is_call = parts["kind"] == "C"
        month = int(parts["month"]) if parts["month"].isdigit() else month_number(parts["month"]) or 0
    strike = float(parts["strike"].replace("D", "."))
    is_in_thousandths = match.re is _SYMBOLS[0] and re.fullmatch(r"\d{8}", parts["strike"])
    try:
        expiry = datetime.date(2000 + int(parts["year"]), month, int(parts["day"]))
    except ValueError:
        return None
    return Symbol(parts["root"], expiry, is_call, strike / 1000 if is_in_thousandths else strike)
