"""A week of five sessions is five sessions in every time zone."""

import numpy as np
import pytest

from pricecube.market.period import infer_period

SUNDAY = np.datetime64("2024-03-03T00:00")
HOUR, DAY, WEEK = 60, 1440, 7 * 1440


def days_of(minutes):
    return (SUNDAY + minutes.astype("timedelta64[m]")).astype("datetime64[D]")


@pytest.mark.parametrize("bar", [5, 30, HOUR, 4 * HOUR, 8 * HOUR])
@pytest.mark.parametrize("opening_hour", [14, 17, 21, 22, 24, 26, 31, 35])
def test_a_week_that_spills_into_the_weekend(bar, opening_hour):
    random = np.random.default_rng([bar, opening_hour])
    for _ in range(5):
        since_opening = np.arange(0, random.integers(3, 30) * WEEK, bar)
        minutes = since_opening[since_opening % WEEK < 5 * DAY] + opening_hour * HOUR
        cut = minutes[random.integers(DAY // bar) : len(minutes) - random.integers(DAY // bar)]
        assert infer_period(days_of(cut)).per_year == 252 * DAY // bar


@pytest.mark.parametrize("hours", [60, 100, 120])
def test_a_single_week_from_sunday_evening(hours):
    assert infer_period(days_of((22 + np.arange(hours)) * HOUR)).per_year == 252 * 24


def test_futures_with_a_daily_pause_and_a_holiday():
    hours = np.arange(20 * 168)
    is_open = (hours % 168 >= 18) & (hours % 168 < 137) & (hours % 24 != 17) & (hours // 24 != 31)
    assert infer_period(days_of(hours[is_open] * HOUR)).per_year == 252 * 23


def test_markets_that_do_trade_on_sundays():
    hours = np.arange(20, 10 * 168)
    assert infer_period(days_of(hours * HOUR)).per_year == 365 * 24
    sunday_to_thursday = hours[(hours % 168 < 120) & (hours % 24 >= 10) & (hours % 24 < 15)]
    assert infer_period(days_of(sunday_to_thursday * HOUR)).per_year == 252 * 5
