"""However a file quotes its rates, they come out as yearly decimals, or the flag is named."""

import datetime

import numpy as np
import pytest

from pricecube.market.api import calibrate
from pricecube.market.history import fit_history
from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.reading import read
from tests.runner.market.samples import DAYS, cir_rates, table, write

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = [datetime.date(2000 + n // 12, n % 12 + 1, 1) for n in range(70)]
EVERY_DAY = [DAYS[0] + datetime.timedelta(days=n) for n in range(70)]
RATES = cir_rates(np.full(69, 1 / 4), kappa=4.0)


def quoted(scale, days=DAYS, heading="data,valor", row="{date},{price}", **more):
    return table(row, heading, days=days, prices=RATES * scale, price="{:.10f}".format, **more)


@pytest.mark.parametrize(("units", "scale"), [("percent", 100), (None, 100), ("decimal", 1)])
@pytest.mark.parametrize(
    ("per", "days", "periods"),
    [
        ("day", DAYS, 252),
        ("day", EVERY_DAY, 365),
        ("day", MONTHS, 252),
        ("month", MONTHS, 12),
        ("month", DAYS, 12),
    ],
)
def test_rates_are_multiplied_up_to_a_year(tmp_path, units, scale, per, days, periods):
    series = read(tmp_path, quoted(scale / periods, days), rates=True, rates_per=per, rate_units=units)
    assert series.values == pytest.approx(RATES, rel=1e-5)


def test_a_given_year_of_days_counts_too(tmp_path):
    series = read(tmp_path, quoted(100 / 360), rates=True, rates_per="day", periods_per_year=360)
    assert series.values == pytest.approx(RATES)


def test_from_python_and_in_a_history(tmp_path):
    path = write(tmp_path, quoted(100 / 12, MONTHS), "rates.csv")
    (fit,) = calibrate(path, rates=True, rates_per="month").series
    assert (fit.r0, fit.units, fit.rates_per) == (pytest.approx(RATES[-1]), "percent", "month")
    prices = [write(tmp_path, table())]
    assert fit_history({"files": prices, "rates": path, "rates_per": "month"}).values["theta"] == fit.theta
    with pytest.raises(
        InputError, match=r"history.rates_per=month is for interest rates; give history.rates"
    ):
        fit_history({"files": prices, "rates_per": "month"})


@pytest.mark.parametrize(
    ("heading", "days", "periods"),
    [
        ("11 - Taxa de juros - Selic - % a.d.", DAYS, 252),
        ("Interest rate - CDI - % p.d.", DAYS, 252),
        ("Selic acumulada no mês - % a.m.", MONTHS, 12),
        ("Bill (percent per month)", MONTHS, 12),
    ],
)
def test_a_heading_can_state_the_period(tmp_path, heading, days, periods):
    text = quoted(100 / periods, days, f"Data,{heading}")
    with pytest.warns(InputWarning, match=f"multiplied by {periods}"):
        assert read(tmp_path, text, rates=True).values == pytest.approx(RATES)
    assert read(tmp_path, text, rates=True, rates_per="year").values == pytest.approx(RATES / periods)


@pytest.mark.parametrize(("days", "periods", "date"), [(MONTHS, 12, "%Y%m"), (DAYS, 252, "%Y%m%d")])
def test_a_whole_file_of_factors(tmp_path, days, periods, date):
    heading = ",Mkt-RF,SMB,HML,RF"
    cells = (100 * RATES / periods).round(3)
    text = (
        "This file was made from the 202312 database.\nThe 1-month bill is from Acme, Inc.\n\n"
        + table("{date},   2.96,  -2.56,  -2.43,  {price}", heading, date, str, days, cells)
        + f"\n Annual Factors: January-December \n{heading}\n  2000, 29.47, -2.04, -4.54, 3.12\n"
        + "  2001, 35.39, 4.51, -6.17, 3.56\n\nCopyright 2023 Acme\n"
    )
    with pytest.warns(InputWarning, match=f"multiplied by {periods}|a second table"):
        assert read(tmp_path, text, rates=True).values == pytest.approx(cells * periods / 100)


@pytest.mark.parametrize(("per", "days", "periods"), [("day", DAYS, 252), ("month", MONTHS, 12)])
def test_small_rates_are_questioned(tmp_path, per, days, periods):
    with pytest.warns(InputWarning, match=f"--rates-per {per}"):
        read(tmp_path, quoted(100 / periods, days), rates=True, rate_units="percent")
    for heading in ("Date,DTB3", "Date,Rate % p.a."):
        series = read(tmp_path, quoted(100 / periods, days, heading), rates=True, rate_units="percent")
        assert series.rates_per == "year"


@pytest.mark.parametrize("title", ["Interest Rate,(Unit : %)", "金利,(単位 : %)", "Yields in percent\n"])
def test_a_title_can_state_percent(tmp_path, title):
    text = table("{date},{price},1", f"{title}\nDate,1Y,2Y", prices=[0.15] * 70)
    assert read(tmp_path, text, rates=True, column="1Y").spot == 0.0015


@pytest.mark.parametrize(
    "heading",
    ["Rate (%)", "Yield", "DGS10", "FEDFUNDS", "Euribor 3M", "10 Yr", "1年", "Taux", "Zinssatz", "금리"],
)
def test_rates_read_as_prices_are_questioned(tmp_path, heading):
    with pytest.warns(InputWarning, match="for interest rates give --rates"):
        read(tmp_path, quoted(100, heading=f"Date,{heading}"))


@pytest.mark.parametrize("heading", ["Close", "Exchange rate", "EUR/USD rate", "Corporate", "3M", "Harbor"])
def test_small_prices_are_not(tmp_path, heading):
    assert read(tmp_path, quoted(100, heading=f"Date,{heading}")).spot == pytest.approx(100 * RATES[-1])


def test_the_rate_paid_is_preferred_to_its_target(tmp_path):
    heading = "Effective Date,Rate Type,Rate (%),Target Rate From (%),Target Rate To (%)"
    text = quoted(100, heading=heading, row="{date},EFFR,{price},5.25,5.5\n{date},SOFR,5.3,,")
    assert read(tmp_path, text, rates=True, column="EFFR").values == pytest.approx(RATES)
