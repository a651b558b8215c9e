"""How errors and warnings show a user's text and point into a file."""

import warnings
from dataclasses import dataclass

from pricecube_pricing.errors import InputError, InputWarning

LONGEST_QUOTE = 60


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would otherwise obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def blanked(text: str) -> str:
    """With spaces for control characters, in prose that need not be shown to the letter."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def quoted(text: str) -> str:
    text = text.strip()
    mark = '"' if "'" in text else "'"
    return f"{mark}{printable(text[:LONGEST_QUOTE])}{'...' if len(text) > LONGEST_QUOTE else ''}{mark}"


def and_more(count: int) -> str:
    """For a message that describes the first of `count` cases."""
    return f" (and {count - 1} more)" if count > 1 else ""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@dataclass(frozen=True)
class Origin:
    """The file that a message is about."""

    path: str

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(self._located(message, line))

    def warn(self, message: str, line: int | None = None) -> None:
        warn(self._located(message, line))

    def _located(self, message: str, line: int | None) -> str:
        return f"{printable(self.path)}{'' if line is None else f', line {line}'}: {message}"


class Trial(Origin):
    """For a first look at some cells, whose warnings are left to the full reading."""

    def warn(self, message: str, line: int | None = None) -> None:
        pass
