"""From a file's bytes, text or workbook, to the one table in it."""

import re
from collections.abc import Collection

from pricecube.sheets.encoding import decoded_lines
from pricecube.sheets.messages import Origin, printable, quoted
from pricecube.sheets.settings import SheetSettings
from pricecube.sheets.table import Table, find_table
from pricecube.sheets.workbook import is_workbook, sheet_lines
from pricecube_pricing.errors import choices_hint

FEWEST_ROWS = 3


def sheets_in(
    content: bytes, origin: Origin, settings: SheetSettings, marks_unsaved: bool = False
) -> dict[str, list[str]]:
    """The lines of each sheet that may be meant. A text file is one sheet."""
    if is_workbook(content):
        return _chosen_sheets(sheet_lines(content, origin, marks_unsaved), origin, settings)
    return {"": decoded_lines(content, origin, settings)}


def beginning(sheets: dict[str, list[str]]) -> str:
    opening = [line for lines in sheets.values() for line in lines[:50] if re.search(r"\w", line)][:2]
    return " then ".join(map(quoted, opening)) or "with no text"


def only_sheet(names: Collection[str], holding: str, origin: Origin, settings: SheetSettings) -> str:
    if len(names) > 1:
        flag, choices = settings.flag("sheet", "NAME"), ", ".join(map(quoted, names))
        raise origin.error(f"several sheets hold {holding}; give {flag}, one of: {choices}")
    return next(iter(names))


def table_in(content: bytes, origin: Origin, settings: SheetSettings) -> Table:
    sheets = sheets_in(content, origin, settings)
    found = {name: find_table(lines, settings.date_column is not None) for name, lines in sheets.items()}
    tables = {name: table for name, table in found.items() if table}
    # A sheet of notes may hold a date and a number too.
    tables = {name: table for name, table in tables.items() if len(table.sample) >= FEWEST_ROWS} or tables
    if not tables:
        raise origin.error(
            "no rows with a date and a number, such as 2024-01-31,101.5, were found. It begins "
            f"{beginning(sheets)}. If its dates are plain numbers, give "
            f"{settings.flag('date_column', 'NAME')};"
            f" if the text looks garbled, {settings.flag('encoding', 'NAME')}"
        )
    return tables[only_sheet(tables, "dated rows", origin, settings)]


def _chosen_sheets(
    sheets: dict[str, list[str]], origin: Origin, settings: SheetSettings
) -> dict[str, list[str]]:
    if settings.sheet is None:
        return sheets
    by_number = {str(number): name for number, name in enumerate(sheets, 1)}
    name = (by_number | {name.strip().casefold(): name for name in sheets}).get(settings.sheet.casefold())
    if name is None:
        hint = printable(choices_hint(settings.sheet, sheets))
        raise origin.error(f"{settings.flag('sheet', settings.sheet)}: no such sheet; {hint}")
    return {name: sheets[name]}
