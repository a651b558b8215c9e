"""Implied volatilities of cubes and of arrays."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import quad

import pricecube
from pricecube import InputError
from pricecube.cli.main import main
from pricecube_pricing.errors import InputWarning

TERMS = {"spot": 100, "rate": 0.03, "dividend": 0.01}


def time_value(strike, maturity, volatility):
    """The integral of vega over the volatility, in which nothing cancels."""
    forward = 100 * np.exp(0.02 * maturity)
    distance, end = np.log(strike / forward), volatility * np.sqrt(maturity)
    area = quad(lambda s: np.exp(-((distance / s - s / 2) ** 2) / 2), 0, end, epsabs=0, epsrel=2e-14)[0]
    return np.exp(-0.03 * maturity) * forward * area / np.sqrt(2 * np.pi)


def test_arrays_are_inverted_to_full_precision_far_into_the_wings():
    maturity, volatility, deviations = np.meshgrid(
        [0.01, 1, 10], [0.05, 0.3, 1], [-25, -8, -1, 0, 0.1, 3, 25]
    )
    strike = 100 * np.exp(0.02 * maturity + deviations * volatility * np.sqrt(maturity))
    quotes, kind = (
        np.vectorize(time_value)(strike, maturity, volatility),
        np.where(deviations < 0, "put", "call"),
    )
    found = pricecube.implied_volatility(quotes, kind=kind, strike=strike, maturity=maturity, **TERMS)
    np.testing.assert_allclose(found, volatility, rtol=1e-12)


@pytest.mark.parametrize("american", [False, True])
def test_arrays_keep_their_labels_and_agree_with_single_quotes(american):
    quotes = pd.DataFrame(
        {"quote": [13, 4, 2], "strike": [110, 100, 120], "maturity": ["6M", 0.25, "1Y"]}, [*"abc"]
    )
    terms = {"kind": "put", "american": american, "steps": 4 if american else None, **TERMS}
    with pytest.warns(InputWarning, match=r"1 of 3 quotes .* at \[2\], .*below the"):
        found = pricecube.implied_volatility(**quotes, **terms)
    assert np.isnan(found["c"])
    for label in "ab":
        assert found[label] == pytest.approx(
            pricecube.implied_volatility(**quotes.loc[label], **terms), 1e-12
        )
    strikes = xr.DataArray([100, 101], dims="strike")
    crossed = pricecube.implied_volatility(
        xr.DataArray([4, 5], dims="bid"), strike=strikes, maturity=0.25, **terms
    )
    assert crossed.isel(bid=0, strike=0) == found["b"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": ["call", "cal"]}, "did you mean call"),
        ({"strike": [1, 2, 3]}, "broadcast"),
        ({"rate": ["a"]}, "rate"),
    ],
)
def test_bad_arrays_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        pricecube.implied_volatility(
            [5, 6], **{"kind": "call", "strike": 100, "maturity": 1, **TERMS} | changes
        )


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    sweep = {
        "option": "european,digital",
        "option.kind": "call,put",
        "option.strike": [90, 100, 115, 1000],
        "option.maturity": "2025-07-01,2026-01-01",
        "model": {"volatility": [0.2, 0.4], "rate": {"6M": 0.02, "1Y": 0.05}, "dividend": [0, 0.03]},
    }
    return pricecube.run(
        sweep | {"today": "2025-01-01", "paths": 5000}, tmp_path_factory.mktemp("a") / "a.zarr"
    )


def test_exact_prices_give_back_the_volatility_and_errors_follow_the_prices(cube):
    cells = cube.sel(option="european", strike=[90, 100, 115])
    exact = cells.assign(price=cells.exact).pricecube.smile()
    assert abs(exact.implied_volatility / cells.volatility - 1).max() < 1e-13
    smile, moved = (
        cells.assign(price=cells.price + step * cells.stderr).pricecube.smile() for step in (0, 1e-4)
    )
    slopes = (moved.implied_volatility - smile.implied_volatility) / 1e-4
    np.testing.assert_allclose(smile.implied_volatility_stderr, slopes, rtol=1e-4)
    assert smile.implied_volatility.dims == cells.price.dims
    assert smile.implied_volatility_reliable.all()
    one = cells.isel(strike=1, kind=1, maturity=0, dividend=1)
    assert one.pricecube.smile().equals(smile.isel(strike=1, kind=1, maturity=0, dividend=1))


def test_a_cell_with_no_volatility_has_a_reason(cube):
    smile = cube.pricecube.smile()
    assert (smile.implied_volatility.isnull() == (smile.reason != "")).all()
    for labels, reason in [
        ({"option": "digital"}, "only a European"),
        ({"option": "european", "kind": "call", "strike": 1000}, "no time value"),
    ]:
        assert smile.reason.sel(labels).astype(str).str.contains(reason).all()
    assert (
        cube.where(cube.strike > 95).pricecube.smile().reason.sel(strike=90).isin("there is no price").any()
    )
    for price, reason in [(-1, "below the discounted intrinsic"), (1e4, "too high"), (np.nan, "the cell is")]:
        cells = cube.sel(option="european").assign(price=lambda own, price=price: own.price * 0 + price)
        assert cells.pricecube.smile().reason.astype(str).str.contains(reason).all()


@pytest.mark.parametrize(
    "model",
    [
        ["model.cash_dividends={0.3:4,0.6:5,3:9}", "model.dividend=0.04"],
        pytest.param(["model.future=true"], marks=pytest.mark.slow),
        pytest.param(["model=cir", "model.theta=0.02,0.2"], marks=pytest.mark.slow),
        pytest.param(["model=hull_white", "model.future=true", "model.rho=-0.9,0.9"], marks=pytest.mark.slow),
        pytest.param(
            ["model=multi_gbm", "option.underlying=mean", "option.weights=[1.5,0.5]"], marks=pytest.mark.slow
        ),
    ],
)
def test_calls_and_puts_agree_so_the_forward_is_the_models(model, tmp_path):
    words = ["option.kind=call,put", "option.maturity=2", "estimator=sobol", "paths=32768", *model]
    smile = pricecube.run(words, tmp_path / "a.zarr").pricecube.smile()
    errors = smile.implied_volatility_stderr.sum("kind")
    assert (abs(smile.implied_volatility.diff("kind")) < 4 * errors).all()
    assert errors.max() < 1e-3


def test_a_design_and_a_book_have_each_cells_own_terms(tmp_path):
    cases = [{"kind": "put", "strike": 95, "maturity": 2}, {"dividend": 0.04}]
    drawn = {"samples": 4, "model.volatility": "interval(-0.1,0.3)", "model.spot": "interval(95,105)"}
    cube = pricecube.run({"cases": cases, "paths": 100} | drawn, tmp_path / "a.zarr")
    smile = cube.assign(price=cube.exact).pricecube.smile()
    assert abs(smile.implied_volatility - cube.volatility).max() < 1e-9
    assert (smile.reason.astype(str).str.contains("model.volatility") == (cube.volatility < 0)).all()
    assert smile.implied_volatility.count() >= 4


def test_the_figure_has_a_line_for_each_maturity_on_the_side_out_of_the_money(cube):
    cells = cube.sel(option="european", volatility=0.2, dividend=0, strike=[90, 115]).squeeze()
    smile, (axes,) = cells.pricecube.smile().implied_volatility, cells.pricecube.plot("smile").axes
    expected = smile.sel(kind=xr.DataArray(["put", "call"], dims="strike")).transpose("maturity", "strike")
    np.testing.assert_array_equal([line.get_ydata() for line in axes.lines], expected)
    with pytest.raises(InputError, match="only a European"):
        cube.sel(option="digital").pricecube.plot("smile")


def test_the_command_prints_and_writes_them(cube, tmp_path, capsys):
    assert main(["smile", cube.encoding["source"], "volatility=0.2", "kind=call"]) == 0
    assert "maturity=2025-07-01" in capsys.readouterr().out
    assert main(["smile", cube.encoding["source"], "--out", str(tmp_path / "a.parquet")]) == 0
    written = pd.read_parquet(tmp_path / "a.parquet").implied_volatility
    np.testing.assert_array_equal(np.sort(written), np.sort(cube.pricecube.smile().implied_volatility, None))


@pytest.mark.slow
def test_part_of_the_training_set_is_exported_tidily(tmp_path):
    cube = pricecube.run(
        ["experiment=rough_bergomi_surfaces", "samples=2", "paths=4096"], tmp_path / "a.zarr"
    )
    assert main(["smile", cube.encoding["source"], "--out", str(tmp_path / "a.parquet")]) == 0
    rows = pd.read_parquet(tmp_path / "a.parquet")
    assert len(rows) == 2 * 8 * 11
    assert rows.groupby("sample")[["volatility", "eta", "model_rho", "hurst"]].nunique().eq(1).all(axis=None)
    assert (rows[rows.strike == 1].eval("implied_volatility / volatility").between(0.3, 1.05)).all()


def test_a_masked_quote_has_no_volatility():
    quotes = np.ma.array([10.450583572185565, 11], mask=[False, True])
    found = pricecube.implied_volatility(quotes, kind="call", spot=100, strike=100, maturity=1, rate=0.05)
    np.testing.assert_allclose(found, [0.2, np.nan])
