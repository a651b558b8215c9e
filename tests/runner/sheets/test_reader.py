"""Every spelling of one history reads as that history, or is refused with the cause."""

import datetime
import re

import openpyxl
import pytest

from pricecube.market.reader import read_series
from pricecube.market.settings import checked_settings
from pricecube.sheets import source
from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.samples import DAYS, PRICES, table, weekdays, with_line, write

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = table()
EPOCH = datetime.date(1970, 1, 1)


def read(folder, content, **given):
    return read_series(str(write(folder, content)), checked_settings(given, "command"), rates=False)


def assert_is_the_history(series):
    assert series.days.tolist() == DAYS
    assert series.values.tolist() == PRICES


def named_months(pattern, names):
    return lambda day: pattern.format(day=day.day, month=names.split()[day.month - 1], year=day.year)


def grouped(thousands, decimal):
    return lambda price: f"{price:,.2f}".translate({ord(","): thousands, ord("."): decimal})


def newest_first(text):
    heading, *rows = text.splitlines()
    return "\n".join([heading, *reversed(rows)])


@pytest.mark.parametrize(
    "date",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d%m%Y", "%d/%m/%y", "%m/%d/%y"),
        *("%y-%m-%d", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %B %d, %Y", "%Y-%b-%d", "%Y年%m月%d日"),
        *("%Y. %m. %d.", "%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT23:30:00.000Z", "%m/%d/%Y 4:00:00 PM"),
        *("%Y-%m-%d 00:00:00+09:00", "%a %b %d 16:00:00 EST %Y", "%Y%m%d 160000", "%d/%m/%Y 17:30"),
        lambda day: f"{day.month}/{day.day}/{day.year}",
        lambda day: (day - datetime.date(1899, 12, 30)).days,
        lambda day: (day - EPOCH).days * 86_400,
        lambda day: (day - EPOCH).days * 86_400_000,
        named_months("{day} {month} {year}", "Januari Februari Maret April"),
        named_months("{day}. {month} {year}", "Januar Februar März April"),
        named_months("{day} {month} {year}", "janv. févr. mars avr."),
        named_months("{day} de {month} de {year}", "enero febrero marzo abril"),
        named_months("{month} {day}th, {year}", "JAN FEB MAR APR"),
    ],
)
def test_date_spellings(tmp_path, date):
    assert_is_the_history(read(tmp_path, table('"{date}",{price}', date=date)))


@pytest.mark.parametrize(
    "price",
    [
        *(grouped(*marks) for marks in (",.", ".,", " ,", "\xa0,", "\u202f,", "'.", ("", ","))),
        *(pattern.format for pattern in ("${:,.2f}", "{:.2f} €", "Rp {:.2f}", "R$ {:.2f}", "USD {:.2f}")),
        *(pattern.format for pattern in ("{:.5E}", "+{:.2f}", "₹{:,.2f}", "{:.2f} zł", "{:.3f}", "{:g}")),
    ],
)
def test_number_spellings(tmp_path, price):
    assert_is_the_history(read(tmp_path, table("{date};{price}", "Date;Close", price=price)))


LAYOUTS = {
    "tabs": table("{date}\t{price}", "Date\tClose"),
    "bars": table("| {date} | {price} |", "| Date | Close |\n|---|---|"),
    "spaces": table("{date} {half} {price}", "Date Close Adj Close"),
    "aligned": table("{date}   {half}   {price}", "Trade date   Open price   Close price"),
    "lines in quotes": table('"{date},{price}"', '"Date,Close"'),
    "no headings": table(heading=""),
    "newest first": newest_first(CLEAN),
    "old line ends": CLEAN.replace("\n", "\r"),
    "titles": "sep=,\nPrices of Acme, Inc.\nExported,2024-05-01\nRows,70\n\n" + CLEAN,
    "dated title": "2024-01-31,70\n\n" + CLEAN,
    "row names": table('"{date}",{half},{price}', '"ACME.Open","ACME.Close"'),
    "date in three columns": table(heading="Year,Month,Day,ACME", date="%Y,%m,%d"),
    "time with points": table(date="%d/%m/%Y 16.00.00"),
    "direction marks": table("\u200e{date},{price}\u200b"),
    "value traded": table("{date},{price},{half}", "Date,ACME,Value traded"),
    "pounds in a DOS code page": table(price="£{}".format).encode("cp850"),
    "units row": table(heading="Date,ACME\n,USD"),
    "three heading rows": table("{date},{price},{half}", "Price,Close,Low\nTicker,ACME,ACME\nDate,,"),
    "row numbers": table("{n};{date};{price};", "Acme;Acme;Acme;Acme\n;;;\nNO;Tanggal;ACME;"),
    "dates last": table("{price},{n},{date}", "ACME,No,Date"),
    "previous close": table("{date},{half},{half},{price}", "Date,Prev Close,Last Price,Close Price"),
    "camel case": table("{date},{half},{half},{price}", "date,close,adjOpen,adjClose"),
    "adjustment factor": table("{date},{price},{half}", "Date,Close,Adj Flag"),
    "split adjusted": table("{date},{half},{price}", "Date,Close,Split Adjusted Close"),
    "expiry column": table("2025-06-20,{date},{price}", "Expiry,Day,Settle"),
    "time column": table("{date},16:00,{price}", "Date,Time,Close"),
    "notes below": CLEAN + "\n,\nSource: Acme 2024, all rights reserved\n",
    "joined downloads": CLEAN + "\ufeff" + CLEAN,
    "missing values": CLEAN + "".join(f"2024-01-0{n},{gap}\n" for n, gap in enumerate(["", ".", "#N/A"], 1)),
    "dividend row": table("{date},{half},{price}", "Date,Open,Close") + "2023-02-01,0.25 Dividend\n",
    "note on two lines": with_line(
        table("{date},{price},", "Date,Close,Note"), 2, f'{DAYS[0]},{PRICES[0]},"first\nday"'
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    assert_is_the_history(read(tmp_path, LAYOUTS[layout]))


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
    series = read(tmp_path, table("{date},{half},{price}", f"Date,X,{close}").encode(encoding))
    assert_is_the_history(series)
    assert series.column == close


@pytest.mark.parametrize("pattern", ["%Y-%m", "%b-%y", "%B %Y", "%m/%Y", "%m.%Y", "%YM%m", "%Y%m"])
def test_months_are_dated_on_their_first_day(tmp_path, pattern):
    months = [datetime.date(1998 + n // 12, n % 12 + 1, 1) for n in range(70)]
    assert read(tmp_path, table(date=pattern, days=months)).days.tolist() == months


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y"])
def test_even_spacing_settles_the_order_openly(tmp_path, pattern):
    months = [datetime.date(2010 + n // 12, n % 12 + 1, 1) for n in range(70)]
    with pytest.warns(InputWarning, match=r"no day is above 12.*--date-order"):
        assert read(tmp_path, table(date=pattern, days=months)).days.tolist() == months


def test_ambiguous_dates_need_the_flag(tmp_path):
    days = weekdays(9)
    text = table(date="%d/%m/%Y", days=days, prices=PRICES[:9])
    with pytest.raises(InputError, match=r"line 2.*--date-order dmy for 2023-01-02 or .* mdy for 2023-02-01"):
        read(tmp_path, text)
    assert read(tmp_path, text, date_order="dmy").days.tolist() == days
    assert read(tmp_path, text, date_order="mdy").days[1].item() == datetime.date(2023, 3, 1)


def test_a_flag_that_the_file_rules_out_is_reported(tmp_path):
    with pytest.warns(InputWarning, match="--date-order mdy is not applied"):
        assert_is_the_history(read(tmp_path, table(date="%d/%m/%Y"), date_order="mdy"))
    with pytest.warns(InputWarning, match="--decimal comma is not applied"):
        assert_is_the_history(read(tmp_path, CLEAN, decimal="comma"))


def thousands(row, heading, prices=(8700, 8775, 8900)):
    return table(row, heading, price=lambda x: f"{x:,}".replace(",", "."), days=DAYS[:3], prices=prices)


@pytest.mark.parametrize(
    ("text", "spot"),
    [
        (thousands("{date};{price};-0,85%", "Date;Close;Change"), 8900),
        (thousands("{date};{price};445,92M", "Date;Close;Vol."), 8900),
        (thousands("{date};{price};0.85%", "Date;Close;Change"), 8.9),
        (thousands("{date},{price}", "Date,Close", (990, 995, 1005)), 1005),
        (thousands("{date},{price}", "Date,Close", (1081, 1093, 1087)), 1.087),
        (
            table(
                "{date};{price}",
                "Date;Close",
                price="{:.3f}".format,
                days=DAYS[:3],
                prices=[0.998, 1.001, 1.002],
            ).replace(".", ","),
            1.002,
        ),
    ],
)
def test_the_rest_of_the_file_shows_the_decimal_mark(tmp_path, text, spot):
    assert read(tmp_path, text).spot == spot


@pytest.mark.parametrize(
    "text", [thousands("{date};{price}", "Date;Close"), thousands("{date},{price}", "Tanggal,Terakhir")]
)
def test_an_ambiguous_decimal_mark_needs_the_flag(tmp_path, text):
    with pytest.raises(
        InputError, match=r"line 2: '8.700'.*--decimal point for 8.7 or --decimal comma for 8700"
    ):
        read(tmp_path, text)
    assert [read(tmp_path, text, decimal=mark).spot for mark in ("point", "comma")] == [8.9, 8900]


def test_round_third_decimals_are_questioned(tmp_path):
    with pytest.warns(InputWarning, match="--decimal comma for 8700"):
        read(tmp_path, thousands("{date},{price}", "Date,Close"))


def test_returns_are_adjusted_and_the_spot_is_not(tmp_path):
    text = table("{date},{price},{half}", "Date,Close,Adj Close")
    series = read(tmp_path, text)
    assert (series.values[-1], series.spot) == (PRICES[-1] / 2, PRICES[-1])
    assert read(tmp_path, text, column="adj_close").spot == PRICES[-1] / 2
    assert_is_the_history(read(tmp_path, text, column="Close"))


@pytest.mark.parametrize("column", ["BBB", "Close BBB", 3])
def test_one_of_several_tickers(tmp_path, column):
    text = table("{date},{half},{price}", "Price,Close,Close\nTicker,AAA,BBB\nDate,,")
    with pytest.raises(InputError, match=r"--column NAME.*'Close AAA'.*'Close BBB'"):
        read(tmp_path, text)
    assert_is_the_history(read(tmp_path, text, column=column))


REFUSALS = {
    "line 9: '0' is not a positive price": with_line(CLEAN, 9, "2023-01-11,0"),
    "line 9: '(3.50)' is not a positive price": with_line(CLEAN, 9, "2023-01-11,(3.50)"),
    "line 11: '-1' is not": "Title\n\n" + with_line(CLEAN, 9, "2023-01-11,-1"),
    "on line 2: duplicate date 2023-01-02": CLEAN + "2023-01-02,1499.99\n",
    "line 9: '15O1.2' is not a number": with_line(CLEAN, 9, "2023-01-11,15O1.2"),
    "line 9: '1e999' is too large": with_line(CLEAN, 9, "2023-01-11,1e999"),
    "line 9: '2023-02-30' is not a day": with_line(CLEAN, 9, "2023-02-30,1500"),
    "line 2: '2023-O1-02' is not a date": with_line(CLEAN, 2, "2023-O1-02,1500"),
    "line 9: '' is not a date": with_line(CLEAN, 9, ",1500"),
    "line 9: '2023-01-11;1500' is not a date": with_line(CLEAN, 9, "2023-01-11;1500"),
    "line 9: an open quotation mark": with_line(CLEAN, 9, '2023-01-11,"1500'),
    "line 2: has 3 cells": table(price="{:,.2f}".format),
    "line 2: has 4 cells": table("{date},{price},", "Date,Close,", price="{:,.2f}".format),
    "line 9: has 4 cells": with_line(table("{date},{price},", "Date,Close,Note"), 9, "2023-01-11,1,500.25,"),
    "another decimal mark": with_line(CLEAN, 9, '2023-01-11,"1500,25"'),
    "another unit": with_line(table(price="${}".format), 9, "2023-01-11,€1500"),
    "another order": with_line(table(date="%d/%m/%Y"), 15, "01/19/2023,1500"),
    "swapped": table(date=lambda day: day.strftime("%d/%m/%Y" if day.day > 12 else "%Y-%d-%m")),
    "no year": table(date="%b %d"),
    "'Open' (2), 'Volume' (3)": table("{date},{price},7", "Date,Open,Volume"),
    "'1.5K' is not a number": table("{date},1.5K,{price}", "Date,Close,Last"),
    "no rows with a date": table("4{n:04},{price}", "Volume,Close"),
    "too few values: 2": table(days=DAYS[:2], prices=PRICES[:2]),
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


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (CLEAN + "Total,99999\n", "line 72: skipped 'Total,99999'"),
        (table("{date},{price},7", "Date,Close,Volume")[:-3], "line 71: has fewer cells"),
        (table("{date},{price},null", "Date,Close,Adj Close"), "'Adj Close' holds no numbers"),
    ],
    ids=["total", "cut short", "empty adjusted close"],
)
def test_what_is_passed_over_is_reported(tmp_path, text, remark):
    with pytest.warns(InputWarning, match=remark):
        assert_is_the_history(read(tmp_path, text))


def test_the_window_includes_its_ends_and_can_leave_out_a_bad_price(tmp_path):
    series = read(tmp_path, with_line(CLEAN, 3, "2023-01-03,-37"), **{"from": "2023-01-04", "to": "2023-02"})
    assert series.days.tolist() == DAYS[2 : DAYS.index(datetime.date(2023, 2, 28)) + 1]


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(source.LARGEST_BYTES + 1)
    with pytest.raises(InputError, match="limit is 200 MB"):
        read_series(file.name, checked_settings({}, "command"), rates=False)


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
    assert_is_the_history(read(tmp_path, workbook(tmp_path, Daily=rows)))
    assert_is_the_history(read(tmp_path, workbook(tmp_path, Raw=[[line] for line in CLEAN.split()])))
    both = workbook(tmp_path, Daily=rows, Other=[(day, 8.125) for day in DAYS])
    with pytest.raises(InputError, match="--sheet NAME, one of: 'Daily', 'Other'"):
        read(tmp_path, both)
    assert read(tmp_path, both, sheet="other").spot == 8.125
