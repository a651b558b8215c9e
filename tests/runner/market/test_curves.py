"""Every number here is invented."""

import datetime
import io
import math
import re
import warnings

import numpy as np
import openpyxl
import pytest

from pricecube.market.curves.reader import read_curve
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.samples import write

CURVE = {0.25: 0.031, 1.0: 0.034, 10.0: 0.042}
TODAY = "2025-01-15"
TREASURY = """Date,"1 Mo","1.5 Month","3 Mo","4 Mo","6 Mo","1 Yr","2 Yr","7 Yr","30 Yr"
01/17/2025,9,9,9,9,9,9,9,9,9
01/15/2025,3.10,3.12,3.15,,3.22,3.31,3.45,3.80,4.20
01/14/2025,8,8,8,8,8,8,8,8,8
"""


@pytest.fixture
def read(tmp_path):
    def read(content, clock=(), name="a.csv", **keys):
        path = write(tmp_path, content.replace("//", "\n") if isinstance(content, str) else content, name)
        return read_curve({"file": path, **keys}, Clock(*clock))

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*does not say how its zero rates compound")
        yield read


def discount(rates, clock, date):
    return math.exp(-Curve.of(ByTime(rates)).total(Clock(*clock).years("", date)))


def days_to(date):
    return (datetime.date.fromisoformat(date) - datetime.date.fromisoformat(TODAY)).days


@pytest.mark.parametrize(
    "content",
    [
        "tenor(y),zero_cpn_yield//0.25,3.1//1,3.4//10,4.2",
        "Tenor,ZeroRate//10Y,4.2//3M,3.1//12m,3.4//5Y,n/a//1Y,3.4",
        "Spot curve//A bank////Laufzeit;Zins//3 Monate;3,1//;//1 Jahr;3,4//10 Jahre;4,2//10y is thin",
        "Years;Zero rate//0,250;3,100//1,000;3,400//10,000;4,200",
        "Zero rate\tTerm (months)//3.1%\t3//3.4%\t12//4.2%\t120",
        "days,spot (bp)//0,300//91.25,310//365,340//3650,420",
        "Maturity,Zero//years,decimal//0.25,0.031//1,0.034//10,0.042",
        "Term  Par yield  Zero rate  Forward//3 MOS  9  3.1  8//1 YRS  9  3.4  8//10 YRS  9  4.2  8",
        ",key,rate,maturity//0,SR_3M,3.1,0.25//2,SR_10Y,4.2,10.0//1,SR_1Y,3.4,1.0",
        'Tenor,Note,"Zero\nrate"//3M,"thin,\nstale",3.1//1Y,,3.4//10Y,,4.2',
        "Tenor,Zero 3M Euribor,Par 6M Euribor//3M,3.1,9//1Y,3.4,9//10Y,4.2,9",
        "Years,Zero 3M Euribor,Par 6M Euribor//0.25,3.1,9//1,3.4,9//10,4.2,9",
        "No,T,Zero rate//1,0.25,3.1//2,1,3.4//3,10,4.2",
        "2025-01-15,3//Tenor,Zero rate//3M,3.1//1Y,3.4//10Y,4.2",
        "Zero rates//3M,1Y,10Y//3.1,3.4,4.2",
        "Date,zero_3m,zero_1y,zero_5y,zero_10y//2025-01-14,1,1,1,1//2025-01-15,3.1,3.4,.,4.2//2025-01-16,,,,",
        "Nominal spot curve//years:,0.25,1,10//14 Jan 2025,1,1,1//15 Jan 2025,3.1,3.4,4.2",
        "Nominal spot curve//months:,3,12,120//14 Jan 2025,1,1,1//15 Jan 2025,3.1,3.4,4.2",
        "Zero curves//Tenor,2025-01-15,2025-01-14//3M,3.1,1//1Y,3.4,1//10Y,4.2,1",
        "Date,ZC025YR,ZC100YR,ZC1000YR//2025-01-15,3.1%,3.4%,4.2%",
        "Date,BETA0,SVENPY01,SVENY 3M,SVENY01,SVENF01,SVENY10//2025-01-15,7,9,3.1,3.4,8,4.2",
        "date,tenor,zero//20250115,3M,3.1//20250115,1Y,3.4//20250115,10Y,4.2//20250114,3M,1//20250114,1Y,1",
        "Tenor,End,Type,Rate//3M,2025-04-15,zero,3.1//1Y,2026-01-15,zero,3.4//10Y,2035-01-15,zero,4.2",
        "Instrument,Zero rate//Deposit 3M,3.1//Swap 1Y,3.4//Swap 10Y,4.2",
        "KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,DECIMALS//"
        + "//".join(
            f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{key},B,{key},2025-01-{day},{value + 15 - day},6"
            for key, value in {
                "BETA0": 7,
                "IF_1Y": 8,
                "PY_1Y": 9,
                "SR_10Y": 4.2,
                "SR_1Y": 3.4,
                "SR_3M": 3.1,
            }.items()
            for day in (14, 15)
        ),
        "T,x//0,1//" + "//".join(f"{time},{math.exp(-rate * time)}" for time, rate in CURVE.items()),
        "Tenor,Zero coupon price//" + "//".join(f"{t},{100 * math.exp(-r * t)}" for t, r in CURVE.items()),
        "T,Zero rate,Discount//" + "//".join(f"{t},9,{math.exp(-r * t)}" for t, r in CURVE.items()),
    ],
)
def test_one_curve_in_many_layouts(read, content):
    assert read(content).rates == pytest.approx(CURVE, abs=1e-13)


def test_a_workbook_and_another_encoding(read):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Curve")
    for row in [["Zero curve as of", datetime.date(2025, 1, 15)], [], ["Tenor", "Rate"], *CURVE.items()]:
        sheet.append(row)
    for cell in sheet["B"][3:]:
        cell.number_format = "0.00%"
    book.save(content := io.BytesIO())
    rates, record = read(content.getvalue())
    assert (rates, record["date"]) == (pytest.approx(CURVE), TODAY)
    assert read(
        "Échéance;Taux zéro\n3 mois;3,1\n1 an;3,4\n10 ans;4,2".encode("utf-16")
    ).rates == pytest.approx(CURVE)


@pytest.mark.parametrize(
    ("said", "growth"),
    [
        ("continuous", math.exp(0.12)),
        ("simple", 1.12),
        ("annually compounded", 1.06**2),
        ("semi-annual", 1.03**4),
        ("compounding: quarterly", 1.015**8),
        ("NACM", 1.005**24),
        ("simple ACT/360", 1 + 0.12 * 365 / 360),
    ],
)
def test_compounding(read, said, growth):
    for content in (f"Tenor,Zero rate ({said})//2Y,6", f"Rates are {said}//Tenor,Zero rate//2Y,6"):
        assert read(content).rates == pytest.approx({2: math.log(growth) / 2})


def test_what_is_assumed_is_warned_of(read):
    with pytest.warns(InputWarning, match="taken as continuous. curve.compounding=continuous"):
        read("T,zero//0.5,3")
    with pytest.warns(InputWarning, match="read as decimals.*curve.rate_units=percent"):
        assert read("T,zero cc//0.5,-0.0031//2,0.0012").rates == pytest.approx({0.5: -0.0031, 2: 0.0012})


def test_low_and_negative_rates(read):
    assert read("key,rate//SR_1Y,-0.6123//SR_5Y,-0.45").rates == pytest.approx({1: -0.006123, 5: -0.0045})
    assert read("T,DF//0.5,1.002//2,1.01").rates[2] == pytest.approx(-math.log(1.01) / 2)
    low = read("Date,1 Mo,3 Mo,6 Mo,1 Yr//01/15/2021,0.08,0.09,0.10,0.10")
    assert low.rates[0.5] == pytest.approx(2 * math.log(1.0005))


@pytest.mark.parametrize(
    ("content", "message", "keys"),
    [
        ("tenor,yield//3M,3.1//1Y,3.4//10Y,4.2", "cannot tell what 'yield' holds", {"kind": "zero"}),
        ("0.25,3.1//1,3.4//10,4.2", "cannot tell what it holds", {"kind": "zero"}),
        ("T,zero//0.25,0.031//1,0.034//10,0.042", "can mean 0.042% or 4.2%", {"rate_units": "decimal"}),
        ("term,zero//3,3.1//12,3.4//120,4.2", "have no unit", {"tenor_units": "months"}),
        ("T,zero annual//0.25,3.1//1,3.4//10,4.2", "how its rates compound", {"compounding": "continuous"}),
        ("T,zero bid,zero ask//0.25,3.1,5//1,3.4,5//10,4.2,5", "which column", {"column": "zero bid"}),
        ("T,forward//0.25,3.1//1,3.4//10,4.2", "seems to hold forward rates", {"kind": "zero"}),
        ("T,DF//0.25,3.1//1,3.4//10,4.2", "no zero rate below 100%", {"kind": "zero"}),
        ("Date,zero 3M,zero 1Y,zero 10Y//03/04/2025,3.1,3.4,4.2", "is ambiguous", {"date_order": "dmy"}),
        ("ccy,T,zero//EUR,3M,3.1//EUR,1Y,3.4//EUR,10Y,4.2//USD,1Y,5", "'EUR' or 'USD'", {"series": "eur"}),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(read, content, message, keys):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        read(content)
    assert f"curve.{next(iter(keys))}" in str(error.value)
    assert read(content, **keys).rates == pytest.approx(CURVE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("nothing here", "no rows with a tenor and a number"),
        ("T,zero//1Y,3.1//2X,3.2//3Y,3.3//4Y,3.4", "line 3: '2X' is not a tenor"),
        ("T,zero//1Y,3.1//2Y,3.x//3Y,3.3", "line 3: '3.x' is not a number"),
        ("T,zero//1Y,3.1//12M,3.2", "line 3: '12M' is 3.2 here but 3.1 on line 2"),
        ("T,zero//1Y,3.1//2Y,3,2//3Y,3.3", "line 3: has 3 cells"),
        ("T,zero//-0.5,3.1//2,3.2", "line 2: '-0.5' is a negative tenor"),
        ("T,DF//0.5,0.99//1,0", "line 3: read as discount factors"),
        ("T,zero//1Y,3.1//#N/A,3.2//3Y,3.3", "line 3: '#N/A' is not a tenor"),
        ("Date 3M 1Y 5Y//2025-01-14 3 4 5//2025-01-15 3 5", "line 3: has fewer cells"),
        ("T,DF//0,1", "no maturity after today"),
        ("T,zero//0.5,-0.4512//2,-0.3187", "can mean -0.4512% or -45.12%"),
        ("T,zero//0.5,0.9871//2,0.9312", "curve.kind=discount"),
        ("T,par yield//1Y,3//2Y,3.1", "how often the bonds"),
        ("Maturity,zero//2026-01-15,3//2027-01-15,3.1", "no date of its own"),
        ("years,zero//1,3//5000,3.1", "line 3: '5000' is over"),
        ("days,zero//" + "//".join(f"{day},3" for day in range(1, 2002)), "past the limit of 2,000"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_files(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


def test_the_row_is_todays_or_the_latest_before_it(read):
    assert read(TREASURY).record["date"] == "2025-01-17"
    with pytest.warns(InputWarning, match="no curve for today=2025-01-16, so that of 2025-01-15"):
        rates, record = read(TREASURY, ["2025-01-16"])
    assert record["date"] == TODAY
    assert rates[31 / 365] == pytest.approx(math.log1p(0.031 * 31 / 365) * 365 / 31)
    with pytest.raises(InputError, match="its first is of 2025-01-14"):
        read(TREASURY, ["2025-01-13"])


CLOCKS = [(TODAY,), (TODAY, "act/360"), (TODAY, "bus/252"), (TODAY, "bus/252", "NYSE")]


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    "content",
    [
        "Tenor,zero//3M,3.1//1Y,3.4",
        "days,zero//90,3.1//365,3.4",
        f"years,zero//{90 / 365},3.1//1,3.4",
        "Maturity,3M Euribor zero//15/04/2025,3.1//15/01/2026,3.4",
        f"Date,DF//{TODAY},1//2025-04-15,{math.exp(-0.031 * 90 / 365)}//2026-01-15,{math.exp(-0.034)}",
    ],
)
def test_a_days_discount_factor_is_the_same_on_every_clock(read, content, clock):
    rates = read(content, clock).rates
    for date, rate in (("2025-04-15", 0.031), ("2026-01-15", 0.034)):
        assert discount(rates, clock, date) == pytest.approx(math.exp(-rate * days_to(date) / 365), abs=1e-12)


@pytest.mark.parametrize("clock", CLOCKS[:3])
def test_a_file_in_business_days(read, clock):
    rates = read("Business days,Zero (effective annual)//10,12//20,13", clock).rates
    assert discount(rates, clock, "2025-01-29") == pytest.approx(1.12 ** (-10 / 252), abs=1e-12)


def test_a_weekend_is_its_monday_in_business_days(read):
    rates = read("Tenor,zero//3D,3//4D,4//5D,5", (TODAY, "bus/252")).rates
    assert rates == pytest.approx({3 / 252: 0.05 * 5 / 365 * 252 / 3})


def test_an_older_curve_of_dates_keeps_its_forward_rates(read):
    content = "As of,Maturity,DF//2024-10-15,2025-01-15,0.99//2024-10-15,2026-01-15,0.95"
    with pytest.warns(InputWarning, match="that of 2024-10-15"):
        assert read(content, [TODAY]).rates == pytest.approx({1: math.log(0.99 / 0.95)})
    assert list(read(content).rates) == [92 / 365, 457 / 365]


def test_the_history_of_one_rate_is_no_curve(read):
    with pytest.raises(InputError, match="matures before the curve's date"):
        read("Date,Zero rate//2025-01-13,3.1//2025-01-14,3.2//2025-01-15,3.3", [TODAY])


@pytest.mark.parametrize("clock", [*CLOCKS, ()])
def test_the_treasurys_bills_and_bonds_are_repriced(read, clock):
    rates, record = read(TREASURY.replace("01/17", "01/13"), clock)
    assert (record["kind"], record["date"], len(rates)) == ("par", TODAY, 8)

    def date(months):
        return f"{2025 + months // 12}-{months % 12 + 1:02}-15" if clock else months / 12

    for months, rate in ((1, 0.031), (3, 0.0315), (6, 0.0322)):
        years = days_to(date(months)) / 365 if clock else months / 12
        assert discount(rates, clock, date(months)) * (1 + rate * years) == pytest.approx(1, abs=1e-13)
    for months, rate in ((12, 0.0331), (24, 0.0345), (84, 0.038), (360, 0.042)):
        factors = [discount(rates, clock, date(paid)) for paid in range(6, months + 1, 6)]
        assert sum(factors) * rate / 2 + factors[-1] == pytest.approx(1, abs=1e-13)


def test_annual_coupons_with_a_short_first_one(read):
    rates = read("Tenor,Par yield//6M,2//18M,3//3Y,4", compounding="annual").rates
    factors = np.exp(-Curve.of(ByTime(rates)).total(np.array([0.5, 1.5, 1, 2, 3])))
    assert factors[0] == pytest.approx(1 / 1.01)
    assert factors[:2] @ [0.015, 1.03] == pytest.approx(1, abs=1e-13)
    assert factors[2:] @ [0.04, 0.04, 1.04] == pytest.approx(1, abs=1e-13)


def test_constant_maturity_series_are_par_yields(read):
    rates = read("observation_date,DGS6MO,DGS1,DGS10//2025-01-15,4,4,4//2025-01-20,,,").rates
    assert rates == pytest.approx(dict.fromkeys((0.5, 1, 10), 2 * math.log(1.02)))
