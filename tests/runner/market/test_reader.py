"""Every layout of one history reads as that history, or is refused with the cause."""

import datetime
import re

import pytest

from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.reading import assert_is_the_history, read
from tests.runner.market.samples import DAYS, PRICES, table, with_line

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = table()


def newest_first(text):
    heading, *rows = text.splitlines()
    return "\n".join([heading, *reversed(rows)])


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
    "unlabelled dates last": table("{price},{date}", "ACME,", date="%Y%m%d"),
    "dashes for units": table(heading=",ACME\n-,-", date="%Y%m%d"),
    "kind of price": table("{date},T1,{price}", "Date,Price Type,Price"),
    "name on two lines": table("{date},A,{price},256313", "Date,Name,Close,Volume").replace(
        ",A,", ',"A\nB",', 1
    ),
    "note on two lines": with_line(
        table("{date},{price},", "Date,Close,Note"), 2, f'{DAYS[0]},{PRICES[0]},"first\nday"'
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    assert_is_the_history(read(tmp_path, LAYOUTS[layout]))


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
    "line 2: '2023-O1-02' is not a date": with_line(CLEAN, 2, "2023-O1-02,1500"),
    "line 9: '' is not a date": with_line(CLEAN, 9, ",1500"),
    "line 9: '2023-01-11;1500' is not a date": with_line(CLEAN, 9, "2023-01-11;1500"),
    "line 9: an open quotation mark": with_line(CLEAN, 9, '2023-01-11,"1500'),
    "line 2: has 3 cells": table(price="{:,.2f}".format),
    "line 2: has 4 cells": table("{date},{price},", "Date,Close,", price="{:,.2f}".format),
    "line 9: has 4 cells": with_line(table("{date},{price},", "Date,Close,Note"), 9, "2023-01-11,1,500.25,"),
    "'Open' (2), 'Volume' (3)": table("{date},{price},7", "Date,Open,Volume"),
    "'1.5K' is not a number": table("{date},1.5K,{price}", "Date,Close,Last"),
    "too few values: 2": table(days=DAYS[:2], prices=PRICES[:2]),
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
