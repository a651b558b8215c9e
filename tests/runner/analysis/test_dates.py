"""Dates, tenors and curves in tables, figures and files."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.dates import date2num

import pricecube
from pricecube.analysis.cube.axes import with_all_axes
from pricecube.analysis.cube.selection import select
from pricecube.analysis.tables.contracts import contract_tables
from pricecube.cli.main import main
from pricecube_pricing.engine.sampling import Settlement, sample_paths
from pricecube_pricing.errors import InputError
from tests.runner.analysis.cubes import configured_cube, grid_of

CURVE = "{3M:0.053,2Y:0.041}"
SWEEP = ["today=2025-01-31", "option.maturity=2025-12-31,2025-06-30", f"model.rate=0.05,{CURVE}", "paths=256"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("dated") / "dated.zarr"
    pricecube.run([*SWEEP, "quote=9,6", "pair=[option.maturity,quote]"], path)
    pricecube.resume(path, {"option.maturity": ["2025-09-30"], "quote": [8]})
    return path


def test_a_cube_has_an_axis_of_dates(stored):
    cube = pricecube.open(stored)
    assert list(cube.maturity.dt.month) == [6, 9, 12]
    assert list(cube.quote) == [6, 8, 9]
    cell = cube.sel(maturity="2025-06-30", rate="{3M: 0.053, 2Y: 0.041}")
    model = pricecube.GBM(rate={"3M": 0.053, "2Y": 0.041})
    alone = pricecube.price(pricecube.European(maturity="2025-06-30"), model, paths=256, today="2025-01-31")
    assert cell.price.item() == alone.price
    plain = xr.open_zarr(stored).sel(maturity="2025-06-30", rate="0.05")
    assert plain.pricecube.hedge(prices=[100])["premium"][0] == pytest.approx(
        plain.price.values.item() * math.exp(0.05 * 150 / 365)
    )


def test_commands_select_and_print_dates(stored, capsys, tmp_path):
    assert main(["show", str(stored), "maturity=2025-6-30,2025-12-31", "model.rate={2y:0.041,3M:.053}"]) == 0
    assert main(["compare", str(stored)]) == 0
    printed = capsys.readouterr().out
    assert "\n2025-06-30 " in printed
    assert "rate={3M: 0.053, 2Y: 0.041}" in printed
    for name in ("a.csv", "a.parquet", "a.nc", "a.tex"):
        assert main(["export", str(stored), "--out", str(tmp_path / name)]) == 0
    assert ",2025-06-30," in (tmp_path / "a.csv").read_text()
    assert "00:00" not in printed + (tmp_path / "a.tex").read_text()
    assert pd.read_parquet(tmp_path / "a.parquet")["maturity"][0] == pd.Timestamp("2025-06-30")
    assert pricecube.open(tmp_path / "a.nc").pricecube.hedge(prices=[100])["maturity"].nunique() == 3


def test_contracts_are_described_as_they_were_written(stored):
    terms = {
        key.text: value.text
        for table in contract_tables(with_all_axes(pricecube.open(stored)))
        for key, value in zip(table.keys[0].entries, table.values[0].entries, strict=True)
    }
    assert terms["today"] == "2025-01-31"
    assert terms["maturity"] == "2025-06-30, 2025-09-30, 2025-12-31"
    assert terms["rate"] == "0.05, {3M: 0.053, 2Y: 0.041}"


def test_dates_and_tenors_are_drawn_to_scale(stored):
    (axes,) = pricecube.open(stored).pricecube.plot("sensitivity").axes
    assert np.diff(axes.lines[0].get_xdata()).tolist() == [92, 92]
    assert axes.get_xticklabels()[0].get_text() == "2025-06-30"
    (axes,) = configured_cube("option.maturity=1Y,3M,6M").isel(maturity=[2, 0, 1]).pricecube.plot().axes
    assert axes.lines[0].get_xdata().tolist() == [0.25, 0.5, 1]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["3M", "6M", "1Y"]


def test_a_long_curve_is_selected_by_its_pillars():
    curves = ["{" + ",".join(f"{year}Y:{rate}" for year in range(1, 9)) + "}" for rate in (0.04, 0.05)]
    cube = configured_cube(f"model.rate={','.join(curves)}")
    assert select(cube, [f"rate={curves[1]}"]).rate == cube.rate[1]


def test_a_boundary_has_its_own_days():
    listed = ["2025-04-17", "2025-07-05", "2025-10-31"]  # the second is a Saturday
    cube = configured_cube(
        f"option=american today=2025-01-31 day_count=bus/252 option.observation_times=[{','.join(listed)}]"
    )
    cube["exercise_boundary"] = 0 * cube.price + xr.DataArray(
        [np.nan, 80, 90, 100], {"exercise_date": range(4)}
    )
    assert list(cube.pricecube.table("boundary")["exercise_day"]) == list(pd.to_datetime(listed))
    (axes,) = cube.pricecube.plot("boundary").axes
    assert axes.lines[0].get_xdata()[1:].tolist() == date2num(pd.to_datetime(listed)).tolist()


def test_paths_drop_by_the_dividend_and_are_marked_after_it():
    (job,) = grid_of("option=asian option.observation_times=[6M,1Y] model.cash_dividends={3M:1,6M:2}").jobs
    times, (prices,), marked = sample_paths(job, 4)
    assert times[marked].tolist() == [0, 0.5, 1]
    assert prices[marked[1] - 1] - prices[marked[1]] == pytest.approx([2] * 4)


@pytest.mark.parametrize(
    ("words", "price", "payoffs"),
    [
        ("option=asian option.steps=2 option.past_fixings=[90,110]", 120, [10, 7.5]),
        ("option=asian option.observation_times=[3M,6M]", 120, [20, 7.5]),
        ("option=touch option.knock=in option.upper=110 option.cash=5", 120, [5]),
        ("option=touch option.knock=in option.upper=110 option.cash=5", 105, [0]),
        ("option=autocallable option.call_level=108", 120, [102, 104]),
        ("option=autocallable", 50, [50, 52]),
        ("model=multi_gbm option.underlying=sum option.weights=[1,-1] option.strike=-5", -2, [3]),
        ("model=multi_gbm option.underlying=sum option.weights=[1,2] option.strike=300", 330, [30]),
        ("model=multi_gbm model.spots=[50,200] option.underlying=min option.weights=[2,0.5]", 110, [10]),
        ("model.cash_dividends={6M:5}", 120, [20]),
    ],
)
def test_scenarios_pay_by_the_term_sheet(words, price, payoffs):
    table = configured_cube(f"{words} model.rate=0").pricecube.hedge(prices=[price])
    assert table["payoff"][table["outcome"].str.match("moves|scenario")].tolist() == pytest.approx(payoffs)


@pytest.mark.parametrize(
    ("words", "drift", "mean"),
    [
        ("model.future=true", None, 100),
        ("model.future=true", 0.1, 100 * math.exp(0.1)),
        ("model.rate={6M:0.02,1Y:0.06} model.dividend={6M:0.05,1Y:0.01}", None, 100 * math.exp(0.05)),
        ("model.rate={6M:0.02,1Y:0.06} model.dividend={6M:0.05,1Y:0.01}", 0.1, 100 * math.exp(0.1)),
        ("model.cash_dividends={6M:5}", None, 100 * math.exp(0.05) - 5 * math.exp(0.025)),
        pytest.param("model=hull_white model.future=true", None, 100, marks=pytest.mark.slow),
    ],
)
def test_the_holder_expects_the_forward_or_the_drift(words, drift, mean):
    revenue = configured_cube(words).pricecube.hedge(drift=drift).set_index("outcome")["without_option"]
    assert revenue["mean"] == pytest.approx(mean, abs=4 * revenue["error of the mean"])


@pytest.mark.parametrize(("rule", "weights"), [("sum", [1, -1]), ("max", [1, 1]), ("min", [0.9, 1.1])])
def test_several_assets_under_a_drift_agree_with_numpy(rule, weights):
    words = f"option.underlying={rule} option.weights=[{weights[0]},{weights[1]}] option.strike=5"
    (job,) = grid_of(f"model=multi_gbm model.spots=[110,90] model.correlation=0.5 {words}").jobs
    outcomes = Settlement(job).on_random_paths(40_000, drift=0.3)
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 40_000)
    assets = np.multiply(weights, [110, 90]) * np.exp(0.3 - 0.02 + 0.2 * shocks)
    held = assets.sum(axis=1) if rule == "sum" else assets.mean(axis=1)
    paid = np.maximum(getattr(np, rule)(assets, axis=1) - 5, 0)
    for ours, theirs in ((outcomes.final_price, held), (outcomes.payoff, paid)):
        assert ours.mean() == pytest.approx(theirs.mean(), abs=4 * theirs.std() * math.sqrt(2 / 40_000))


@pytest.mark.parametrize(
    ("words", "options", "message"),
    [
        ("model.cash_dividends={6M:5}", {"drift": 0.1}, "not known with cash dividends"),
        ("model=cir model.future=true", {"drift": 0.1}, "not known under this model"),
        ("model=multi_gbm option.underlying=sum option.weights=[1,-1]", {"prices": [0, 250]}, "prices=250"),
    ],
)
def test_hedge_steps_aside_with_a_reason(words, options, message):
    with pytest.raises(InputError, match=message):
        configured_cube(words).pricecube.hedge(**options)
