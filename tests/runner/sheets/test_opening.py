"""Text in any encoding, and workbooks, give their table; other files are refused by kind."""

import re

import openpyxl
import pytest

from pricecube.sheets import source
from pricecube.sheets.messages import Origin
from pricecube_pricing.errors import InputError
from tests.runner.market.samples import DAYS, PRICES, table
from tests.runner.sheets.reading import assert_is_the_table, read

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = table()


@pytest.mark.parametrize(
    ("encoding", "close"),
    [
        *((encoding, "Clôture") for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(
            ("cp1250", "Zamknięcie"),
            ("cp1251", "Цена"),
            ("gbk", "收盘价"),
            ("cp932", "終値"),
            ("cp949", "종가"),
        ),
    ],
)
def test_encodings(tmp_path, encoding, close):
    found = read(tmp_path, table("{date},{half},{price}", f"Date,X,{close}").encode(encoding), 2)
    assert_is_the_table(found)
    assert found.heading == close


REFUSALS = {
    "no rows with a date": table("4{n:04},{price}", "Volume,Close"),
    "is empty": "",
    "a web page": "<!DOCTYPE html><p>Too many requests",
    "an old .xls": b"\xd0\xcf\x11\xe0" + bytes(100),
    "not a readable .xlsx": b"PK\x03\x04broken",
    "not a text table": bytes(range(256)),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(tmp_path, REFUSALS[cause])


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(source.LARGEST_BYTES + 1)
    with pytest.raises(InputError, match="limit is 200 MB"):
        source.file_content(Origin(file.name))


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Downloaded", DAYS[-1], 70])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return (folder / "book.xlsx").read_bytes()


def test_workbooks(tmp_path):
    rows = [["Acme"], [], ["Date", "Close"], *zip(DAYS, PRICES, strict=True)]
    assert_is_the_table(read(tmp_path, workbook(tmp_path, Daily=rows)))
    assert_is_the_table(read(tmp_path, workbook(tmp_path, Raw=[[line] for line in CLEAN.split()])))
    both = workbook(tmp_path, Daily=rows, Other=[(day, 8.125) for day in DAYS])
    with pytest.raises(InputError, match="--sheet NAME, one of: 'Daily', 'Other'"):
        read(tmp_path, both)
    assert read(tmp_path, both, sheet="other").values[-1] == 8.125
