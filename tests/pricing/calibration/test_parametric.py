"""Fits of Heston's and Bates's parameters, against QuantLib's prices and its fit to the DAX."""

import json
import math

import numpy as np
import pytest
import QuantLib as ql

from pricecube_pricing.calibration.parametric import fit_parametric
from pricecube_pricing.calibration.quotes import Slice
from tests.reference import DIRECTORY

DAX = json.loads((DIRECTORY / "dax_surface.json").read_text("utf-8"))
HESTON = {"v0": 0.05, "kappa": 1.2, "theta": 0.08, "xi": 0.7, "rho": -0.6}
JUMPS = {"jump_intensity": 0.4, "jump_mean": -0.15, "jump_volatility": 0.1}


def quantlib_slices(keys, half_spread=0.0, days=(30, 91, 182, 365, 730)):
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    terms = (flat, flat, ql.QuoteHandle(ql.SimpleQuote(100)), *keys.values())
    if "jump_mean" in keys:
        engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*terms)), 192)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*terms)), 192)

    def value(strike, day):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if strike >= 100 else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + day))
        option.setPricingEngine(engine)
        return option.NPV()

    slices = []
    for day in days:
        strikes = 100 * np.exp(0.25 * math.sqrt(day / 365) * np.linspace(-2.5, 1.5, 11))
        prices = np.array([value(strike, day) for strike in strikes])
        bids, asks = prices * (1 - half_spread), prices * (1 + half_spread)
        slices.append(Slice(day / 365, 100.0, 1.0, strikes, strikes >= 100, bids, asks))
    return slices


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("heston", HESTON),
        pytest.param("heston", HESTON | {"kappa": 6.0, "xi": 0.3, "rho": 0.4}, marks=pytest.mark.slow),
        pytest.param("bates", HESTON | JUMPS, marks=pytest.mark.slow),
    ],
)
def test_known_parameters_are_recovered(model, keys):
    fit = fit_parametric(model, quantlib_slices(keys))
    assert fit.parameters == pytest.approx(keys, rel=1e-3)
    assert not fit.at_bounds


def test_one_expiry_does_not_identify_the_reversion():
    fit = fit_parametric("heston", quantlib_slices(HESTON, 0.02, days=[91]))
    assert {"kappa", "theta"} <= {*fit.unidentified, *fit.at_bounds}


@pytest.mark.slow
def test_errors_hold_the_truth():
    """Each middle is anywhere within the true spread."""
    random, exact, scores = np.random.default_rng(0), quantlib_slices(HESTON, 0.02), []
    for _ in range(20):
        moves = [(own.asks - own.bids) * random.uniform(-0.5, 0.5, len(own.bids)) for own in exact]
        moved = [
            own._replace(bids=own.bids + by, asks=own.asks + by) for own, by in zip(exact, moves, strict=True)
        ]
        fit = fit_parametric("heston", moved)
        scores += [(fit.parameters[key] - HESTON[key]) / fit.errors[key] for key in HESTON]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize("is_rounded", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_heston_reaches_the_known_fit_to_the_dax(is_rounded):
    strikes, slices = np.array(DAX["strikes"], dtype=float), []
    volatilities = np.array(DAX["implied_volatilities_by_strike_then_maturity"]).T
    for day, row in zip(DAX["days"], volatilities, strict=True):
        day = 7 * round(day / 7) if is_rounded else day
        discount = math.exp(-np.interp(day, DAX["curve_days"], DAX["zero_rates"]) * day / 365)
        forward = DAX["spot"] / discount
        prices = np.array(
            [
                ql.blackFormula(
                    1 if strike >= forward else -1, strike, forward, own * math.sqrt(day / 365), discount
                )
                for strike, own in zip(strikes, row, strict=True)
            ]
        )
        slices.append(Slice(day / 365, forward, discount, strikes, strikes >= forward, prices, prices))
    fit = fit_parametric("heston", slices)
    fitted = [
        ql.blackFormulaImpliedStdDev(
            1 if is_call else -1, strike, own.forward, price, own.discount, 0, 0.3, 1e-12
        )
        / math.sqrt(own.time)
        for own, prices in zip(slices, fit.prices, strict=True)
        for strike, is_call, price in zip(strikes, own.is_call, prices, strict=True)
    ]
    squares, known = np.sum((100 * (fitted - volatilities.ravel())) ** 2), DAX["heston_fit"]
    assert squares == pytest.approx(
        known["with_days_rounded_to_weeks" if is_rounded else "with_these_days"], abs=0.05
    )
    if is_rounded:
        assert fit.parameters == pytest.approx(known["parameters_with_rounded_days"], rel=0.01)
