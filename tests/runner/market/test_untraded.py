"""Zeros of a halted day are skipped and counted; a zero that may be a slip is refused."""

import random

import pytest

from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.reading import assert_is_the_history, read
from tests.runner.market.samples import DAYS, PRICES, table, with_line

pytestmark = pytest.mark.filterwarnings("error")

# The heading, a day with trades, and a day without.
VENDORS = [
    (
        "日期,股票代码,收盘价,最高价,前收盘,涨跌幅,成交量,总市值",
        "'600000,{0},{0},9,0.5,800,3e+11",
        "'600000,0.0,0.0,9,None,0,3e+11",
    ),
    ("Date,Open,High,Low,Close,Adj Close,Volume", "{0},{0},{0},{0},{0},800", "0,0,0,0,0,0"),
    ("Date,Open,High,Low,Close,Volume", "{0},{0},{0},{0},0", "0.00,0.00,0.00,0.00,0"),
    ("Date,Open,High,Low,Close,Vol.", "{0},{0},{0},{0},1.2M", "9,9,9,0.00,-"),
    ("Date,Close,Volume", "{0},800", "0,"),
    ("Date,Nyit,Max,Min,Close,Forgalom", "{0},{0},{0},{0},800", "0,0,0,0,0"),
]


@pytest.mark.parametrize(("heading", "traded", "halted"), VENDORS)
def test_halted_days(tmp_path, heading, traded, halted):
    draw = random.Random(heading)
    for extra in ([], [0], [69], range(10, 55)):
        halts = {*draw.sample(range(70), 3), *extra}
        rows = [f"{DAYS[n]},{halted if n in halts else traded.format(PRICES[n])}" for n in range(70)]
        with pytest.warns(InputWarning, match="without trading"):
            series = read(tmp_path, "\n".join([heading, *rows[:: draw.choice([1, -1])]]))
        kept = [price for n, price in enumerate(PRICES) if n not in halts]
        assert (series.values.tolist(), series.spot, series.missing_rows) == (kept, kept[-1], len(halts))


@pytest.mark.parametrize(
    ("heading", "row", "slip"),
    [
        ("Date,Close", "{price}", "0"),
        ("Date,Open,Close,Volume", "{half},{price},800", "0,0,800"),
        ("Date,Open,Close,Volume", "{half},{price},0", "750,0,0"),
    ],
)
def test_other_zeros_need_the_flag(tmp_path, heading, row, slip):
    text = with_line(table("{date}," + row, heading), 9, f"{DAYS[7]},{slip}")
    with pytest.raises(InputError, match=r"line 9: '0' is not a positive price.*--zeros skip"):
        read(tmp_path, text)
    assert read(tmp_path, text, zeros="skip").values.tolist() == PRICES[:7] + PRICES[8:]


def test_a_negative_crsp_price_is_a_quote(tmp_path):
    text = with_line(table("10001,{date},{price}", "PERMNO,date,PRC"), 9, f"10001,{DAYS[7]},-{PRICES[7]}")
    with pytest.warns(InputWarning, match="line 9: dropped the minus sign"):
        assert_is_the_history(read(tmp_path, text))
