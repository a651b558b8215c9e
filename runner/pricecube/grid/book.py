"""`cases`: the dimension `case`, along which each row of a table sets its own option, model and keys."""

import contextlib
import dataclasses
import functools
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pricecube.grid.assignments import Assignment, Assignments, file_section, flatten, plain_key
from pricecube.grid.axes import BLANK, CASE, QUANTITY, Axis, names_for
from pricecube.grid.book_table import BookTable, cell_values, table_in_file, table_of_records
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.keys import BASES, BOOKKEEPING, UNSWEPT, Keys, complete, default_settings, split
from pricecube.grid.times import text_of
from pricecube.sheets.date_shapes import ORDERS
from pricecube.sheets.messages import printable, quoted
from pricecube.sheets.number_shapes import MARKS
from pricecube.sheets.settings import SheetSettings
from pricecube.sheets.workbook import UNSAVED
from pricecube_pricing import checks
from pricecube_pricing.errors import InputError, choices_hint
from pricecube_pricing.specification import class_named, names_of

CASES = "cases"
_FROM_PYTHON = "<table>"
_LABELS = {"name": CASE, CASE: CASE, QUANTITY: QUANTITY} | {
    heading: group for group in BASES for heading in (group, f"{group}.name")
}
_SHAPING = ("estimator", "paths", "replicates", "samples", "levels", *UNSWEPT)
_SUM = re.compile(r"((grand|net|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt):?", re.IGNORECASE)
_REMARK = re.compile(r": |( \S+){3}")
_READING: dict[str, checks.Check] = {
    "decimal": checks.one_of(*MARKS),
    "date_order": checks.one_of(*ORDERS),
    "encoding": lambda key, name: _encoding(key, name),
    "sheet": lambda _, name: str(name),
}


@dataclasses.dataclass(frozen=True)
class Book:
    """A table whose cells are not yet checked."""

    table: BookTable
    columns: dict[str, int]  # by key
    values: dict[str, list[Any]]  # by key; rows that name no option or model have the default one
    source: dict[str, Any]

    def first_row(self, key: str) -> int:
        return next(row for row, value in enumerate(self.values[key]) if value != BLANK)

    @functools.cached_property
    def offered(self) -> Assignments:
        """What the columns set, as the sweeps that would need the same members and keys."""
        filled = {
            key: list({repr(value): value for value in values if value != BLANK}.values())
            for key, values in self.values.items()
            if key not in (CASE, QUANTITY)
        }
        return {key: Assignment(values, key not in BASES) for key, values in filled.items() if values}


def _encoding(key: str, name: Any) -> str:
    try:
        b"a".decode(str(name), errors="replace")
    except (LookupError, ValueError):
        raise checks.refuse(key, name, "unknown encoding; name one such as cp1252") from None
    return str(name)


def _spelt(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", plain_key(heading)).casefold()


class _Headings:
    """The key that each heading stands for. Its group may be left out where only one has that key."""

    def __init__(self, catalogue: Catalogue, keys: Keys) -> None:
        self.chosen, self._catalogue = keys, catalogue

    @functools.cached_property
    def _any(self) -> Keys:
        """A column may be there for a kind of trade that the book does not hold today."""
        members = {
            group: {kind: {"name": kind, **class_named(base, kind).defaults()} for kind in names_of(base)}
            for group, base in BASES.items()
        }
        for group, names in members.items():
            for label in set(self._catalogue.names[group]) - names.keys():
                with contextlib.suppress(InputError):
                    names[label] = complete(group, self._catalogue.member(group, label))
        return Keys(**members)

    def meanings(self, heading: str) -> list[str]:
        spelt = _spelt(heading)
        if spelt in _LABELS or spelt in _SHAPING:
            return [_LABELS.get(spelt, spelt)]
        for keys in (self.chosen, self._any):
            for name in (plain_key(heading), spelt, re.sub(r"^(option|model)_", r"\1.", spelt)):
                if found := [key for key in (name, f"option.{name}", f"model.{name}") if keys.owners(key)]:
                    return found
        return []

    def hint(self, heading: str) -> str:
        names = {name for group in BASES for member in self._any.members[group].values() for name in member}
        known = {*names, *default_settings(), *BASES, QUANTITY} - {*BOOKKEEPING} | {"name"}
        return choices_hint(_spelt(heading).removeprefix("option.").removeprefix("model."), known)


def _columns(table: BookTable, headings: _Headings, ignored: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, heading in enumerate(table.headings):
        filled = next((row for row, cells in enumerate(table.rows) if cells[column]), None)
        is_index = not heading and column == 0  # as pandas and R write one
        if is_index or _spelt(heading) in map(_spelt, ignored) or (not heading and filled is None):
            continue
        if not heading:
            raise table.origin.error(f"column {column + 1} has no heading", table.lines[filled or 0])
        keys = headings.meanings(heading)
        if not keys:
            skip = table.settings.flag("ignore", f"[{', '.join([*ignored, _spelt(heading)])}]")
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


def _refuse_unsaved(table: BookTable, columns: Iterable[int]) -> None:
    """As an empty cell, it would take the default."""
    for column, (row, cells) in itertools.product(columns, enumerate(table.rows)):
        if cells[column] == UNSAVED:
            fix = "open the workbook in a spreadsheet and save it, or write the value"
            raise table.error(row, column, f"holds a formula that was saved without its result; {fix}")


def _members(table: BookTable, group: str, column: int, default: Any, catalogue: Catalogue) -> list[str]:
    labels = {_spelt(name): name for name in catalogue.names[group]}
    known = {*catalogue.names[group], *catalogue.unfiled[group]}
    found = {BLANK: default}
    for row, cells in enumerate(table.rows):
        if (text := cells[column]) not in found:
            found[text] = text if text in known else labels.get(_spelt(text))
            if found[text] is None:
                hint = printable(choices_hint(text, catalogue.names[group]))
                raise table.error(row, column, f"{quoted(text)} is an unknown {group}; {hint}")
    return [found[cells[column]] for cells in table.rows]


def _refuse_footer(table: BookTable, row: int, column: int) -> None:
    """Its empty cells would take their defaults, and so add a trade that nobody holds."""
    cells = table.rows[row]
    name, others = cells[column], [*cells[:column], *cells[column + 1 :]]
    if _SUM.fullmatch(name) and not any(map(str.isalpha, "".join(others))):
        raise table.error(row, column, f"{quoted(name)} looks like a sum of cases; take it out, or rename it")
    if others and not any(others) and row == len(table.rows) - 1 and _REMARK.search(name):
        raise table.error(
            row, column, f"{quoted(name)} looks like a remark; begin it with #, or give it a term"
        )


def _names(table: BookTable, column: int | None) -> list[Any]:
    if column is None:
        return list(range(len(table.rows)))
    rows: dict[str, int] = {}
    for row, cells in enumerate(table.rows):
        _refuse_footer(table, row, column)
        if rows.setdefault(name := cells[column] or str(row), row) != row:
            raise table.error(
                row, column, f"{quoted(name)} names the case on line {table.lines[rows[name]]} too"
            )
    return list(rows)


def _cell_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return (value or BLANK).strip()
    value = value.tolist() if hasattr(value, "tolist") else value
    return text_of(value) if isinstance(value, list | tuple | Mapping) else str(value)


def with_table_aside(overrides: Any, catalogue: Catalogue) -> Any:
    """A DataFrame or a list of cases is no word of a command, so the catalogue keeps it."""
    if not isinstance(overrides, Mapping):
        return overrides
    cases = overrides.get(CASES)
    if hasattr(cases, "columns") and hasattr(cases, "notna"):
        frame: Any = cases
        if frame.index.name or (frame.index.dtype.kind == "O" and not {"name", CASE} & {*frame.columns}):
            frame = frame.reset_index(names=frame.index.name or "name")
        if frame.columns.has_duplicates:
            raise InputError(f"{CASES}: two columns have one heading; keep one of them")
        cases = frame.astype(object).where(frame.notna(), None).to_dict("records")
    if not isinstance(cases, list | tuple):
        return overrides
    catalogue.tables[_FROM_PYTHON] = list(cases)
    return {**overrides, CASES: _FROM_PYTHON}


def _flat(record: Mapping[Any, Any]) -> dict[str, Any]:
    """A mapping holds the keys of a group or a section. Any other is a curve."""
    nested = {name: own for name, own in record.items() if name in (*BASES, "control", "exercise")}
    flat = {str(name): own for name, own in record.items() if name not in nested} | flatten(nested)
    return {key.removesuffix(".name"): value for key, value in flat.items()}


def _table(source: dict[str, Any], headings: _Headings) -> BookTable:
    reading = {}
    for name, value in source.items():
        if name in _READING:
            reading[name] = checks.optional(_READING[name])(f"{CASES}.{name}", value)
        elif name not in ("file", "ignore", *BASES):
            hint = choices_hint(name, ["file", "ignore", *_READING])
            raise InputError(f"{CASES}.{checks.shown(name)}: unknown key; {hint}")
    settings, given = SheetSettings("cases", **reading), source.get("file")
    if isinstance(given, str):
        return table_in_file(given, settings, functools.cache(lambda text: bool(headings.meanings(text))))
    if not (isinstance(given, list) and given and all(isinstance(row, Mapping) and row for row in given)):
        raise checks.refuse(CASES, given, "must be a file, or a list with a mapping of keys for each case")
    records = [{key: _cell_text(value) for key, value in _flat(row).items()} for row in given]
    return table_of_records(records, settings)


def book_source(experiment: Assignments, given: Assignments, catalogue: Catalogue) -> dict[str, Any] | None:
    """The `cases.*` keys. What an experiment says about its own file need not be true of another."""
    own, from_command = (file_section(source, CASES, "file") for source in (experiment, given))
    source = from_command if "file" in from_command and own.get("file") is not None else own | from_command
    if all(value is None for value in source.values()):
        return None
    if unknown := source.keys() & BASES:
        raise InputError(f"{CASES}.{min(unknown)}: unknown key; give {min(unknown)}=NAME")
    return source | {"file": catalogue.tables.get(str(source.get("file")), source.get("file"))}


def read_book(
    source: dict[str, Any], chosen: Mapping[str, list[Any]], catalogue: Catalogue, keys: Keys
) -> Book:
    """`chosen` are the options and models of the rows that name none, and `keys` are theirs."""
    headings = _Headings(catalogue, keys)
    table = _table(source, headings)
    ignored = [
        str(name) for name in checks.list_of(lambda _, name: name, 1_000, 0)("", source.get("ignore") or ())
    ]
    values: dict[str, list[Any]] = {}
    named = {group: dict(keys.members[group]) for group in keys.members if group != "settings"}
    for column, heading in enumerate(table.headings):
        if (group := _LABELS.get(_spelt(heading), "")) in BASES and _spelt(heading) not in map(
            _spelt, ignored
        ):
            if len(chosen[group]) > 1:
                raise table.origin.error(f"names each case's {group}, so {group} cannot be swept as well")
            values[group] = _members(table, group, column, chosen[group][0], catalogue)
            source = source | {group: chosen[group][0]}
            named[group] = {
                label: named[group].get(label) or complete(group, catalogue.member(group, label))
                for label in dict.fromkeys(values[group])
            }
    headings.chosen = Keys(**named)
    columns = _columns(table, headings, ignored)
    _refuse_unsaved(table, columns.values())
    read = cell_values(table, {at: key for key, at in columns.items() if key not in (CASE, *BASES)})
    for key, column in columns.items():
        if column in read:
            values[key] = [read[column].get(cells[column], BLANK) for cells in table.rows]
    file = os.path.abspath(os.path.expanduser(source["file"])) if isinstance(source["file"], str) else None
    return Book(table, columns, {CASE: _names(table, columns.get(CASE))} | values, source | {"file": file})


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
            return keys.checked(key, _spelt(value) if isinstance(value, str) else value)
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
