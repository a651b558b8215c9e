"""`cases`: reads a book, a table in which each row sets its own option, model and keys."""

import dataclasses
import functools
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pricecube.grid.assignments import Assignment, Assignments, file_section, flatten
from pricecube.grid.axes import BLANK, CASE, QUANTITY
from pricecube.grid.book_headings import LABELS, Headings, key_columns, spelling
from pricecube.grid.book_table import BookTable, cell_values, table_in_file, table_of_records
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.keys import BASES, Keys, complete
from pricecube.grid.times import text_of
from pricecube.sheets.messages import printable, quoted
from pricecube.sheets.settings import SHEET_CONVERTERS, SheetSettings, converted, refuse_unknown
from pricecube.sheets.workbook import UNSAVED
from pricecube_pricing import checks
from pricecube_pricing.errors import InputError, choices_hint

CASES = "cases"
_FROM_PYTHON = "<table>"
_SUM = re.compile(r"((grand|net|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt):?", re.IGNORECASE)
_REMARK = re.compile(r": |( \S+){3}")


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


def _refuse_unsaved(table: BookTable, columns: Iterable[int]) -> None:
    """As an empty cell, it would take the default."""
    for column, (row, cells) in itertools.product(columns, enumerate(table.rows)):
        if cells[column] == UNSAVED:
            fix = "open the workbook in a spreadsheet and save it, or write the value"
            raise table.error(row, column, f"holds a formula that was saved without its result; {fix}")


def _members(table: BookTable, group: str, column: int, default: Any, catalogue: Catalogue) -> list[str]:
    labels = {spelling(name): name for name in catalogue.names[group]}
    known = {*catalogue.names[group], *catalogue.unfiled[group]}
    found = {BLANK: default}
    for row, cells in enumerate(table.rows):
        if (text := cells[column]) not in found:
            found[text] = text if text in known else labels.get(spelling(text))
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


def _table(source: dict[str, Any], headings: Headings) -> BookTable:
    refuse_unknown(
        CASES, (name for name in source if name not in BASES), ("file", "ignore", *SHEET_CONVERTERS)
    )
    reading = converted(source, SHEET_CONVERTERS, SheetSettings("cases").flag)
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
    headings = Headings(catalogue, keys)
    table = _table(source, headings)
    ignored = [
        str(name) for name in checks.list_of(lambda _, name: name, 1_000, 0)("", source.get("ignore") or ())
    ]
    values: dict[str, list[Any]] = {}
    named = {group: dict(keys.members[group]) for group in keys.members if group != "settings"}
    for column, heading in enumerate(table.headings):
        if (group := LABELS.get(spelling(heading), "")) in BASES and spelling(heading) not in map(
            spelling, ignored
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
    columns = key_columns(table, headings, ignored)
    _refuse_unsaved(table, columns.values())
    read = cell_values(table, {at: key for key, at in columns.items() if key not in (CASE, *BASES)})
    for key, column in columns.items():
        if column in read:
            values[key] = [read[column].get(cells[column], BLANK) for cells in table.rows]
    file = os.path.abspath(os.path.expanduser(source["file"])) if isinstance(source["file"], str) else None
    return Book(table, columns, {CASE: _names(table, columns.get(CASE))} | values, source | {"file": file})
