"""Turns the sheets of an .xlsx workbook into lines of text, one for each row."""

import io
import re
import warnings
import zipfile
from typing import Any

from pricecube.sheets.encoding import visible
from pricecube.sheets.messages import Origin
from pricecube.sheets.source import check_size
from pricecube_pricing.errors import InputError

UNSAVED = "=formula"


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def sheet_lines(content: bytes, origin: Origin, marks_unsaved: bool = False) -> dict[str, list[str]]:
    """A formula that was saved without its result reads as empty, or with `marks_unsaved` as `UNSAVED`."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), origin)
        with warnings.catch_warnings():
            # openpyxl remarks on styles and extensions, which do not touch the values.
            warnings.simplefilter("ignore")
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            written = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if marks_unsaved else None
            return {own.title: _lines(own, written and written[own.title]) for own in workbook.worksheets}
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in openpyxl with errors of every type.
        raise origin.error(
            "is a zip archive but not a readable .xlsx workbook; unpack it, or save it again as .xlsx or CSV"
        ) from error


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some exporters state a smaller size than the sheet has
    return sheet.iter_rows()


def _lines(sheet: Any, written: Any) -> list[str]:
    """`written` is the same sheet with its formulas, or None."""
    cells = (cell for row in (_rows(written) if written else ()) for cell in row)
    formulas = {(cell.row, cell.column) for cell in cells if cell.data_type == "f"}

    def text(cell: Any) -> str:
        is_blank = cell.value is None and cell.data_type == "n"  # a result of "" has another type
        return (
            UNSAVED
            if is_blank and hasattr(cell, "row") and (cell.row, cell.column) in formulas
            else _text(cell)
        )

    rows = [[text(cell) for cell in row] for row in _rows(sheet)]
    if not any(any(row[1:]) for row in rows):
        # A CSV file opened with the wrong separator lands whole in the first column.
        return [row[0] if row else "" for row in rows]
    width = max(map(len, rows))
    return ["\t".join(text.replace('"', "") for text in row) + "\t" * (width - len(row)) for row in rows]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return re.sub(r"[\t\r\n]", " ", visible(str(value)))
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{value * 100:.12f}%"
    # A stored number is never ambiguous, so it must not be written like 8.700.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
