"""Rough Bergomi against the model's own moments, and against exact draws of its Volterra process."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special

from pricecube import InputError, RoughBergomi, price
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.rough_bergomi import TOTAL_VARIANCE
from pricecube_pricing.models.volterra import Lift, lag_weights, surprise
from pricecube_pricing.simd.arrays import Scratch
from tests.benchmarks.rough import Hybrid
from tests.pricing.support import assert_agree, assert_matches_samples, assert_price, assert_within_error

MODEL = RoughBergomi(spot=1, rate=0, volatility=0.235, hurst=0.07, eta=1.9, rho=-0.9)
PUT = {"name": "european", "kind": "put", "strike": 1}
slow = pytest.mark.slow


def simulate(model, dates, draws):
    return model.dynamics(Timeline(dates)).simulate(draws, Scratch()).final_state


def volterra_covariance(hurst, times):
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    series = special.hyp2f1(0.5 - hurst, 1, hurst + 1.5, early / late)
    return 2 * hurst / (hurst + 0.5) * early ** (hurst + 0.5) * late ** (hurst - 0.5) * series


def cholesky_logs(model, times, paths):
    """[time, path]: log returns by Euler's steps on exact draws of W and Y, from time zero."""
    hurst, power, lengths = model.hurst, model.hurst + 0.5, np.diff([0, *times])[:, None]
    cross = times[:, None] ** power - np.maximum(times[:, None] - times, 0) ** power
    cross *= math.sqrt(2 * hurst) / power
    joint = np.block([[np.minimum.outer(times, times), cross.T], [cross, volterra_covariance(hurst, times)]])
    generator = np.random.default_rng(0)
    root = np.linalg.cholesky(joint + 1e-10 * np.eye(len(joint)))  # at hurst 0.5, Y is W
    w, y = np.split(root @ generator.standard_normal((len(joint), paths)), 2)
    growth = np.exp(model.eta * y - model.eta**2 * times[:, None] ** (2 * hurst) / 2)
    variances = model.volatility**2 * np.vstack([np.ones(paths), growth[:-1]])
    apart = np.sqrt((1 - model.rho**2) * lengths) * generator.standard_normal(w.shape)
    shocks = model.rho * np.diff(w, axis=0, prepend=0) + apart
    return np.cumsum(np.sqrt(variances) * shocks - variances * lengths / 2, axis=0)


@pytest.mark.parametrize("hurst", [0.001, 0.025, 0.1, 0.3, 0.5])
@pytest.mark.parametrize(
    "lengths",
    [
        np.full(200, 0.01),
        np.full(64, 1 / 365 / 64),
        np.full(900, 0.0186),
        np.repeat([1e-4, 0.02, 1e-3, 0.01], 30),
    ],
    ids=["usual", "a day", "long", "uneven"],
)
def test_the_factors_carry_the_kernel(hurst, lengths):
    lift, ends = Lift.of(hurst, lengths), np.cumsum(lengths)
    starts, (later, earlier) = ends - lengths, np.tril_indices(len(lengths), -1)
    later, earlier = later[::7], earlier[::7]
    faded = np.exp(-np.outer(starts[later] - ends[earlier], lift.speeds))
    ours = (lift.loadings(lengths)[later] * faded * lift.moves(lengths)[1][earlier]).sum(axis=1)

    def twice_integrated(now, then):
        lags = np.maximum(now[later] - then[earlier], 0)
        return math.sqrt(2 * hurst) * lags ** (hurst + 1.5) / ((hurst + 0.5) * (hurst + 1.5))

    exact = twice_integrated(ends, starts) - twice_integrated(ends, ends)
    exact += twice_integrated(starts, ends) - twice_integrated(starts, starts)
    exact /= lengths[later] * np.sqrt(lengths[earlier])
    np.testing.assert_allclose(ours, exact, rtol=1e-5 if hurst == 0.5 else 0.02)
    assert ours @ ours == pytest.approx(exact @ exact, rel=0.005)


@pytest.mark.parametrize("hurst", [0.025, 0.2, 0.5])
def test_a_steps_variance_is_that_of_the_volterra_process(hurst):
    def covariance(earlier, later):
        return volterra_covariance(hurst, np.array([earlier, later]))[0, 1]

    of_mean = 2 * integrate.dblquad(covariance, 20, 21, 20, lambda later: later, epsabs=1e-5)[0]
    known = (lag_weights(hurst, np.arange(1.0, 21)) ** 2).sum()
    assert known + surprise(hurst).variance_of_mean == pytest.approx(of_mean, abs=1e-4)


@pytest.mark.parametrize(
    ("hurst", "eta", "rho"), [(0.025, 2, -1), (0.1, 1, -0.5), (0.5, 1, -1), (0.3, 0.5, 0.6)]
)
def test_two_long_steps_keep_the_means_of_the_price_and_the_variance(hurst, eta, rho):
    model = MODEL.replace(hurst=hurst, eta=eta, rho=rho, volatility=0.1, rate=0.05, steps_per_year=1)
    rules = [np.polynomial.hermite_e.hermegauss(count) for count in (12, 12, 20, 20)]
    nodes, weights = (np.stack(np.meshgrid(*part)).reshape(4, -1) for part in zip(*rules, strict=True))
    state, chances = simulate(model, (0.3, 1.0), nodes.reshape(2, 2, -1)), weights.prod(axis=0) / math.tau**2
    assert chances @ np.exp(state[0]) == pytest.approx(math.exp(0.05), rel=1e-7)
    assert chances @ state[TOTAL_VARIANCE] == pytest.approx(0.1**2, rel=1e-9)


@pytest.mark.parametrize(
    ("hurst", "eta", "maturity"), list(itertools.product([0.025, 0.15, 0.5], [0.5, 4], [0.1, 2]))
)
def test_the_price_moves_with_w_as_in_the_model(hurst, eta, maturity):
    """E[log return W] = rho volatility * integral of exp(-eta^2 t^(2 hurst) / 8), at a small volatility."""
    model = MODEL.replace(hurst=hurst, eta=eta, volatility=1e-6, steps_per_year=round(80 / maturity))
    draws = np.random.default_rng(0).standard_normal((2, 80, 2**13))
    draws[0] = 0
    samples = simulate(model, (maturity,), draws)[0] * draws[1].sum(axis=0) * math.sqrt(maturity / 80)
    truth = -0.9e-6 * integrate.quad(lambda t: math.exp(-(eta**2) * t ** (2 * hurst) / 8), 0, maturity)[0]
    assert_within_error(samples.mean(), samples.std() / math.sqrt(samples.size), truth)


def test_it_goes_on_from_any_date():
    dynamics = MODEL.replace(steps_per_year=8).dynamics(Timeline((0.1, 0.5, 0.6, 1.0)))
    draws = np.random.default_rng(0).standard_normal((2, 4 * dynamics.substeps, 128))
    whole = np.zeros((len(dynamics.start), 5, 128))
    dynamics.advance(whole, draws, 0)
    rest = whole[:, 2:] * np.array([1, np.nan, np.nan])[:, None]
    dynamics.advance(rest, draws[:, 2 * dynamics.substeps :].copy(), 2)
    assert np.array_equal(rest, whole[:, 2:])


def test_without_eta_it_is_black_and_scholes_on_curves():
    market = {"rate": {0.2: 0.08, 1: 0.03}, "dividend": 0.02, "volatility": {0.3: 0.4, 1: 0.25}}
    estimate = price("european", RoughBergomi(eta=0, **market), "sobol", 2**13)
    assert estimate.exact == price("european", {"name": "gbm", **market}, paths=128).exact
    assert_price(estimate, estimate.exact)
    assert not estimate.note


def test_a_curve_is_the_forward_variance():
    model = MODEL.replace(volatility={0.3: 0.4, 1: 0.25}, eta=1)
    totals = simulate(model, (1.0,), np.random.default_rng(0).standard_normal((2, 64, 2**13)))[TOTAL_VARIANCE]
    assert_within_error(totals.mean(), totals.std() / math.sqrt(totals.size), 0.25**2)


@slow
@pytest.mark.filterwarnings("error")
def test_vega_passes_a_cash_dividend_without_a_warning():
    paying, bare = (
        price(PUT, MODEL.replace(cash_dividends=cash), paths=2**13, seed=seed, greeks=["vega"])
        for seed, cash in enumerate([{0.4: 1e-9}, None])
    )
    assert_within_error(paying.vega, math.hypot(paying.vega_stderr, bare.vega_stderr), bare.vega)


def test_a_cash_dividend_leaves_the_variance_its_memory():
    paying = price(PUT | {"strike": 0.8}, MODEL.replace(cash_dividends={0.4: 1e-9}), "sobol", 2**13, seed=1)
    assert_agree(paying, price(PUT | {"strike": 0.8}, MODEL, "sobol", 2**13))


@pytest.mark.parametrize(
    ("hurst", "eta", "rho", "maturity", "paths"),
    [
        (0.3, 1.5, -0.8, 0.5, 2**13),
        *(
            pytest.param(*market, 2**16, marks=slow)
            for market in ((0.025, 0.5, -0.95, 2), (0.1, 2, -0.1, 0.1), (0.5, 4, -0.7, 1), (0.2, 2, -0.5, 5))
        ),
    ],
)
def test_against_exact_draws(hurst, eta, rho, maturity, paths):
    model, steps = MODEL.replace(hurst=hurst, eta=eta, rho=rho), 100 if paths < 2**16 else 400
    levels = np.exp(cholesky_logs(model, np.linspace(0, maturity, steps + 1)[1:], paths))
    for strike in np.exp(np.array([-1.5, 0, 0.5]) * 0.235 * maturity**0.5):
        estimate = price(PUT | {"strike": strike, "maturity": maturity}, model, "sobol", paths)
        assert_matches_samples(estimate, np.maximum(strike - levels[-1], 0))
    shares = np.array([0.01, 0.3, 0.35, 0.9])
    asian = PUT | {"name": "asian", "maturity": maturity, "observation_times": list(shares * maturity)}
    average = levels[np.round(shares * steps).astype(int) - 1].mean(axis=0)
    assert_matches_samples(price(asian, model, "sobol", paths), np.maximum(1 - average, 0))


@slow
def test_the_published_call_far_out_of_the_money_holds_the_hybrid_schemes_bias():
    """The published 0.003611 is that of 312 steps. On more, the hybrid scheme comes to our price."""
    strike, generator = 1.1097114205092613, np.random.default_rng(0)

    def hybrid_calls(steps):
        z, extra = generator.standard_normal((2, 1024, steps))
        deviations = Hybrid(MODEL, 0.25, steps).deviations(z, extra)
        variances = (deviations**2).sum(axis=1)
        logs, spread = -0.9 * (deviations * z).sum(axis=1) - 0.81 * variances / 2, np.sqrt(0.19 * variances)
        upper = (logs - math.log(strike)) / spread + spread / 2
        return np.exp(logs) * special.ndtr(upper) - strike * special.ndtr(upper - spread)

    coarse, fine = (np.concatenate([hybrid_calls(steps) for _ in range(160)]) for steps in (312, 2496))
    error = coarse.std() / math.sqrt(coarse.size)
    assert_within_error(coarse.mean(), error, 0.003611)
    assert fine.mean() < 0.003611 - 4 * error
    ours = price({"name": "european", "strike": strike, "maturity": 0.25}, MODEL, "auto", 2**18)
    assert_matches_samples(ours, fine)


@pytest.mark.parametrize("keys", [{"rho": 0.3}, {"rho": -0.1, "eta": 3, "hurst": 0.2}])
def test_calls_in_a_wild_market_go_by_parity_or_are_flagged(keys):
    model = MODEL.replace(**keys)
    call, put = (price(PUT | {"kind": kind, "strike": 1.1}, model, paths=4096) for kind in ("call", "put"))
    assert call.price == pytest.approx(put.price - 0.1)
    assert call.interval_reliable
    asian = price({"name": "asian", "strike": 1, "steps": 4}, model, paths=4096)
    assert not asian.interval_reliable
    assert "infinite" in asian.note
    assert ("local martingale" in call.note) == (model.rho > 0)


def test_calls_in_a_usual_market_are_reliable():
    assert price({"name": "asian", "strike": 1, "steps": 4}, MODEL, paths=2**14).interval_reliable


@slow
def test_greeks_are_the_slopes_of_the_price():
    def put(maturity=0.5, **keys):
        return price(PUT | {"maturity": maturity}, MODEL.replace(**keys), "sobol", 2**16).price

    estimate = price(PUT | {"maturity": 0.5}, MODEL, "sobol", 2**16, greeks=True)
    slopes = {
        "delta": put(spot=1.005) - put(spot=0.995),
        "vega": put(volatility=0.24) - put(volatility=0.23),
        "rho": put(rate=0.005) - put(rate=-0.005),
        "theta": put(0.495) - put(0.505),
    }
    for name, change in slopes.items():
        assert_within_error(getattr(estimate, name), getattr(estimate, f"{name}_stderr"), change / 0.01)


@pytest.mark.parametrize("keys", [{"hurst": 0}, {"hurst": 0.6}, {"eta": -1}, {"eta": 190}, {"rho": -1.1}])
def test_a_key_outside_its_range_is_named(keys):
    with pytest.raises(InputError, match=f"model.{next(iter(keys))}"):
        RoughBergomi(**keys)


@pytest.mark.parametrize(
    "keys",
    [{"hurst": 1e-12}, {"eta": 10, "hurst": 0.5}, {"eta": 10, "rho": 1}, {"volatility": 0}, {"rho": 0}],
)
@pytest.mark.parametrize("maturity", [0, 1e-9, 3])
def test_the_ends_of_the_ranges_give_prices(keys, maturity):
    estimate = price(PUT | {"maturity": maturity, "strike": 1.2}, MODEL.replace(**keys), paths=256)
    assert 0.2 - 4 * estimate.stderr - 1e-9 <= estimate.price <= 1.2
