"""What a user can say about how a table is written."""

from dataclasses import dataclass
from typing import Literal

from pricecube.sheets.messages import printable
from pricecube.shell import shell_word

Spelling = Literal["command", "python", "history", "curve", "chain", "cases"]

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
