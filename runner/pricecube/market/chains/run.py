"""Turns the `chain:` settings of an experiment into the keys of its models, and a record of their fits."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pricecube.market.chains.fit import fallback, fit_model
from pricecube.market.chains.market import market_of
from pricecube.market.chains.reader import Chain, read_chain
from pricecube.market.chains.settings import CHAIN_KEYS, SETTING_KEYS, ChainSettings, chain_settings
from pricecube.market.settings import only_file
from pricecube.sheets.settings import refuse_unknown
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.curves.curve import Curve

_OF_THE_CHAIN = ("file", "sha256", "today", "spot", "exercise", "quotes", "quotes_used", "dropped")
_OF_AN_EXPIRY = ("expiry", "root", "time", "forward", "discount", "quotes_used")


class OpenChain(NamedTuple):
    chain: Chain
    settings: ChainSettings


class FittedChain(NamedTuple):
    market: dict[str, Any]  # the keys that all models share
    own: dict[str, dict[str, Any]]  # the rest, by the model's name
    record: dict[str, Any]  # for the cube's attributes: plain JSON, and no folder names


def open_chain(given: Mapping[str, object]) -> OpenChain:
    refuse_unknown("chain", given, CHAIN_KEYS)
    path, settings = only_file(given, "chain", "option quotes"), chain_settings(given, "chain")
    return OpenChain(read_chain(path, settings), settings)


def fit_chain(
    opened: OpenChain,
    names: Iterable[str],
    clock: Clock,
    from_file: Mapping[float, float] | None,
    rate: Any = None,
    spot: float | None = None,
) -> FittedChain:
    """A `rate` stands even where parity gives another. A `spot` is for a file that has none."""
    chain, settings = opened
    if spot and not settings.spot and not (chain.quotes.spots > 0).any():
        settings = dataclasses.replace(settings, spot=spot)
    if isinstance(rate, Mapping):
        rate = ByTime(sorted((clock.years("model.rate", time), own) for time, own in rate.items()))
    rates = fallback(from_file, settings) if rate is None else Curve.of(rate)
    market = market_of(chain, settings, clock, rates, rates_rule=rate is not None)
    results = {name: fit_model(name, chain, market, settings).result for name in names}
    # Any fit says what the chain is, and that of gbm costs nothing.
    first = next(iter(results.values()), None) or fit_model("gbm", chain, market, settings).result
    dates = {own.time: own.expiry for own in first.expiries if clock.years("", own.expiry) == own.time}
    shared, whole = _dated(market.model_keys(), dates), first.to_dict()
    own = {
        name: _dated({key: own for key, own in fit.model.items() if key not in ("name", *shared)}, dates)
        for name, fit in results.items()
    }
    record = {
        **{key: whole[key] for key in _OF_THE_CHAIN},
        "settings": _plain(settings),
        "model_spot": market.spot,
        "expiries": [{key: expiry[key] for key in _OF_AN_EXPIRY} for expiry in whole["expiries"]],
        "fits": {
            name: {
                "parameters": {key: fit.model[key] for key in fit.standard_errors},
                "standard_errors": fit.standard_errors,
                "inside_spread": fit.inside_spread,
                "volatility_error": fit.volatility_error,
            }
            for name, fit in results.items()
        },
    }
    return FittedChain(shared, own, record)


def _plain(settings: ChainSettings) -> dict[str, Any]:
    given = {key: getattr(settings, key) for key in SETTING_KEYS if key != "today"}
    return {key: str(own) if key == "expiry" else own for key, own in given.items() if own is not None}


def _dated(keys: Mapping[str, Any], dates: Mapping[float, str]) -> dict[str, Any]:
    """With the expiries as dates, which then label the sensitivities."""

    def dated(key: str, value: Any) -> Any:
        if key == "surface":
            return value | {"times": [dates.get(time, time) for time in value["times"]]}
        is_curve = isinstance(value, Mapping)
        return {dates.get(time, time): own for time, own in value.items()} if is_curve else value

    return {key: dated(key, value) for key, value in keys.items()}
