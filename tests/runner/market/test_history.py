import hashlib
import json
from pathlib import Path

import pytest

from pricecube.market.history import fit_history
from pricecube_pricing.errors import InputError
from tests.runner.market.samples import DAYS, PRICES, table, volatility_of, walk, write

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_one_file_gives_gbm_and_a_record_without_folders(tmp_path):
    path = write(tmp_path, table())
    fitted = fit_history({"files": [str(path)], "to": DAYS[49], "column": None})
    assert fitted.model == "gbm"
    assert fitted.values == {"spot": PRICES[49], "volatility": pytest.approx(volatility_of(PRICES[:50]))}
    (source,) = json.loads(json.dumps(fitted.record, allow_nan=False))["files"]
    assert source["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert (source["file"], source["observations"]) == ("prices.csv", 50)
    assert tmp_path.name not in json.dumps(fitted.record)


def test_several_files_give_multi_gbm(tmp_path):
    other = walk(70, seed=1)
    fitted = fit_history({"files": [write(tmp_path, table()), write(tmp_path, table(prices=other), "b.csv")]})
    assert fitted.model == "multi_gbm"
    assert fitted.values["spots"] == [PRICES[-1], other[-1]]
    assert fitted.values["volatilities"] == pytest.approx([volatility_of(PRICES), volatility_of(other)])
    assert fitted.values["correlation"][0][0] == 1


def test_a_rate_file_gives_cir_and_ignores_the_price_files_column():
    rates = {"files": [], "rates": EXAMPLES / "rates.csv"}
    alone = fit_history(rates)
    both = fit_history(
        rates | {"files": [EXAMPLES / "prices.csv"], "column": "Close", "periods_per_year": 260}
    )
    assert (alone.model, both.model) == ("cir", "cir")
    assert set(alone.values) == {"r0", "kappa", "theta", "rate_volatility"}
    assert both.values == alone.values | {key: both.values[key] for key in ("spot", "volatility")}
    assert {type(value) for value in both.values.values()} == {float}


@pytest.mark.filterwarnings("ignore::pricecube_pricing.errors.InputWarning")
def test_rates_that_cir_cannot_price_from(tmp_path):
    growing = [price / 1000 * 1.05**n for n, price in enumerate(PRICES)]
    with pytest.raises(InputError, match="no mean reversion"):
        fit_history({"rates": write(tmp_path, table(prices=growing))})
    with pytest.raises(InputError, match="last rate is negative"):
        fit_history({"rates": write(tmp_path, (EXAMPLES / "rates.csv").read_text() + "2025-01-01,-0.1\n")})


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"files": ["a.csv"], "colum": "Close"}, "history.colum: unknown key; did you mean column"),
        ({"files": []}, "history.files: give a price file"),
        ({"files": [3]}, "history.files=3"),
        ({"files": ["a.csv", "b.csv"], "rates": "r.csv"}, "history.files: the cir model has one asset"),
        ({"files": ["a.csv"], "from": "soon"}, "history.from=soon"),
        ({"files": ["a.csv"], "periods_per_year": 0}, "history.periods_per_year=0"),
        ({"files": ["a.csv"], "decimal": "dot"}, "history.decimal=dot"),
        ({"rates": EXAMPLES / "rates.csv", "rate_column": "1M"}, "history.rate_column=1M: no such column"),
    ],
)
def test_bad_settings_name_their_key(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        fit_history(settings)
