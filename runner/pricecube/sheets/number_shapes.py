"""Recognises the ways of writing one number: signs, currencies, separators and missing values."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from pricecube.sheets.cells import Span, shape_of

MARKS = {"point": ".", "comma": ","}
MINUS = r"\-\u2212\u2013"
SPACERS = " '\u2019_"
SYMBOLS = "$\xa2-\xa5\u0e3f\u20a0-\u20c0"
CURRENCY = (
    rf"[A-Z]{{0,3}}[{SYMBOLS}][A-Z]{{0,2}}|[A-Z]{{3}}|GBp|RM|TL|R|p|S/\.?|[円元원đ]"
    r"|(?i:rp|rs|kr|s?fr|zł|kč|ft|lei|usd|euro?|gbp|idr|\u0440\u0443\u0431)\.?"
)
NUMBER = re.compile(
    rf"""[\s="']*(?P<open>\()?(?P<sign>[+{MINUS}])?\s*(?P<before>{CURRENCY}|%)?\s*(?P<late_sign>[+{MINUS}])?
    (?P<body>[.,]?0(?:[0.,{SPACERS}]*0)?\.?)(?P<exponent>[eE][+-]?0{{1,3}})?(?:[.,]-|(?P<last_sign>-))?
    \s*(?P<after>{CURRENCY}|%)?(?(open)\))[\s"]*""",
    re.VERBOSE,
)
MISSING = re.compile(
    r"[-.?*:\u2012-\u2015\u2212\s]*|#[a-z/!?0 .]+|n[./]?\s?[adcv]\.?|<na>|-?nan|nat|null|none|nil|\\n"
    r"|k\.\s?a\.|missing|no data|not available|(bank |public )?holiday|(market )?closed|suspended|libur",
    re.IGNORECASE,
)
LONGEST_NUMBER = 80


@dataclass(frozen=True)
class NumberShape:
    body: Span
    exponent: Span
    negative: bool
    unit: str
    # The decimal marks under which the body is a well-formed number.
    decimals: frozenset[str]


def is_missing(shape: str) -> bool:
    return MISSING.fullmatch(shape.strip()) is not None


def is_number(text: str) -> bool:
    return number_shape(shape_of(text)) is not None


def plain_number(text: str) -> float | None:
    """The value of a number without sign, unit or thousands, as a heading writes it."""
    text = unicodedata.normalize("NFKC", text).replace(",", ".")
    return float(text) if re.fullmatch(r"[0-9]{0,15}\.?[0-9]{1,20}([eE][+-][0-9]{1,2})?", text) else None


@functools.lru_cache(maxsize=4096)
def number_shape(shape: str) -> NumberShape | None:
    match = NUMBER.fullmatch(shape) if len(shape.strip()) <= LONGEST_NUMBER else None
    if not match:
        return None
    decimals = frozenset(name for name, mark in MARKS.items() if _is_well_formed(match["body"], mark))
    signs = [match[name] for name in ("open", "sign", "late_sign", "last_sign") if match[name]]
    if not decimals or len(signs) > 1:
        return None
    return NumberShape(
        body=match.span("body"),
        exponent=match.span("exponent"),
        negative=bool(signs) and signs != ["+"],
        unit=match["after"] or match["before"] or "",
        decimals=decimals,
    )


def _is_well_formed(body: str, mark: str) -> bool:
    spacer = f"[{SPACERS}{',' if mark == '.' else '.'}]"
    # Groups of three, or India's 1,23,456.
    whole = rf"0*|0{{1,3}}(?P<group>{spacer}000)(?P=group)*" + ("|00?(,00)+,000" if mark == "." else "")
    return re.fullmatch(rf"({whole})([{mark}]0*)?", body) is not None


def decimals_shown_by(text: str) -> frozenset[str]:
    """The decimal marks that a cell of any column allows, such as a volume of 445,92M."""
    text = text.strip().rstrip("KMBTkmbt")
    shape = number_shape(shape_of(text))
    if shape is None:
        return frozenset(MARKS)
    # Nobody writes 0,123 for a hundred and twenty-three.
    start = text[shape.body[0] : shape.body[0] + 2]
    return frozenset(name for name, mark in MARKS.items() if start == f"0{mark}") or shape.decimals
