"""Which key each column of a book sets."""

import contextlib
import functools
import re

from pricecube.grid.assignments import plain_key
from pricecube.grid.axes import CASE, QUANTITY
from pricecube.grid.book_table import BookTable
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.keys import (
    BASES,
    BOOKKEEPING,
    UNSWEPT,
    Keys,
    built_in_members,
    complete,
    default_settings,
)
from pricecube.sheets.messages import printable, quoted
from pricecube_pricing.errors import InputError, choices_hint

LABELS = {"name": CASE, CASE: CASE, QUANTITY: QUANTITY} | {
    heading: group for group in BASES for heading in (group, f"{group}.name")
}
_SHAPING = ("estimator", "paths", "replicates", "samples", "levels", *UNSWEPT)


def spelling(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", plain_key(heading)).casefold()


class Headings:
    """The key that each heading stands for. Its group may be left out where only one has that key."""

    def __init__(self, catalogue: Catalogue, keys: Keys) -> None:
        self.chosen, self._catalogue = keys, catalogue

    @functools.cached_property
    def _any(self) -> Keys:
        """A column may be there for a kind of trade that the book does not hold today."""
        members = built_in_members()
        for group, names in members.items():
            for label in set(self._catalogue.names[group]) - names.keys():
                with contextlib.suppress(InputError):
                    names[label] = complete(group, self._catalogue.member(group, label))
        return Keys(**members)

    def meanings(self, heading: str) -> list[str]:
        spelt = spelling(heading)
        if spelt in LABELS or spelt in _SHAPING:
            return [LABELS.get(spelt, spelt)]
        for keys in (self.chosen, self._any):
            for name in (plain_key(heading), spelt, re.sub(r"^(option|model)_", r"\1.", spelt)):
                if found := [key for key in (name, f"option.{name}", f"model.{name}") if keys.owners(key)]:
                    return found
        return []

    def hint(self, heading: str) -> str:
        names = {name for group in BASES for member in self._any.members[group].values() for name in member}
        known = {*names, *default_settings(), *BASES, QUANTITY} - {*BOOKKEEPING} | {"name"}
        return choices_hint(spelling(heading).removeprefix("option.").removeprefix("model."), known)


def key_columns(table: BookTable, headings: Headings, ignored: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, heading in enumerate(table.headings):
        filled = next((row for row, cells in enumerate(table.rows) if cells[column]), None)
        is_index = not heading and column == 0  # as pandas and R write one
        if is_index or spelling(heading) in map(spelling, ignored) or (not heading and filled is None):
            continue
        if not heading:
            raise table.origin.error(f"column {column + 1} has no heading", table.lines[filled or 0])
        keys = headings.meanings(heading)
        if not keys:
            skip = table.settings.flag("ignore", f"[{', '.join([*ignored, spelling(heading)])}]")
            complaint = f"is no key; {printable(headings.hint(heading))} To pass over it, give {skip}"
        elif len(keys) > 1:
            complaint = f"may be {' or '.join(keys)}; head it with one of those"
        elif keys[0] in _SHAPING:
            complaint = f"holds for the whole cube; take it out, and give {keys[0]}=... instead"
        elif columns.setdefault(keys[0], column) != column:
            complaint = f"repeats {quoted(table.headings[columns[keys[0]]])}; keep one of them"
        else:
            continue
        raise table.origin.error(f"column {quoted(heading)} {complaint}", table.heading_line)
    return columns
