"""Reads the dates and one column of a table, without asking what they mean."""

from types import SimpleNamespace

import numpy as np

from pricecube.sheets.cells import Cells
from pricecube.sheets.dates import read_dates
from pricecube.sheets.messages import Origin
from pricecube.sheets.numbers import clues_in, read_numbers
from pricecube.sheets.opening import table_in
from pricecube.sheets.settings import SheetSettings
from pricecube.sheets.source import file_content
from tests.runner.market.samples import DAYS, PRICES, write


def read(folder, content, column=1, **given):
    origin, settings = Origin(str(write(folder, content))), SheetSettings("command", **given)
    table = table_in(file_content(origin), origin, settings)
    lines = np.arange(table.body_start, len(table.lines)) + 1
    rows = [table.dialect.split(table.lines[line - 1]) for line in lines]
    dates, numbers = (Cells([row[n] for row in rows], lines, origin) for n in (table.date_columns[0], column))
    return SimpleNamespace(
        table=table,
        heading=table.heading(column),
        days=read_dates(dates, settings).days,
        values=read_numbers(numbers, clues_in(table, table.date_columns), settings).values,
    )


def assert_is_the_table(found):
    assert found.days.tolist() == DAYS
    assert found.values.tolist() == PRICES
