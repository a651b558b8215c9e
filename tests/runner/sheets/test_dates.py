"""Every spelling of a date reads as that date, or is refused with the cause."""

import datetime
import random
import re

import pytest

from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.samples import PRICES, table, weekdays, with_line
from tests.runner.sheets.reading import assert_is_the_table, read

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = table()
EPOCH = datetime.date(1970, 1, 1)


def named_months(pattern, names):
    return lambda day: pattern.format(day=day.day, month=names.split()[day.month - 1], year=day.year)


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
    assert_is_the_table(read(tmp_path, table('"{date}",{price}', date=date)))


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
        assert_is_the_table(read(tmp_path, table(date="%d/%m/%Y"), date_order="mdy"))
    with pytest.warns(InputWarning, match="--decimal comma is not applied"):
        assert_is_the_table(read(tmp_path, CLEAN, decimal="comma"))


REFUSALS = {
    "line 9: '2023-02-30' is not a day": with_line(CLEAN, 9, "2023-02-30,1500"),
    "another order": with_line(table(date="%d/%m/%Y"), 15, "01/19/2023,1500"),
    "swapped": table(date=lambda day: day.strftime("%d/%m/%Y" if day.day > 12 else "%Y-%d-%m")),
    "no year": table(date="%b %d"),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(tmp_path, REFUSALS[cause])


REIGNS = [
    (datetime.date(2019, 5, 1), "R", "令和"),
    (datetime.date(1989, 1, 8), "H", "平成"),
    (datetime.date(1926, 12, 25), "S", "昭和"),
    (datetime.date(1912, 7, 30), "T", "大正"),
]


def in_reign(pattern):
    def spell(day):
        first, letter, name = next(reign for reign in REIGNS if reign[0] <= day)
        year = day.year - first.year + 1
        named = {"letter": letter, "small": letter.lower(), "name": name, "short": name[0]}
        return pattern.format(y=year, year="元" if year == 1 else year, m=day.month, d=day.day, **named)

    return spell


def scattered(seed, first, count=70):
    steps = random.Random(seed).sample(range((datetime.date(2026, 1, 1) - first).days), count)
    return [first + datetime.timedelta(days=step) for step in sorted(steps)]


@pytest.mark.parametrize("encoding", ["cp932", "utf-8"])
@pytest.mark.parametrize(
    "pattern",
    [
        *(
            "{letter}{y}.{m}.{d}",
            "{letter}{y:02}/{m:02}/{d:02}",
            "{small}{y}-{m}-{d}",
            "{letter}.{y}.{m}.{d}",
        ),
        *("{name}{year}年{m}月{d}日", "{name} {y:2}年{m:2}月{d:2}日(月)", "{short}{year}.{m}.{d} 15:00"),
    ],
)
def test_japanese_era_years(tmp_path, pattern, encoding):
    turns = [first + datetime.timedelta(days=step) for first, *_ in REIGNS[:3] for step in (-1, 0)]
    days = sorted(turns + scattered(pattern, datetime.date(1913, 1, 1), 64))
    text = table(heading="基準日,1年", date=in_reign(pattern), days=days)
    assert read(tmp_path, text.encode(encoding)).days.tolist() == days


def test_era_months_and_a_price_in_rand(tmp_path):
    months = [datetime.date(2016 + n // 12, n % 12 + 1, 1) for n in range(70)]
    assert read(tmp_path, table(date=in_reign("{name}{year}年{m}月"), days=months)).days.tolist() == months
    assert read(tmp_path, table(price="R{:.2f}".format, prices=[6.11] * 70)).values[-1] == 6.11
    with pytest.raises(InputError, match=r"line 2: 'R0.3.4' is not a day"):
        read(tmp_path, with_line(CLEAN, 2, "R0.3.4,1500"))


@pytest.mark.parametrize(
    "spell",
    [
        lambda day: f"{day.year - 1911}/{day:%m/%d}",
        lambda day: f"民國{day.year - 1911}年{day.month}月{day.day}日",
        lambda day: f"{day:%d/%m}/{day.year + 543}",
    ],
)
def test_taiwanese_and_thai_years(tmp_path, spell):
    days = sorted([*scattered(0, datetime.date(1995, 1, 1), 69), datetime.date(2024, 2, 29)])
    assert read(tmp_path, table(date=spell, days=days)).days.tolist() == days
