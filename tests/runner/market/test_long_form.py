"""One series is taken by name from a table that stacks several."""

import random
import re

import pytest

from pricecube.market.api import calibrate
from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.reading import assert_is_the_history, read
from tests.runner.market.samples import DAYS, PRICES, table, walk, weekdays, write

pytestmark = pytest.mark.filterwarnings("error")

LAYOUTS = [
    ("PERMNO,date,TICKER,PRC,VOL", "1000{n},{day:%Y%m%d},{name},{price},800", ["A", "BRK.B", "NA"]),
    ("date,open,close,volume,Name", "{day},7,{price},800,{name}", ["AAL", "Acme Inc", "Acme"]),
    ("symbol;date;close;adjusted", "{name};{day:%d.%m.%Y};7;{price}", ["^GSPC", "EURUSD=X", "BTC-USD"]),
    ("日期,股票代码,收盘价", "{day},'{name},{price}", ["600000", "000001", "300750"]),
    ("ts_code,trade_date,close", "{name},{day:%Y%m%d},{price}", ["000001.SZ", "000001.SH", "600000.SH"]),
    ("Date,Country,Value", "{day},{name},{price}", ["United Kingdom", "Japan", "Euro"]),
    ("id,date,obs", "{name},{day},{price}", ["101", "102", "103"]),
    ("", "{name},{day},{price}", ["AAA", "BBB", "CCC"]),
]


def stacked(heading, row, names, order="name", count=70):
    rows = [
        {"n": n, "name": name, "day": day, "price": price}
        for n, name in enumerate(names)
        for day, price in list(zip(weekdays(count), walk(count, seed=n), strict=True))[5 * n :]
    ]
    rows.sort(key=lambda cells: random.Random(str(cells)).random() if order == "none" else cells[order])
    return "\n".join([heading, *(row.format(**cells) for cells in rows)]).lstrip()


@pytest.mark.parametrize("order", ["name", "day", "none"])
@pytest.mark.parametrize(("heading", "row", "names"), LAYOUTS)
def test_each_series_by_its_name(tmp_path, heading, row, names, order):
    count = 260 if order == "name" else 40
    text = stacked(heading, row, names, order, count)
    for n, name in enumerate(names):
        series = read(tmp_path, text, column=name)
        assert series.values.tolist() == walk(count, seed=n)[5 * n :]
        assert series.days.tolist() == weekdays(count)[5 * n :]
        assert name in text.split("\n")[series.lines[-1] - 1]
    with pytest.raises(InputError, match="--column NAME") as refusal:
        read(tmp_path, text)
    assert all(f"'{name}'" in str(refusal.value) for name in names)


def test_a_heading_and_a_ticker_together(tmp_path):
    text = stacked("Symbol,Date,Open,Adj Close", "{name},{day},{price},7", ["AAA", "BBB"])
    for column in ("Open AAA", "aaa open", "Symbol=AAA Open"):
        assert_is_the_history(read(tmp_path, text, column=column))
    with pytest.raises(InputError, match=r"in --column Open, add a space and one of .*'AAA', 'BBB'"):
        read(tmp_path, text, column="Open")
    with pytest.raises(InputError, match=r"--column ZZZ: no such column.*'AAA', 'BBB'"):
        read(tmp_path, text, column="ZZZ")


def test_tickers_that_are_spelt_like_headings(tmp_path):
    text = stacked("date,open,low,close,Name", "{day},3,7,{price},{name}", ["LOW", "OPEN"])
    assert_is_the_history(read(tmp_path, text, column="LOW"))
    assert [read(tmp_path, text, column=column).spot for column in ("open LOW", "OPEN Low")] == [3, 7]


def test_two_columns_can_be_needed_to_name_a_series(tmp_path):
    text = stacked("Date,Ticker,Field,Value", "{day},{name},{price}", ["A,bid", "A,ask", "B,bid", "B,ask"])
    with pytest.raises(InputError, match=r"in --column A, add a space and .*'Field': 'ask', 'bid'"):
        read(tmp_path, text, column="A")
    assert_is_the_history(read(tmp_path, text, column="A bid"))


def test_a_small_number_is_named_with_its_heading(tmp_path):
    text = stacked("Date,Maturity,Price", "{day},{name},{price}", ["2", "5"])
    with pytest.raises(InputError, match="'Maturity=2', 'Maturity=5'"):
        read(tmp_path, text)
    assert_is_the_history(read(tmp_path, text, column="maturity=2"))


def test_a_renamed_asset_stays_one_history(tmp_path):
    text = table("13407,{date},NEW,{price}", "PERMNO,date,TICKER,PRC").replace("NEW", "OLD", 30)
    for given in ({}, {"column": 13407}):
        with pytest.warns(InputWarning, match="joined into one history.*'OLD', 'NEW'"):
            assert_is_the_history(read(tmp_path, text, **given))


def test_a_share_that_is_called_like_a_column_of_tickers(tmp_path):
    assert_is_the_history(read(tmp_path, table(heading="Date,SYM")))


def test_a_note_does_not_explain_a_duplicate(tmp_path):
    text = table("{date},{price},note {n}", "Date,Close,Note") + f"{DAYS[0]},1499.99,late\n"
    with pytest.raises(InputError, match="conflicts with"):
        read(tmp_path, text)


def test_columns_pair_with_files(tmp_path):
    wide = write(tmp_path, table("{date},{half},{price}", "Date,X,Y"), "wide.csv")
    long = write(tmp_path, stacked("Date,Ticker,Close", "{day},{name},{price}", ["A", "B"]), "long.csv")
    fits = calibrate([wide, long], column=["Y", "B"]).series
    assert [(fit.name, fit.spot) for fit in fits] == [("wide Y", PRICES[-1]), ("long B", walk(70, 1)[-1])]
    with pytest.raises(InputError, match=re.escape("has 3 names for 2 files")):
        calibrate([wide, long], column=["X", "Y", "B"])
