"""Turns a file's bytes into lines of text."""

import codecs
import re

from pricecube.sheets.messages import Origin
from pricecube.sheets.settings import SheetSettings
from pricecube.sheets.vocabulary import KNOWN_WORDS

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1254",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "mac_roman",
    "cp850",
)
SAMPLE_BYTES = 32_768


def decoded_lines(content: bytes, origin: Origin, settings: SheetSettings) -> list[str]:
    encoding = _marked_encoding(content) or settings.encoding or _guessed_encoding(content)
    try:
        text = content.decode(encoding, errors="strict" if settings.encoding else "replace")
    except UnicodeError:
        raise origin.error(
            f"is not {encoding} text; name its encoding, as in {settings.flag('encoding', 'cp1252')}"
        ) from None
    # DOS programs pad the end.
    text = visible(text).rstrip("\0\x1a\r\n")
    if "\0" in text:
        raise origin.error("is not a text table or an .xlsx workbook; export the prices as CSV")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def visible(text: str) -> str:
    """Without the byte-order marks of joined files and the direction marks of copied web pages."""
    for mark in "" if text.isascii() else "\ufeff\u200b\u200e\u200f\u202a\u202c":
        text = text.replace(mark, "")
    return text


def _marked_encoding(content: bytes) -> str | None:
    return next((name for mark, name in MARKS if content.startswith(mark)), None)


def _guessed_encoding(content: bytes) -> str:
    """Digits are the same in every code page, so a wrong guess can spoil a name but not a number."""
    sample = content[:SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(sample)
    return "utf-8"


def _code_page(sample: bytes) -> str:
    # A table has too little prose for statistics, so known headings, months and signs come first.
    def known_words(code_page: str) -> int:
        text = sample.decode(code_page, errors="replace")
        words = set(re.findall(r"[^\W\d_]+", text))
        has_currency = re.search(r"[£€] ?\d|\d ?[£€]", text) is not None
        return has_currency + sum(not word.isascii() and word.lower() in KNOWN_WORDS for word in words)

    best = max(CODE_PAGES, key=known_words)
    if known_words(best) or not re.search(rb"[\x80-\xff]{3}", sample):
        return best
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return match.encoding if match else best
