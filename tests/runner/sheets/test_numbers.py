"""Every spelling of a number reads as that number, or is refused with the cause."""

import re

import pytest

from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.samples import DAYS, table, with_line
from tests.runner.sheets.reading import assert_is_the_table, read

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = table()


def grouped(thousands, decimal):
    return lambda price: f"{price:,.2f}".translate({ord(","): thousands, ord("."): decimal})


@pytest.mark.parametrize(
    "price",
    [
        *(grouped(*marks) for marks in (",.", ".,", " ,", "\xa0,", "\u202f,", "'.", ("", ","))),
        *(pattern.format for pattern in ("${:,.2f}", "{:.2f} €", "Rp {:.2f}", "R$ {:.2f}", "USD {:.2f}")),
        *(pattern.format for pattern in ("{:.5E}", "+{:.2f}", "₹{:,.2f}", "{:.2f} zł", "{:.3f}", "{:g}")),
    ],
)
def test_number_spellings(tmp_path, price):
    assert_is_the_table(read(tmp_path, table("{date};{price}", "Date;Close", price=price)))


def thousands(row, heading, prices=(8700, 8775, 8900)):
    return table(row, heading, price=lambda x: f"{x:,}".replace(",", "."), days=DAYS[:3], prices=prices)


@pytest.mark.parametrize(
    ("text", "last"),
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
def test_the_rest_of_the_file_shows_the_decimal_mark(tmp_path, text, last):
    assert read(tmp_path, text).values[-1] == last


@pytest.mark.parametrize(
    "text", [thousands("{date};{price}", "Date;Close"), thousands("{date},{price}", "Tanggal,Terakhir")]
)
def test_an_ambiguous_decimal_mark_needs_the_flag(tmp_path, text):
    with pytest.raises(
        InputError, match=r"line 2: '8.700'.*--decimal point for 8.7 or --decimal comma for 8700"
    ):
        read(tmp_path, text)
    assert [read(tmp_path, text, decimal=mark).values[-1] for mark in ("point", "comma")] == [8.9, 8900]


def test_round_third_decimals_are_questioned(tmp_path):
    with pytest.warns(InputWarning, match="--decimal comma for 8700"):
        read(tmp_path, thousands("{date},{price}", "Date,Close"))


REFUSALS = {
    "line 9: '15O1.2' is not a number": with_line(CLEAN, 9, "2023-01-11,15O1.2"),
    "line 9: '1e999' is too large": with_line(CLEAN, 9, "2023-01-11,1e999"),
    "another decimal mark": with_line(CLEAN, 9, '2023-01-11,"1500,25"'),
    "another unit": with_line(table(price="${}".format), 9, "2023-01-11,€1500"),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(tmp_path, REFUSALS[cause])
