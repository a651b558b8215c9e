"""Trades with schedules, past fixings, curves, cash dividends and weights: which method values which."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import ncx2

from tests.honesty.truth import inversion, levels, nested, ratios
from tests.honesty.truth.one_asset import Valuation
from tests.honesty.truth.processes import process_of
from tests.honesty.truth.quadrature import OutOfReachError, integral
from tests.honesty.truth.terms import Asset, assets_of, schedule

_OWN_KEYS = {"observation_times", "start", "past_fixings", "weights", "cash_dividends", "future"}
_OWN_NAMES = {"touch", "autocallable", "hull_white", "sabr", "sum", "mean"}


def is_trade(option, model):
    names = {option["name"], model["name"], option.get("underlying")}
    has_curves = any(asset.pillars(math.inf) for asset in assets_of(model))
    return bool(has_curves or _OWN_KEYS & {*option, *model} or _OWN_NAMES & names)


@dataclass
class _UnderCurves:
    """A process with no drift, rate or Gaussian part of its own, to which the curves add theirs."""

    asset: Asset

    def log_transform(self, powers, gaps):
        keys = {key: 0.0 if key in ("rate", "dividend", "volatility") else own for key, own in self._keys()}
        times = self.asset.now + np.cumsum([0, *gaps])
        return process_of(keys).log_transform(powers, gaps) + sum(
            power * (self.asset.growth(*step) + (power - 1) / 2 * self.asset.variance(*step))
            - self.asset.interest(*step)
            for power, step in zip(powers, itertools.pairwise(times), strict=True)
        )

    def _keys(self):
        return [item for item in self.asset.keys.items() if item[0] not in _OWN_KEYS]


class _HullWhite:
    """Over the whole life, in which the integral of the rate is Gaussian and gives the bond its price."""

    def __init__(self, asset, maturity, resolution):
        keys, self.life = asset.keys, (asset.now, maturity)
        self.asset, self.variance, self.covariance = asset, 0.0, 0.0

        def response(time):
            return -keys["rate_volatility"] * np.expm1(keys["kappa"] * (time - maturity)) / keys["kappa"]

        for step in itertools.pairwise(sorted({*self.life, *asset.pillars(maturity)})):
            volatility = math.sqrt(asset.variance(*step) / (step[1] - step[0]))
            self.variance += integral(lambda time: response(time) ** 2, step, resolution)
            self.covariance += keys["rho"] * volatility * integral(response, step, resolution)

    def log_transform(self, powers, gaps):
        (power,), asset = powers, self.asset
        of_rate = power * (not asset.keys.get("future")) - 1
        flat = power * (asset.growth(*self.life) + (power - 1) / 2 * asset.variance(*self.life))
        random = of_rate * ((1 + of_rate) * self.variance / 2 + power * self.covariance)
        return flat - asset.interest(*self.life) + random


def _cev(option, asset):
    """Schroder's formula, for a price that zero absorbs."""
    keys, maturity = asset.keys, option["maturity"]
    if keys["nu"]:
        raise OutOfReachError("only a constant alpha has a formula")
    growth, b = math.exp(asset.growth(asset.now, maturity)), 1 - keys["beta"]
    scale = (keys["alpha"] * b) ** 2 * (maturity - asset.now)
    start, end = (level ** (2 * b) / scale for level in (keys["spot"], option["strike"] / growth))
    if start > 1e6:
        raise OutOfReachError("the chi-square is too far from central")
    is_call = option["kind"] == "call"
    chance = (ncx2.cdf if is_call else ncx2.sf)(start, 1 / b, end)
    if option["name"] == "digital":
        return asset.bond(maturity) * option["cash"] * chance
    share = keys["spot"] * growth * (ncx2.sf if is_call else ncx2.cdf)(end, 1 / b + 2, start)
    return asset.bond(maturity) * (share - option["strike"] * chance) * (1 if is_call else -1)


def _at_maturity(option, asset, resolution):
    """A dividend on the last day raises the strike, but a put gains nothing more once the price is gone."""
    maturity, keys = option["maturity"], asset.keys
    cash = asset.dividends(maturity).get(maturity, 0.0)

    def struck_at(strike):
        own = option | {"strike": strike}
        if keys["name"] == "sabr":
            return _cev(own, asset)
        is_gaussian = keys["name"] == "hull_white"
        process = _HullWhite(asset, maturity, resolution) if is_gaussian else _UnderCurves(asset)
        return Valuation(own, process, keys["spot"], np.array([maturity - asset.now]), resolution).price()

    is_capped = cash and (option["name"], option["kind"]) == ("european", "put")
    return struck_at(option["strike"] + cash) - (struck_at(cash) if is_capped else 0.0)


def _geometric_asian(option, asset, resolution):
    (dates, has_today), past, spot = schedule(option), option.get("past_fixings", []), asset.keys["spot"]
    stops, count = sorted({*dates, option["maturity"]}), len(past) + has_today + len(dates)
    shares = np.array([sum(date >= stop for date in dates) for stop in stops]) / count
    average = (spot * math.exp(sum(math.log(level / spot) for level in past) / count), shares)
    if option.get("strike_type") == "floating":
        amounts = [(spot, np.ones(len(stops))), average]
    else:
        amounts = [average, (option["strike"], np.zeros(len(stops)))]
    received, given = amounts if option["kind"] == "call" else amounts[::-1]
    return inversion.exchange(_UnderCurves(asset), np.diff([asset.now, *stops]), received, given, resolution)


def _weighted(asset, weight):
    """A multiple of a price whose returns do not depend on it."""
    paid = {time: weight * cash for time, cash in (asset.keys.get("cash_dividends") or {}).items()}
    return Asset(asset.keys | {"spot": weight * asset.keys["spot"], "cash_dividends": paid}, asset.now)


def price(option, model, resolution, elapsed=0.0):
    assets, name, maturity = assets_of(model, elapsed), option["name"], option["maturity"]
    if "spots" in model:
        return nested.two_assets(option, model, assets, resolution)
    asset = _weighted(*assets, *option.get("weights", [1]))
    paid = asset.dividends(maturity)
    if name in ("european", "digital") and not paid.keys() - {maturity}:
        return _at_maturity(option, asset, resolution)
    if option.get("average") == "geometric" and not paid:
        return _geometric_asian(option, asset, resolution)
    if model["name"] not in ("gbm", "merton"):
        raise OutOfReachError("quadrature needs independent returns")
    if name in ("asian", "lookback", "reset"):
        solve = nested.two_dates if paid else ratios.arithmetic_asian if name == "asian" else ratios.extreme
    else:
        solvers = {
            "european": levels.european,
            "digital": levels.european,
            "autocallable": levels.autocallable,
        }
        solve = solvers.get(name, levels.knocked)
    return solve(option, asset, resolution)
