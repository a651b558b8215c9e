"""The close is found by its values, in any order of columns and rows."""

import itertools

import numpy as np
import pytest

from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.market.reading import read
from tests.runner.market.samples import DAYS, PRICES, table, walk, weekdays

pytestmark = pytest.mark.filterwarnings("error")


def bars(seed, count, level):
    random = np.random.default_rng(seed)
    moves = random.normal(0, [0.003, 0.01], (count, 2))  # overnight, then the session
    opens, closes = (level * np.exp(moves.cumsum())).reshape(count, 2).T
    reach = np.exp(np.maximum(random.normal(0.003, 0.004, (2, count)), 0))
    highs, lows = np.maximum(opens, closes) * reach[0], np.minimum(opens, closes) / reach[1]
    return dict(zip("OHLC", np.round([opens, highs, lows, closes], 5), strict=True))


STAMPS = ["%Y.%m.%d,00:00", "%Y%m%d 170000", "EURUSD,%Y%m%d,170000", "%m/%d/%Y", "%Y-%m-%dT00:00:00Z"]


@pytest.mark.parametrize("order", ["".join(order) for order in itertools.permutations("OHLC")])
@pytest.mark.parametrize("step", [1, -1])
def test_any_order_without_headings(tmp_path, order, step):
    seed = [*order.encode(), step + 1]
    random = np.random.default_rng(seed)
    count, stamp = random.choice([70, 450]), random.choice(STAMPS)
    columns = bars(seed, count, random.choice([1.1, 150, 2000, 38000]))
    rows = [
        ",".join([day.strftime(stamp), *(f"{columns[part][n]:.5f}" for part in order), f"{n * 37 % 900}"])
        for n, day in enumerate(weekdays(count))
    ]
    text = "\n".join(rows[::step]).replace(",", random.choice([",", ";", "\t"]))
    with pytest.warns(InputWarning, match="was used as the close"):
        assert read(tmp_path, text).values.tolist() == columns["C"].tolist()


def test_headings_in_an_unknown_language(tmp_path):
    columns = bars(0, 70, 30)
    rows = zip(DAYS, *(columns[part] for part in "CHLO"), strict=True)
    with pytest.warns(InputWarning, match="zár was used as the close"):
        series = read(
            tmp_path, "\n".join(["nap,zár,max,min,nyit", *(",".join(map(str, row)) for row in rows)])
        )
    assert series.values.tolist() == columns["C"].tolist()


def test_four_assets_that_keep_their_order_are_not_bars(tmp_path):
    assets = [walk(70, seed, start) for seed, start in enumerate([100, 300, 30, 130])]
    with pytest.raises(InputError, match="cannot tell which column"):
        read(tmp_path, "\n".join(",".join(map(str, row)) for row in zip(DAYS, *assets, strict=True)))


def test_a_time_column_without_colons(tmp_path):
    stamps = [f"{day:%Y%m%d},{hour:02}3015" for day in DAYS[:10] for hour in range(9, 16)]
    text = table("SBER,{date},{price}", "<TICKER>,<DATE>,<TIME>,<CLOSE>", date=str, days=stamps)
    assert read(tmp_path, text).values.tolist() == PRICES
