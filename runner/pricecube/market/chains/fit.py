"""Fits a model to a chain's slices, and measures how well it prices them."""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pricecube.market.chains.market import ChainMarket, Expiry, market_of
from pricecube.market.chains.reader import Chain, read_chain
from pricecube.market.chains.results import ChainFit, ExpiryFit
from pricecube.market.chains.settings import ChainSettings
from pricecube.market.curves.reader import read_curve
from pricecube.sheets.messages import warn
from pricecube_pricing.calibration.black import implied_deviations, time_values
from pricecube_pricing.calibration.parametric import BOUNDS, fit_parametric
from pricecube_pricing.calibration.quotes import Slice
from pricecube_pricing.calibration.surface import fit_surface
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.errors import InputError, choices_hint
from pricecube_pricing.simd.arrays import Array

MODELS = ("local_vol", *BOUNDS, "gbm")
_FEW_INSIDE = 0.7


class Fitted(NamedTuple):
    result: ChainFit
    market: ChainMarket
    prices: list[Array]  # the model's, of each expiry's quotes


def calibrate_chain(path: str, model: object, curve: str | None, settings: ChainSettings) -> Fitted:
    """`curve` is the file of the rates to fall back on."""
    name = MODELS[0] if model is None else model
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"{settings.flag('model', name)}: {choices_hint(name, MODELS)}")
    chain = read_chain(path, settings)
    clock = Clock(str(chain.today))
    rates = None if curve is None else read_curve({"file": curve}, clock).rates
    return fit_model(name, chain, market_of(chain, settings, clock, fallback(rates, settings)), settings)


def fallback(from_file: Mapping[float, float] | None, settings: ChainSettings) -> Curve | None:
    if from_file is not None and settings.rate is not None:
        raise InputError(f"{settings.flag('rate', settings.rate)}: give a rate or a curve file, not both")
    given = settings.rate if from_file is None else ByTime(from_file)
    return None if given is None else Curve.of(given)


def volatilities(quotes: Slice, prices: Array) -> Array:
    """Implied by these prices of the slice's options."""
    values = prices / (quotes.forward * quotes.discount)
    return implied_deviations(quotes.log_strikes, values) / math.sqrt(quotes.time)


def _middles(quotes: Slice) -> Array:
    return (volatilities(quotes, quotes.bids) + volatilities(quotes, quotes.asks)) / 2


def _at_the_money(quotes: Slice) -> float:
    return float(np.interp(quotes.forward, quotes.strikes, _middles(quotes)))


def fit_model(name: str, chain: Chain, market: ChainMarket, settings: ChainSettings) -> Fitted:
    with threadpool_limits(1):  # threads slow these small products, and would change their last bits
        keys, errors, prices = _fit(name, market)
    expiries = tuple(map(_expiry_fit, market.expiries, prices))
    counts = [own.quotes_used for own in expiries]
    result = ChainFit(
        file=os.path.basename(chain.origin.path),
        sha256=chain.sha256,
        today=str(chain.today),
        today_source=chain.today_source,
        spot=market.stated_spot or market.spot,
        spot_source="given" if settings.spot else chain.spot_source if market.stated_spot else "the forwards",
        exercise=market.exercise,
        premiums=market.premiums,
        quotes=len(chain.quotes),
        quotes_used=sum(counts),
        dropped=market.dropped.in_order(),
        inside_spread=float(np.average([own.inside_spread for own in expiries], weights=counts)),
        volatility_error=math.sqrt(np.average([own.volatility_error**2 for own in expiries], weights=counts)),
        standard_errors=errors,
        expiries=expiries,
        model={"name": name, **market.model_keys(), **keys},
    )
    if name == "local_vol" and result.inside_spread < _FEW_INSIDE and _has_spreads(market):
        warn(
            f"local_vol prices only {result.inside_spread:.0%} of the quotes within their spreads, so many "
            f"conflict; check the rates, and {settings.flag('exercise', 'STYLE')}"
        )
    return Fitted(result, market, prices)


def _has_spreads(market: ChainMarket) -> bool:
    return any((own.asks > own.bids).any() for own in market.slices)


def _fit(name: str, market: ChainMarket) -> tuple[dict[str, Any], dict[str, float], list[Array]]:
    """The model's own keys, their standard errors, and its prices."""
    slices = market.slices
    if name == "local_vol":
        surface = fit_surface(slices, market.spot)
        return {"surface": surface.surface}, {}, list(map(surface.prices, slices))
    if name == "gbm":
        deviations = np.maximum.accumulate(
            [_at_the_money(own) * math.sqrt(own.time) for own in slices]
        ).tolist()
        both = list(zip(slices, deviations, strict=True))
        prices = [own.forward * own.discount * time_values(own.log_strikes, at) for own, at in both]
        return {"volatility": {own.time: at / math.sqrt(own.time) for own, at in both}}, {}, prices
    fit = fit_parametric(name, slices)
    for key in fit.at_bounds:
        low, high = BOUNDS[name][key]
        warn(
            f"{name}: {key}={fit.parameters[key]:.4g} is at a bound of the search, which is from {low:g} to "
            f"{high:g}"
        )
    if fit.unidentified:
        vague = ", ".join(
            f"{key} ({fit.parameters[key]:.3g} +- {fit.errors[key]:.2g})" for key in fit.unidentified
        )
        warn(
            f"{name}: the quotes do not identify {vague}; other values fit as well, and may price exotics "
            "otherwise"
        )
    return fit.parameters, fit.errors, fit.prices


def _expiry_fit(expiry: Expiry, prices: Array) -> ExpiryFit:
    quotes = expiry.quotes
    return ExpiryFit(
        expiry=expiry.date,
        root=expiry.root,
        time=quotes.time,
        forward=quotes.forward,
        discount=quotes.discount,
        forward_source=expiry.found.forward_source,
        discount_source=expiry.found.rate_source,
        quotes_used=len(prices),
        at_the_money_volatility=_at_the_money(quotes),
        inside_spread=float(np.mean(quotes.are_inside(prices))),
        volatility_error=math.sqrt(np.mean((volatilities(quotes, prices) - _middles(quotes)) ** 2)),
    )
