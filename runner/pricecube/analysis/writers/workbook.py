"""Writes a table as an .xlsx workbook, in which text is never a formula."""

import io
import math
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

from pricecube_pricing.errors import InputError

_MOST_ROWS, _MOST_COLUMNS = 2**20 - 1, 2**14  # below the headings


def workbook_bytes(frame: pd.DataFrame, title: str) -> bytes:
    if len(frame) > _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
        raise InputError(
            f"the table has {len(frame):,} rows and {frame.shape[1]:,} columns, and a sheet holds "
            f"{_MOST_ROWS:,} by {_MOST_COLUMNS:,}; select fewer cells, or write .csv or .parquet"
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"

    def entry(value: Any) -> Any:
        if isinstance(value, pd.Timestamp):
            return value.date()
        if isinstance(value, float) and math.isinf(value):
            return str(value)
        if not (isinstance(value, str) and value):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        cell.data_type = "s"
        return cell

    sheet.append([entry(str(name)) for name in frame.columns])
    for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
        sheet.append([entry(value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
