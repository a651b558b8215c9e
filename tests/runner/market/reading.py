"""Reads a history from text, as the command would."""

from pricecube.market.reader import read_series
from pricecube.market.settings import checked_settings
from tests.runner.market.samples import DAYS, PRICES, write


def read(folder, content, rates=False, **given):
    return read_series(str(write(folder, content)), checked_settings(given, "command"), rates=rates)


def assert_is_the_history(series):
    assert series.days.tolist() == DAYS
    assert series.values.tolist() == PRICES
