"""Takes the chosen columns from every dated row, and accounts for each row that it leaves out."""

import csv
import itertools
import operator
import re
from dataclasses import dataclass

import numpy as np

from pricecube.market.columns import Columns
from pricecube.sheets.cells import Cells, Indices
from pricecube.sheets.dates import dated_rows
from pricecube.sheets.messages import Origin, and_more, quoted
from pricecube.sheets.number_shapes import is_number
from pricecube.sheets.table import Table


@dataclass(frozen=True)
class Body:
    dates: Cells
    values: Cells
    spots: Cells


def read_body(table: Table, columns: Columns, origin: Origin) -> Body:
    picked = [columns.value, columns.spot, *columns.date] + ([] if columns.time is None else [columns.time])
    texts, lines, misfits = _picked_cells(table, picked, origin)
    values, spots, dates, *later_parts = (texts[start :: len(picked)] for start in range(len(picked)))
    for column, part in zip(picked[3:], later_parts, strict=True):
        joint = " " if column == columns.time else "-"
        dates = [f"{date.strip()}{joint}{text.strip()}" for date, text in zip(dates, part, strict=True)]
    body = Body(*(Cells(column, lines, origin) for column in (dates, values, spots)))
    dated = dated_rows(body.dates)
    _check_widths(table, body, {row: width for row, width in misfits.items() if dated[row]})
    rows = np.flatnonzero(dated)
    _check_undated(table, body, np.flatnonzero(~dated), rows)
    rows = _without_yearly_summary(body.dates, rows)
    return Body(body.dates.take(rows), body.values.take(rows), body.spots.take(rows))


def _picked_cells(
    table: Table, picked: list[int], origin: Origin
) -> tuple[list[str], Indices, dict[int, int]]:
    """The picked cells row after row, each row's line, and the widths of rows too long or too short."""
    reader = table.dialect.reader(itertools.islice(table.lines, table.body_start, None))
    pick, width = operator.itemgetter(*picked), table.width
    named_width = max((n + 1 for n, heading in enumerate(table.headings) if heading), default=width)
    narrowest = min(map(len, table.sample))

    def is_overfull(row: list[str]) -> bool:
        """Spare separators at the end are harmless, unless they come of 1,234 being cut in two."""
        if "".join(row[named_width:]).strip():
            return True
        is_comma = table.dialect.separator == ","
        return is_comma and len(row) > narrowest and re.search(r",\d{1,3},\d{3}\b", ",".join(row)) is not None

    padding = [""] * (max(picked) + 1)
    texts: list[str] = []
    last_lines = [0]
    misfits = {}
    try:
        for row in reader:
            if len(row) != width:
                if len(row) < named_width or (len(row) > width and is_overfull(row)):
                    misfits[len(last_lines) - 1] = len(row)
                row += padding
            texts += pick(row)
            last_lines.append(reader.line_num)
    except csv.Error:
        line = table.body_start + last_lines[-1] + 1
        raise origin.error("a cell runs on without end; close its quotation mark", line) from None
    ends = np.array(last_lines) + table.body_start
    for row_number in np.flatnonzero(np.diff(ends) > 1):
        swallowed = table.lines[ends[row_number] + 1 : ends[row_number + 1]]
        if any(table.is_data(table.dialect.split(line)) for line in swallowed):
            raise origin.error(
                "an open quotation mark swallows the next rows; close it", ends[row_number] + 1
            )
    return texts, ends[:-1] + 1, misfits


def _without_yearly_summary(dates: Cells, rows: Indices) -> Indices:
    """A table of months or days may be followed by one of whole years, which is not more of the history."""
    years = itertools.takewhile(lambda row: re.fullmatch(r"\s*\d{4}\s*", dates.texts[row]), rows[::-1])
    kept = len(rows) - sum(1 for _ in years)
    if kept in (0, len(rows)) or rows[kept] == rows[kept - 1] + 1:
        return rows
    dates.origin.warn("a second table, of whole years, begins here and is not used", dates.lines[rows[kept]])
    return rows[:kept]


def _check_widths(table: Table, body: Body, misfits: dict[int, int]) -> None:
    origin, lines = body.dates.origin, body.dates.lines
    for row, width in misfits.items():
        if width > table.width:
            raise origin.error(
                f"has {width} cells where the table has {table.width} columns. If a number or date holds "
                f"the separator {quoted(table.dialect.separator)}, put it in quotes or export with another",
                lines[row],
            )
    if short := [row for row in misfits if body.values.texts[row].strip()]:
        origin.warn(
            f"has fewer cells than the headings{and_more(len(short))}; check that it was not cut short and "
            f"that {quoted(body.values.texts[short[0]])} is in the right column",
            lines[short[0]],
        )


def _check_undated(table: Table, body: Body, undated: Indices, dated: Indices) -> None:
    """Blank rows, notes and repeated headings pass in silence. A lost price does not."""
    skipped = []
    for row in undated.tolist():
        line = table.lines[body.dates.lines[row] - 1]
        if not re.search(r"\d", line) or table.dialect.split(line) == table.headings:
            continue
        date = body.dates.texts[row].strip()
        is_inside = len(dated) > 0 and dated[0] < row < dated[-1]
        has_value = is_number(body.values.texts[row])
        if (has_value and (is_inside or re.search(r"\d", date))) or (is_inside and date[:1].isdigit()):
            raise body.dates.error(row, "is not a date; write it like 2024-01-31, or delete the row")
        if has_value or date[:1].isdigit():
            skipped.append(int(body.dates.lines[row]))
    if skipped:
        text = quoted(table.lines[skipped[0] - 1])
        body.dates.origin.warn(f"skipped {text}{and_more(len(skipped))}, which has no date", skipped[0])
