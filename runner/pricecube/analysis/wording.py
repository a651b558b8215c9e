"""Text for people: numbers rounded to their errors, and users' words made safe to print."""

import math
import unicodedata

MISSING = "-"
PLUS_MINUS = " ± "
_ERROR_DIGITS = 2
_DIGITS_WITHOUT_ERROR = 7
_MOST_DIGITS = 10
_MOST_DECIMALS = 9
_TIME_UNITS = (("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9))


def one_line(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(
        repr(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cs") else character
        for character in " ".join(text.split())
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _exponent(value: float, digits: int) -> int:
    """The power of ten of the leading digit after rounding, so that 0.0999 counts as 0.10."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def significant(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else str(value)
    if value == 0:
        return "0"
    exponent = _exponent(value, digits)
    decimals = digits - 1 - exponent
    if exponent < -5 or exponent > 14:
        return f"{value:.{digits - 1}e}"
    return f"{round(value, decimals):.{max(decimals, 0)}f}"


def rounded(value: float, error: float) -> str:
    """`value` to the place of the error's second digit."""
    if not math.isfinite(value):
        return significant(value)
    if not 0 < error < math.inf:
        return f"{value + 0.0:.{_DIGITS_WITHOUT_ERROR}g}"
    decimals = _ERROR_DIGITS - 1 - _exponent(error, _ERROR_DIGITS)
    digits = _exponent(value, _MOST_DIGITS) + 1 + decimals
    if digits > _MOST_DIGITS or decimals > _MOST_DECIMALS:
        return significant(value, min(max(digits, 1), _MOST_DIGITS))
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def error_text(error: float) -> str:
    return significant(error, _ERROR_DIGITS)


def with_error(value: float, error: float) -> str:
    if math.isnan(value) or math.isnan(error):
        return rounded(value, error)
    return f"{rounded(value, error)}{PLUS_MINUS}{error_text(error)}"


def interval_text(low: float, high: float, error: float) -> str:
    if math.isnan(low) or math.isnan(high):
        return MISSING
    return f"{rounded(low, error)} to {rounded(high, error)}"


def percentage(fraction: float, digits: int = 2) -> str:
    return MISSING if math.isnan(fraction) else f"{significant(100 * fraction, digits)}%"


def grouped(value: float) -> str:
    """Three digits, with thousands separators."""
    return f"{float(significant(value)):,.0f}" if 100 <= abs(value) < 1e12 else significant(value)


def duration(seconds: float) -> str:
    """Two digits, which is all that a measured time is good for."""
    if not seconds > 0:
        return significant(seconds)
    seconds = float(significant(seconds, 2))
    unit, size = next((pair for pair in _TIME_UNITS if seconds >= pair[1]), _TIME_UNITS[-1])
    return f"{significant(seconds / size, 2)} {unit}"


def count_text(count: float) -> str:
    return f"{count:,.0f}" if count < 1e15 else significant(count)


def fixed(value: float, decimals: int = 2) -> str:
    return MISSING if math.isnan(value) else f"{round(value, decimals) + 0.0:,.{decimals}f}"
