"""The axis `case`: a book's cells checked as keys, and a stored axis grown by a later book."""

import contextlib
import functools
import re
from collections.abc import Iterable
from typing import Any

from pricecube.grid.axes import BLANK, CASE, QUANTITY, Axis, names_for
from pricecube.grid.book import CASES, Book
from pricecube.grid.book_headings import spelling
from pricecube.grid.keys import (
    BASES,
    Keys,
    split,
)
from pricecube.sheets.messages import printable, quoted
from pricecube_pricing import checks
from pricecube_pricing.errors import InputError


def _checked(key: str, value: Any, keys: Keys) -> Any:
    if key == QUANTITY:
        return 1.0 if value == BLANK else checks.level(key, value)
    if value == BLANK:
        return value
    if not keys.owners(key):
        group = split(key)[0]
        raise InputError(
            f"{group}={', '.join(keys.members[group])} has no key {split(key)[1]}; empty the cell"
        )
    try:
        return keys.checked(key, value)
    except InputError:
        with contextlib.suppress(InputError):  # a spreadsheet's Call is our call
            return keys.checked(key, spelling(value) if isinstance(value, str) else value)
        raise


def book_axis(book: Book, keys: Keys, taken: Iterable[str]) -> Axis:
    """Each cell is checked as a key of its own row's option or model."""

    @functools.cache
    def keys_of(group: str, label: str | None) -> Keys:
        return keys if label is None else Keys(**{group: {label: keys.members[group][label]}})

    count = len(book.table.rows)
    columns = {QUANTITY: [BLANK] * count} | book.values
    for key, values in columns.items():
        if key in (CASE, *BASES):
            continue
        group, known, columns[key] = split(key)[0], dict[Any, Any](), []
        for row, (label, value) in enumerate(
            zip(book.values.get(group, [None] * count), values, strict=True)
        ):
            if (cell := (label, repr(value))) not in known:
                try:
                    known[cell] = _checked(key, value, keys_of(group, label))
                except InputError as error:
                    raise book.table.error(row, book.columns[key], error) from None
            columns[key].append(known[cell])
    labels = [key for key in (CASE, *BASES, QUANTITY) if key in columns]
    set_keys = [key for key in columns if key not in labels and any(own != BLANK for own in columns[key])]
    set_keys.sort(key=lambda key: split(key)[2] is not None)  # a list, then its elements
    names = [f"{CASE}_{key}" if key in BASES else key for key in labels]
    names += names_for(set_keys, [*names, *taken]).values()
    rows = list(zip(*(columns[key] for key in (*labels, *set_keys)), strict=True))
    return Axis([*labels, *set_keys], names, rows, book.source)


def blame(book: Book, row: int, error: InputError) -> InputError:
    """An error in a case's terms, at the column that it names."""
    message = str(error)
    named = [key for key in book.columns if re.search(rf"(?<![\w.]){re.escape(key)}(?!\.?\w)", message)]
    if named:
        return book.table.error(row, book.columns[min(named, key=message.index)], error)
    return book.table.origin.error(message, book.table.lines[row])


def with_more_cases(stored: Axis, asked: Axis) -> Axis:
    """Cases may be added and reordered, and their quantities changed. Each stored one must keep its terms."""

    def terms(axis: Axis, row: tuple[Any, ...]) -> dict[str, Any]:
        chosen = {group: label for group, label in axis.chosen(row).items() if group in stored.keys}
        return dict(axis.settings_at(row)) | chosen

    file = printable((asked.source or {}).get("file") or CASES)
    rows = {row[0]: row for row in asked.rows}
    for row in stored.rows:
        case = f"case {quoted(str(row[0]))}"
        if row[0] not in rows:
            fix = "keep its row with a quantity of 0, or start a new cube"
            raise InputError(f"{file}: lacks {case}, which the cube holds; {fix}")
        before, after = terms(stored, row), terms(asked, rows[row[0]])
        for key in (key for key in before | after if before.get(key, BLANK) != after.get(key, BLANK)):
            then, now = (checks.shown(own.get(key, "empty")) for own in (before, after))
            fix = "add the new terms as a case of their own, or start a new cube"
            raise InputError(f"{file}: {key} of {case} is {now}, and {then} in the cube; {fix}")
    names = dict(zip(stored.keys, stored.names, strict=True))
    return asked._replace(
        names=[names.get(key, name) for key, name in zip(asked.keys, asked.names, strict=True)]
    )
