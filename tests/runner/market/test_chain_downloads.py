"""Vendors' own files, which are not ours to commit. PRICECUBE_DOWNLOADS holds `chains/index.json`."""

import functools
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pricecube
from pricecube.market.chains.fit import calibrate_chain
from pricecube.market.chains.reader import read_chain
from pricecube.market.chains.settings import chain_settings

FOLDER = Path(os.environ.get("PRICECUBE_DOWNLOADS", Path(__file__).parents[4] / "shared/market"), "chains")
INDEX = FOLDER / "index.json"
FACTS = {own["file"]: own["facts"] for own in json.loads(INDEX.read_text("utf-8"))} if INDEX.exists() else {}
LACKING = {
    "nse_NIFTY.csv": {"today": "2022-06-15", "expiry": "2022-07-28"},
    "barchart_SPX_stacked.csv": {"expiry": "2023-02-17"},
}
LARGE = ("cboe_SPX_2019.dat", "long_SPX_2024.csv")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not FACTS, reason="the downloads are not here"),
    pytest.mark.filterwarnings("ignore::pricecube_pricing.errors.InputWarning"),
]


def settings_of(file):
    return chain_settings(LACKING.get(file, {}), "python")


@functools.cache
def quotes_of(file):
    return read_chain(str(FOLDER / file), settings_of(file)).quotes


@functools.cache
def fitted(file):
    return calibrate_chain(str(FOLDER / file), "local_vol", None, settings_of(file))


def model_of(file):
    return pricecube.LocalVol(**{key: own for key, own in fitted(file).result.model.items() if key != "name"})


@pytest.mark.parametrize("file", FACTS)
def test_a_download_is_read_as_the_index_says(file):
    facts, quotes, fit = FACTS[file], quotes_of(file), fitted(file).result
    expiries, sample = np.unique(quotes.expiries).astype(str), facts["sample_quote"]
    found = {
        "n_quotes": len(quotes),
        "n_expiries": len(expiries),
        "first_expiry": expiries[0],
        "last_expiry": expiries[-1],
        "calls_with_positive_bid": (quotes.bids[quotes.is_call] > 0).sum(),
        "puts_with_positive_bid": (quotes.bids[~quotes.is_call] > 0).sum(),
        "crossed_quotes": ((quotes.bids > quotes.asks) & (quotes.asks > 0)).sum(),
        "exercise": fit.exercise.title(),
    }
    assert found == {name: facts[name] for name in found}
    assert facts["quote_date"] in (fit.today, None)
    assert fit.spot == pytest.approx(facts["spot"] or fit.spot, rel=1e-4)
    assert fit.quotes_used + sum(fit.dropped.values()) == len(quotes)
    own = quotes[(quotes.expiries == np.datetime64(sample["expiry"])) & (quotes.strikes == sample["strike"])]
    assert (True, sample["bid"], sample["ask"]) in zip(own.is_call, own.bids, own.asks, strict=True)
    if forward := facts.get("rough_parity_forward_at_sample_expiry"):
        own = next(own for own in fit.expiries if own.expiry == sample["expiry"])
        assert own.forward == pytest.approx(forward, abs=sample["ask"] - sample["bid"])


@pytest.mark.parametrize("file", LARGE)
def test_the_surface_lies_within_the_spreads(file):
    fit, quotes = fitted(file).result, quotes_of(file)
    forwards = pd.Series(quotes.expiries.astype(str)).map({own.expiry: own.forward for own in fit.expiries})
    is_usable = (quotes.bids > 0) & (quotes.expiries > np.datetime64(fit.today))
    used = fit.quotes_used / (is_usable & (quotes.is_call != (quotes.strikes < forwards))).sum()
    model, inside = model_of(file), []
    for own in fitted(file).market.slices:
        signs = np.where(own.is_call, 1, -1)
        prices = list(map(model.law(own.time, "min").european, signs, own.strikes))
        inside.extend((own.bids <= prices) & (prices <= own.asks))
    print(f"{file}: {used:.1%} used, {np.mean(inside):.1%} inside")
    assert used >= 0.9
    assert np.mean(inside) >= 0.95
    assert np.mean(inside) == pytest.approx(fit.inside_spread, abs=1e-3)


@pytest.mark.parametrize("file", FACTS)
def test_the_surface_has_no_arbitrage_on_a_fine_grid(file):
    smiles = model_of(file).smiles
    nodes = [*smiles.times, 1.5 * smiles.times[-1]]
    times = np.interp(np.arange(1, 4 * len(nodes) - 3) / 4, np.arange(len(nodes)), nodes)
    k = 0.01 * np.sinh(np.linspace(-6.4, 6.4, 4001))  # from a twentieth of the forward to twenty times it
    variances = np.array([smiles.at(time, k)[0] for time in times])
    assert (np.diff(variances, axis=0) > 0).all()
    upper = -k / np.sqrt(variances) + np.sqrt(variances) / 2
    calls = norm.cdf(upper) - np.exp(k) * norm.cdf(upper - np.sqrt(variances))
    slopes = np.diff(calls) / np.diff(np.exp(k))
    rounding = 1e-11
    assert -1 - rounding <= slopes.min() <= slopes.max() <= rounding
    assert np.diff(slopes).min() >= -rounding


@pytest.mark.parametrize("file", LARGE)
def test_simulated_europeans_lie_within_the_spreads(file, tmp_path):
    """Within two standard errors of them."""
    slices = [own for own in fitted(file).market.slices if 1 / 12 <= own.time <= 2]
    cases = pd.concat(
        pd.DataFrame(
            {"maturity": own.time, "strike": own.strikes, "kind": np.where(own.is_call, "call", "put")}
        )
        for own in slices
    )
    overrides = {"cases": cases, "model": fitted(file).result.model, "paths": 2**18, "estimator": "sobol"}
    cube = pricecube.run(overrides, tmp_path / "cube.zarr").squeeze()
    bids, asks = (np.concatenate([getattr(own, side) for own in slices]) for side in ("bids", "asks"))
    misses = np.maximum(bids - cube["price"], cube["price"] - asks)
    inside, strictly = (float((misses <= errors * cube["stderr"]).mean()) for errors in (2, 0))
    print(f"{file}: of {len(cases):,}, {inside:.1%} within two errors and {strictly:.1%} strictly inside")
    assert inside >= 0.9
