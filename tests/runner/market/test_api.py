import dataclasses
import datetime
import statistics

import numpy as np
import openpyxl
import pytest

from pricecube.market.api import calibrate
from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.samples import DAYS, PRICES, cir_rates, table, volatility_of, walk, weekdays, write

pytestmark = pytest.mark.filterwarnings("error")


def spaced(days, count=70):
    return [datetime.date(2020, 1, 6) + datetime.timedelta(days=round(days * n)) for n in range(count)]


def rate_file(folder, rates, days=None, price=lambda rate: f"{100 * rate:.6f}"):
    return write(
        folder, table(heading="DATE,R3M", days=days or spaced(30.4375, len(rates)), prices=rates, price=price)
    )


@pytest.mark.parametrize(
    ("days", "periods"),
    [
        (DAYS, 252),
        ([day - datetime.timedelta(days=1) for day in DAYS], 252),
        (spaced(1), 365),
        (spaced(7), 52),
        (spaced(30.4), 12),
        (spaced(91.3), 4),
    ],
)
def test_the_period_follows_the_dates(tmp_path, days, periods):
    (fit,) = calibrate(write(tmp_path, table(days=days))).series
    assert fit.periods_per_year == periods
    assert fit.volatility == pytest.approx(volatility_of(PRICES, periods), rel=1e-12)


def test_the_period_can_be_given(tmp_path):
    (fit,) = calibrate(write(tmp_path, table()), periods_per_year=260).series
    assert (fit.period, fit.volatility) == ("given", pytest.approx(volatility_of(PRICES, 260)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.spot = 1


def test_hourly_prices_keep_their_order_across_noon(tmp_path):
    hours = [
        datetime.datetime.combine(day, datetime.time(hour)) for day in DAYS[:10] for hour in range(9, 16)
    ]
    with pytest.warns(InputWarning, match="intraday"):
        (fit,) = calibrate(write(tmp_path, table(date="%m/%d/%Y %I:%M %p", days=hours))).series
    assert fit.volatility == pytest.approx(volatility_of(PRICES, 7 * 252))


def test_prices_are_joined_before_returns_are_taken(tmp_path):
    other = np.sqrt(np.array(PRICES) * walk(70, seed=1)).round(2)
    kept = [row for row in range(70) if row > 5 and row != 30]
    second = table(date="%d.%m.%Y", days=[DAYS[row] for row in kept], prices=other[kept])
    result = calibrate([write(tmp_path, table()), write(tmp_path, second, "other.csv")])
    expected = statistics.correlation(*(np.diff(np.log(np.array(each)[kept])) for each in (PRICES, other)))
    assert np.array(result.correlation) == pytest.approx(np.array([[1, expected], [expected, 1]]))
    assert [fit.observations for fit in result.series] == [70, 63]
    assert result.common_observations == 63


def test_files_that_do_not_overlap(tmp_path):
    with pytest.raises(InputError, match="0 dates in common"):
        calibrate(
            [write(tmp_path, table()), write(tmp_path, table(days=weekdays(70, "2010-01-04")), "b.csv")]
        )


@pytest.mark.parametrize(
    ("changes", "remark"),
    [
        ({"prices": PRICES[:40] + [price / 7 for price in PRICES[40:]]}, "line 42.*7-for-1 split"),
        ({"prices": PRICES[:40] + [price / 1.5 for price in PRICES[40:]]}, "3-for-2 split"),
        ({"prices": PRICES[:40] + [price * 10 for price in PRICES[40:]]}, "1-for-10 reverse split"),
        ({"days": DAYS[:35] + weekdays(35, "2023-03-06")}, "gap of 17 days, from 2023-02-17 to 2023-03-06"),
        ({"days": DAYS[:12], "prices": PRICES[:12]}, "only 12 prices"),
        ({"days": spaced(3)}, "uneven dates: a year was taken as 121.8 rows"),
        ({"prices": [5.0] * 70}, "100% of the prices repeat"),
        ({"price": "{:.2f}%".format}, "percentages.*rates=True"),
    ],
)
def test_doubtful_data_warns(tmp_path, changes, remark):
    with pytest.warns(InputWarning, match=remark):
        calibrate(write(tmp_path, table(**changes))).to_dict()


def test_a_crash_is_not_called_a_split(tmp_path):
    prices = PRICES[:40] + [price * 0.78 for price in PRICES[40:]]
    (fit,) = calibrate(write(tmp_path, table(prices=prices))).series
    assert fit.anderson_darling.p_value < 0.001


def test_rates_on_uneven_dates_recover_their_parameters(tmp_path):
    gaps = np.random.default_rng(0).choice([3, 10, 45], 1500)
    days = (np.datetime64("1930-01-01") + np.append(0, gaps.cumsum())).tolist()
    rates = cir_rates(gaps / 365.25)
    (fit,) = calibrate(rate_file(tmp_path, rates, days), rates=True).series
    found = fit.maximum_likelihood
    assert abs(found.kappa - 2.0) < 4 * found.kappa_stderr
    assert abs(found.theta - 0.05) < 4 * found.theta_stderr
    assert abs(found.rate_volatility - 0.1) < 4 * found.rate_volatility_stderr
    assert (fit.r0, fit.mean_reversion) == (pytest.approx(rates[-1]), True)


def test_daily_rates_count_missing_days_but_not_weekends(tmp_path):
    rates = cir_rates(np.full(3999, 1 / 252), kappa=5.0)
    rates[5::6] = np.nan
    path = rate_file(tmp_path, rates, weekdays(4000), lambda rate: f"{100 * rate:.6f}".replace("nan", "."))
    (fit,) = calibrate(path, rates=True).series
    assert fit.missing_rows == 666
    assert abs(fit.rate_volatility - 0.1) < 4 * fit.maximum_likelihood.rate_volatility_stderr


MONTHLY_RATES = cir_rates(np.full(299, 1 / 12)).round(4)


def test_units_of_rates(tmp_path):
    def r0(price, **settings):
        return calibrate(rate_file(tmp_path, MONTHLY_RATES, price=price), rates=True, **settings).series[0].r0

    last = MONTHLY_RATES[-1]
    assert r0(lambda rate: f'"{100 * rate:.3f}"'.replace(".", ",")) == pytest.approx(last)
    assert r0(lambda rate: f"{rate} %") == pytest.approx(last / 100)
    with pytest.warns(InputWarning, match="read as decimals"):
        assert r0(str) == last
    with pytest.raises(InputError, match=r"rate_units='percent'.*rate_units='decimal'"):
        r0(lambda rate: f"{5 * rate:.2f}")
    assert r0(str, rate_units="percent") == pytest.approx(last / 100)


def test_cells_formatted_as_percent(tmp_path):
    book = openpyxl.Workbook()
    for row, (day, rate) in enumerate(zip(spaced(30.4, 300), MONTHLY_RATES, strict=True), 1):
        book.active.append([day, rate])
        book.active.cell(row, 2).number_format = "0.00%"
    book.save(tmp_path / "rates.xlsx")
    assert calibrate(tmp_path / "rates.xlsx", rates=True).series[0].r0 == pytest.approx(MONTHLY_RATES[-1])


def test_zero_and_negative_rates_are_counted_and_left_out(tmp_path):
    rates = MONTHLY_RATES.copy()
    rates[[50, 51, 200]] = 0, -0.001, 0
    with pytest.warns(InputWarning, match=r"2 zero and 1 negative rates, the first on line 52.* 5 steps"):
        (fit,) = calibrate(rate_file(tmp_path, rates), rates=True).series
    assert (fit.observations, fit.steps_used) == (300, 294)


def test_rates_that_run_away_have_no_mean_reversion(tmp_path):
    rates = np.array(walk(200, start=200.0)) / 1e4 * np.exp(np.arange(200) / 80)
    with pytest.warns(InputWarning, match="no mean reversion"):
        (fit,) = calibrate(rate_file(tmp_path, rates), rates=True).to_dict()["series"]
    assert (fit["mean_reversion"], fit["theta"]) == (False, None)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"start": "01/02/2023"}, "start='01/02/2023': write the date year first"),
        ({"start": "2023-03", "end": "2023-02"}, "is after"),
        ({"start": "2030"}, "leaves no rows; the file runs from 2023-01-02 to 2023-04-07"),
        ({"periods_per_year": float("nan")}, "periods_per_year=nan"),
        ({"column": "Clsoe"}, "did you mean Close"),
        ({"encoding": "hex"}, "not a known encoding"),
    ],
)
def test_bad_settings(tmp_path, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        calibrate(write(tmp_path, table()), **settings)
