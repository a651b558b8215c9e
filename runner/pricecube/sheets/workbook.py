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


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def sheet_lines(content: bytes, origin: Origin) -> dict[str, list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), origin)
        with warnings.catch_warnings():
            # openpyxl remarks on styles and extensions, which do not touch the values.
            warnings.simplefilter("ignore")
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {sheet.title: _lines(sheet) for sheet in workbook.worksheets}
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in openpyxl with errors of every type.
        raise origin.error(
            "is a zip archive but not a readable .xlsx workbook; unpack it, or save it again as .xlsx or CSV"
        ) from error


def _lines(sheet: Any) -> list[str]:
    # Some exporters state a smaller size than the sheet has.
    sheet.reset_dimensions()
    rows = [[_text(cell) for cell in row] for row in sheet.iter_rows()]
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
