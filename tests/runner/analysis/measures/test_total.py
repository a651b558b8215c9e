"""Weighted sums of cells, against the spread over seeds and against contracts that pay the same sum."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pricecube
from pricecube import InputError
from pricecube.cli.main import main
from pricecube_pricing.errors import InputWarning

SPREAD = xr.DataArray([1, -1], coords={"strike": [100, 102]})
BOOKS = {
    "spread": [{"strike": 100, "quantity": 1}, {"strike": 105, "quantity": -1}],
    "hedged": [
        {"strike": 100, "quantity": 100},
        {"strike": 0, "quantity": -64},  # the stock
        {"option": "asian", "strike": 100, "quantity": -50},
        {"option": "asian", "strike": 0, "quantity": 30},
    ],
    "mixed": [
        {"option": "european", "kind": "put", "strike": 95, "maturity": 0.5, "quantity": 3},
        {"option": "asian", "steps": 12, "quantity": -4},
        {"option": "barrier", "barrier": 85, "steps": 12, "quantity": 2},
        {"option": "digital", "strike": 110, "quantity": -20},
        {"option": "lookback", "steps": 12, "volatility": 0.3, "quantity": 1},
        {"option": "european", "model": "heston", "steps_per_year": 16, "quantity": -2},
    ],
}


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    sweep = {"option.strike": [100, 101, 102], "paths": [500, 2000], "seed": range(100)}
    return pricecube.run(sweep, tmp_path_factory.mktemp("total") / "cube.zarr")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    cases = [
        {"name": "flat", "quantity": 2},
        {"name": "curved", "rate": {0.5: 0.04, 1: 0.05}, "strike": 105, "quantity": -3},
    ]
    sweep = {"cases": cases, "paths": 4000, "greeks": ["delta"], "sensitivities": ["rate"]}
    return pricecube.run(sweep, tmp_path_factory.mktemp("total") / "book.zarr")


def error_ratios(totals, name):
    errors = totals["stderr" if name == "price" else f"{name}_stderr"]
    return np.sqrt((errors**2).mean("seed")) / totals[name].std("seed", ddof=1)


def test_the_error_of_a_spread_is_that_of_its_own_payoff(cube):
    normals = np.random.default_rng(0).standard_normal(10**6)
    deviation = np.exp(-0.05) * np.clip(100 * np.exp(0.03 + 0.2 * normals) - 100, 0, 2).std()
    totals = cube.pricecube.total(SPREAD)
    xr.testing.assert_allclose(
        totals.price, cube.price.sel(strike=100, drop=True) - cube.price.sel(strike=102, drop=True)
    )
    ratios = np.sqrt((totals.stderr**2).mean("seed") * totals.paths) / deviation
    assert abs(ratios - 1).max() < 4 / np.sqrt(2 * 31 * 100)
    assert abs(error_ratios(totals, "price") - 1).max() < 3.5 / np.sqrt(2 * 100)
    assert ((totals.ci_low < totals.exact) & (totals.exact < totals.ci_high)).mean() > 0.88
    assert totals.interval_reliable.mean() > 0.98
    assert not totals.stderr_is_bound.any()


def test_a_lone_cell_keeps_its_error_and_any_selection_has_the_same_total(cube, tmp_path, monkeypatch):
    lone = cube.pricecube.total(pd.Series({102: -2.0}).rename_axis("strike"))
    xr.testing.assert_allclose(lone.stderr, 2 * cube.stderr.sel(strike=102, drop=True))
    whole = cube.pricecube.total(SPREAD).stderr.sel(seed=7, paths=500).item()
    monkeypatch.chdir(Path(cube.encoding["source"]).parent)
    others = [pricecube.open("cube.zarr"), xr.open_zarr(cube.encoding["source"])]
    monkeypatch.chdir(tmp_path)
    for other in (cube.squeeze(drop=True).isel(strike=[2, 0]).transpose(), *others):
        assert other.sel(seed=7, paths=500).pricecube.total(SPREAD).stderr.item() == pytest.approx(whole)


def test_counts_of_paths_are_nested_and_seeds_are_independent(cube):
    cells = cube.sel(strike=100)
    gaps = cells.pricecube.total(xr.DataArray([1, -1], dims="paths"))
    expected = (cells.stderr.sel(paths=500) ** 2 - cells.stderr.sel(paths=2000) ** 2).mean()
    assert (gaps.stderr**2).mean() / expected == pytest.approx(1, abs=4 * np.sqrt(2 / 3100))
    mean = cells.pricecube.total(xr.ones_like(cube.seed) / 100)
    assert abs(mean.stderr / cells.stderr.mean("seed") * 10 - 1).max() < 3.5 / np.sqrt(62)


def test_a_butterfly_that_few_paths_reach_is_not_reliable(tmp_path):
    cube = pricecube.run(["option.strike=99.999,100,100.001", "paths=2000"], tmp_path / "cube.zarr")
    assert cube.interval_reliable.all()
    assert not cube.pricecube.total(xr.DataArray([1, -2, 1], dims="strike")).interval_reliable.any()


def test_a_book_sums_each_parameter_over_the_cases_that_have_it(book):
    totals, flat, curved = (
        own.squeeze() for own in (book.pricecube.total(), *(book.isel(case=n) for n in (0, 1)))
    )
    assert totals.delta == pytest.approx(2 * flat.delta.item() - 3 * curved.delta.item())
    for name in ("sensitivity", "sensitivity_stderr"):
        expected = abs(2 * flat[name].fillna(0) - 3 * curved[name].fillna(0))
        np.testing.assert_allclose(abs(totals[name]), expected)
    parallel = book.pricecube.total(book.quantity * xr.ones_like(book.parameter, float)).squeeze()
    assert parallel.sensitivity == pytest.approx(totals.sensitivity.sum().item())
    assert parallel.sensitivity_stderr < 0.7 * np.sqrt((totals.sensitivity_stderr**2).sum())
    assert "price" not in parallel


def test_a_cell_with_no_price_leaves_none_unless_it_weighs_nothing(tmp_path):
    cube = pricecube.run(
        ["samples=2", "model.volatility=interval(-0.3,0.3)", "paths=500"], tmp_path / "a.zarr"
    )
    totals = cube.pricecube.total(xr.ones_like(cube["sample"])).squeeze()
    assert np.isnan([totals.price, totals.stderr]).all()
    assert totals.status == 4
    assert "has no price: model.volatility" in totals.reason.item()
    assert cube.pricecube.total(cube.volatility > 0).price.item() == cube.price.max()


def test_cells_that_no_checkpoint_vouches_for_give_a_bound_and_say_so(cube, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[3] / "data/released/greeks.zip") as archive:
        archive.extractall(tmp_path / "released")
    released = pricecube.open(min((tmp_path / "released").rglob("journal")).parent).sel(estimator="plain")
    gone = pricecube.open(shutil.copytree(cube.encoding["source"], tmp_path / "gone.zarr"))
    shutil.rmtree(tmp_path / "gone.zarr")
    for cells in (released, gone, cube.drop_encoding(), cube.assign(price=cube.price + 1)):
        name = max(cells.price.dims, key=lambda name: (name != "seed") * cells.sizes[name])
        weights = xr.DataArray((-1.0) ** np.arange(cells.sizes[name]), dims=name)
        with pytest.warns(InputWarning, match="upper bound"):
            totals = cells.pricecube.total(weights)
        np.testing.assert_allclose(totals.stderr, cells.stderr.sum(name, skipna=False))
        assert totals.stderr_is_bound.any()


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("quantity", "--cases"),
        ([1, -1], "DataArray"),
        (SPREAD.rename(strike="strikes"), "did you mean strike"),
        (SPREAD.assign_coords(strike=[100, 103]), "strike=103 is not in"),
        (SPREAD.assign_coords(strike=[100, 100]), "comes twice"),
        (SPREAD.drop_vars("strike"), "has 3 labels"),
        (SPREAD * np.nan, "finite"),
    ],
)
def test_bad_weights_are_refused(cube, weights, message):
    with pytest.raises(InputError, match=message):
        cube.pricecube.total(weights)


def test_the_command_gives_the_same_totals(cube, book, tmp_path, capsys):
    words = ["total", cube.encoding["source"], "seed=3,4", "--weights"]
    assert main([*words, "strike=102:-1,100:1", "--out", str(tmp_path / "total.csv")]) == 0
    expected = cube.sel(seed=[3, 4]).pricecube.total(SPREAD).stderr.values.ravel()
    np.testing.assert_allclose(sorted(pd.read_csv(tmp_path / "total.csv").stderr), sorted(expected))
    assert main([*words, "strike=100,102"]) == 2
    assert main(["total", book.encoding["source"]]) == 0
    printed = capsys.readouterr()
    flat, curved = book.price.values.ravel()
    for weights, expected in [
        ([], 2 * flat - 3 * curved),
        (["--weights", "quantity"], 2 * flat - 3 * curved),
        (["--weights", "case"], flat + curved),
        (["--weights", "quantity", "--weights", "case=curved:1/2"], -1.5 * curved),
    ]:
        assert main(["total", book.encoding["source"], *weights, "--out", str(tmp_path / "total.csv")]) == 0
        assert pd.read_csv(tmp_path / "total.csv").price.item() == pytest.approx(expected)
    assert "LABEL:WEIGHT" in printed.err
    assert "d/d rate_0.5" in printed.out


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["plain", "auto"])
@pytest.mark.parametrize("name", BOOKS)
def test_the_errors_of_a_book_match_its_spread_over_seeds(name, estimator, tmp_path):
    """On 400 seeds the spread itself is known to 3.5%, so that 15% is over four of its errors."""
    sweep = {"cases": BOOKS[name], "estimator": estimator, "paths": 4096, "seed": range(400)}
    risk = {"greeks": ["delta", "gamma", "vega"], "sensitivities": ["rate"]}
    totals = pricecube.run(sweep | risk, tmp_path / "book.zarr").pricecube.total()
    ratios = {own: error_ratios(totals, own).item() for own in ("price", *risk["greeks"], "sensitivity")}
    print(name, estimator, {own: round(ratio, 2) for own, ratio in ratios.items()})
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.15)
