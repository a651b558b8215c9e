"""What a user can say about how a table is written."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pricecube.sheets.date_shapes import ORDERS
from pricecube.sheets.messages import printable
from pricecube.sheets.number_shapes import MARKS
from pricecube.shell import shell_word
from pricecube_pricing.errors import InputError, choices_hint

Spelling = Literal["command", "python", "history", "curve", "chain", "cases"]
Converters = dict[str, Callable[[object], object]]  # by key; each raises ValueError with its complaint

PYTHON_NAMES = {"from": "start", "to": "end"}


@dataclass(frozen=True)
class SheetSettings:
    spelling: Spelling
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_column: str | None = None

    def flag(self, key: str, value: object) -> str:
        """A setting as this user would type it. N and NAME stand for a value of their choosing."""
        if self.spelling == "command":
            return printable(f"--{key.replace('_', '-')} {shell_word(str(value))}")
        if self.spelling == "python":
            return f"{PYTHON_NAMES.get(key, key)}={value if value in ('N', 'NAME') else repr(value)}"
        return printable(shell_word(f"{self.spelling}.{key}={value}"))


def refuse_unknown(section: str, given: Iterable[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise InputError(printable(f"{section}.{key}: unknown key; {choices_hint(key, known)}"))


def converted(
    given: Mapping[str, object], converters: Converters, flag: Callable[[str, object], str]
) -> dict[str, Any]:
    """None stands for not given."""
    values = {}
    for key, convert in converters.items():
        if (value := given.get(key)) is not None:
            try:
                values[key] = convert(value)
            except ValueError as error:
                raise InputError(f"{flag(key, value)}: {error}") from None
    return values


def checked_name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("must be a name or a number")
    return str(value).strip()


def _encoding(value: object) -> str:
    try:
        "a".encode(str(value))
    except (LookupError, ValueError):
        raise ValueError("not a known encoding; try utf-8, cp1252, cp1251 or gbk") from None
    return str(value)


def one_of(choices: Collection[str]) -> Callable[[object], str]:
    def convert(value: object) -> str:
        choice = {".": "point", ",": "comma"}.get(str(value), str(value).lower())
        if choice not in choices:
            raise ValueError(choices_hint(value, choices))
        return choice

    return convert


SHEET_CONVERTERS: Converters = {
    "date_order": one_of(ORDERS),
    "decimal": one_of(MARKS),
    "encoding": _encoding,
    "sheet": checked_name,
}
