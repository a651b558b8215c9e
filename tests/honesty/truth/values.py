"""True prices and Greeks, each with its own error. Nothing in this folder comes from the product."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.honesty.truth import several_assets, trades
from tests.honesty.truth.one_asset import Valuation
from tests.honesty.truth.processes import process_of
from tests.honesty.truth.quadrature import COARSE, FINE, OutOfReachError
from tests.honesty.truth.terms import USUAL_STEPS, assets_of, schedule

ROUNDING = 1e-14  # of a price, as a share of the contract's size
_BUMPS = np.array([-2, -1, 0, 1, 2])
_FIRST, _SECOND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
_INPUT_OF = {"delta": "spot", "gamma": "spot", "vega": "volatility", "rho": "rate", "theta": "time"}


class Truth(NamedTuple):
    value: float
    error: float
    per_price: float  # what a change of 1 in the price, over the distance in which it bends, makes of it


def dates_of(option):
    maturity = option["maturity"]
    if option["name"] == "reset":
        return np.array([*(option.get("reset_times") or [maturity / 2]), maturity])
    usual = USUAL_STEPS.get(option["name"], 252)
    steps = 1 if option.get("monitoring") == "continuous" else option.get("steps", usual)
    return maturity * np.arange(1, steps + 1) / steps


def size_of(option, model):
    """The amount of which a price's rounding errors are a share."""
    if option["name"] in ("digital", "touch") or option.get("function") == "corridor":
        return option.get("cash", 1)
    spot = max(model.get("spots", [model.get("spot")])) * max(option.get("weights", [1]))
    return option.get("notional") or max(spot, abs(option.get("strike") or 0))


def _price(option, model, resolution, elapsed=0.0):
    if trades.is_trade(option, model):
        return trades.price(option, model, resolution, elapsed)
    dates = dates_of(option) - elapsed
    if "spots" in model:
        return several_assets.price(option, model, dates[-1], resolution)
    return Valuation(option, process_of(model), model["spot"], dates, resolution).price()


def _exercised(option, model, resolution, elapsed=0.0):
    return (model["spot"] - option["strike"]) * (1 if option["kind"] == "call" else -1)


def _shifted(given, amount):
    """A curve moves in parallel."""
    return {time: own + amount for time, own in given.items()} if isinstance(given, dict) else given + amount


def _bumped(model, name, asset, amount):
    if "spots" in model and name != "rate":
        key = {"spot": "spots", "volatility": "volatilities"}[name]
        moved = [_shifted(value, amount * (index == asset)) for index, value in enumerate(model[key])]
        return model | {key: moved}
    if name == "volatility" and "v0" in model:
        return model | {"v0": (math.sqrt(model["v0"]) + amount) ** 2}
    key = name if name in model else {"rate": "r0", "volatility": "alpha"}[name]
    return model | {key: _shifted(model[key], amount)}


def _volatility(keys):
    """As a share of the price, and how far its key can move. A curve's forward values feel a shift more."""
    if "alpha" in keys:
        return keys["alpha"] * keys["spot"] ** (keys["beta"] - 1), keys["alpha"]
    given = keys.get("volatility") or math.sqrt(keys["v0"])
    if not isinstance(given, dict):
        return given, given
    rooms = [
        (after**2 * end - before**2 * start) / (abs(after * end - before * start) + 1e-300)
        for (start, before), (end, after) in itertools.pairwise([(0, 0), *sorted(given.items())])
    ]
    return min(given.values()), min(rooms)


def _distances(option, model, asset):
    """Over which the price bends, in each input."""
    assets, maturity = assets_of(model), option["maturity"]
    spot, (volatility, room) = assets[asset].keys["spot"], _volatility(assets[asset].keys)
    dates = schedule(option)[0] if trades.is_trade(option, model) else dates_of(option)
    first = min(
        [maturity, *dates, *(t for own in assets for t in (*own.pillars(maturity), *own.dividends(maturity)))]
    )
    return {
        "spot": spot * min(volatility * math.sqrt(first), 0.5),
        "volatility": room / 2,
        "rate": min(volatility * math.sqrt(maturity), 1) / maturity,
        "time": min(first / 2, 5 * volatility * math.sqrt(first)),
    }


def _room(option, model, name):
    """A limit on the distance in one input, which keeps a difference clear of the corners of the price."""
    if name == "rate" and option["name"] == "american":
        # Early exercise starts to pay where the rate crosses zero.
        return abs(model["rate"] or model.get("dividend", 0))
    if name != "spot" or "spots" in model or not schedule(option)[1]:
        return math.inf
    keys = ["barrier", "lower", "upper", "call_level", "coupon_level"]
    if option["name"] in ("lookback", "reset"):
        keys += ["strike", "past_fixings"]
    levels = np.hstack([option.get(key) or math.inf for key in keys]) / option.get("weights", 1)
    # The price is smooth right up to such a level, so the bumps may go most of the way.
    return 25 * np.abs(levels - model["spot"]).min()


def _distance(option, model, parameter):
    """Over which the price bends in one parameter, and a limit that keeps a difference clear of corners."""
    key, maturity = parameter.key, option["maturity"]
    usual, given = _distances(option, model, parameter.asset or 0), parameter.entry(model)
    lever = (
        1 if parameter.time is None or key == "cash_dividends" else _lever(given, parameter.time, maturity)
    )
    if key in ("spot", "spots"):
        return usual["spot"], _room(option, model, "spot")
    if key == "cash_dividends":
        return usual["spot"], 25 * given[parameter.time]
    if key in ("rate", "dividend", "dividends"):
        return usual["rate"] / lever, _room(option, model, "rate")
    if key in ("volatility", "volatilities", "alpha"):
        return usual["volatility"] / lever, math.inf
    if key in ("rho", "correlation"):
        return (1 - abs(given)) / 2, math.inf
    if key == "beta":
        return 0.5 / max(abs(math.log(model["spot"])), 1), 25 * min(given, 1 - given)
    return (model["jump_volatility"] if key == "jump_mean" else given) / 2, math.inf


def _lever(curve, time, maturity):
    """Forward values between near pillars, and past the last, feel a pillar this much more."""
    times = [0, *sorted(curve)]
    gap = min(later - earlier for earlier, later in itertools.pairwise(times))
    return max(time / gap, 1) * max(maturity / times[-1], 1)


def _values(option, model, greeks, asset, parameters, resolution):
    """Each quantity, with the factor by which it magnifies a price's rounding."""
    price, centre = _price, _price(option, model, resolution)
    # The choice at time zero is made once, or a difference could span the corner between the two values.
    if option["name"] == "american" and (at_once := _exercised(option, model, resolution)) > centre:
        price, centre = _exercised, at_once
    found, ladders = {"price": (centre, 1.0)}, {}
    for greek in greeks:
        name = _INPUT_OF[greek]
        room = _room(option, model, name)
        if not (step := resolution.bump * min(_distances(option, model, asset)[name], room)):
            continue

        def moved(amount, name=name):
            if name == "time":
                return price(option, model, resolution, amount)
            return price(option, _bumped(model, name, asset, amount), resolution)

        if name not in ladders:
            ladders[name] = [moved(bumps * step) if bumps else centre for bumps in _BUMPS]
        weights = _SECOND / step**2 if greek == "gamma" else _FIRST / step
        found[greek] = weights @ ladders[name], np.abs(weights).sum()
    for own in parameters:
        if step := resolution.bump * min(_distance(option, model, own)):
            ladder = [price(option, own.moved(model, n * step), resolution) if n else centre for n in _BUMPS]
            found[f"d/d{own.label}"] = _FIRST @ ladder / step, np.abs(_FIRST).sum() / step
    return found


def true_values(option, model, greeks=(), asset=0, parameters=()):
    """By names such as `price`, `vega` and `d/dkappa`. Any that is out of reach is missing."""
    try:
        fine, coarse = (
            _values(option, model, greeks, asset, parameters, resolution) for resolution in (FINE, COARSE)
        )
    except OutOfReachError:
        return {}
    distances, truths = _distances(option, model, asset), {}
    per_prices = {"price": 1.0} | {
        f"d/d{own.label}": 1 / _distance(option, model, own)[0] for own in parameters
    }
    for name, (value, magnified) in fine.items():
        error = abs(value - coarse[name][0]) + ROUNDING * size_of(option, model) * magnified
        per_price = per_prices.get(name) or distances[_INPUT_OF[name]] ** (-2 if name == "gamma" else -1)
        if math.isfinite(error):
            truths[name] = Truth(float(value), float(error), float(per_price))
    return truths
