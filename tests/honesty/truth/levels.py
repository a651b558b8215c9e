"""Contracts that turn on the price's level on each date, under curves and cash dividends."""

import functools
import itertools
import math

import numpy as np

from tests.honesty.truth import masses
from tests.honesty.truth.quadrature import OutOfReachError
from tests.honesty.truth.terms import schedule

_CRUMB = 1e-7  # of a dividend: a price that is left with less counts as wiped out


def _log(level):
    return math.log(level) if level > 0 else -math.inf


def _staying(low, high, law, before, after):
    """The density of the paths that met neither barrier on the way, by images."""
    variance, width = law[2, 0], high - low
    if math.isinf(width):
        barrier = low if math.isfinite(low) else high
        chance = -np.expm1(-2 * ((before - barrier) * (after - barrier)).clip(0) / variance)
    else:
        start, end, chance = before - low, (after - low).clip(0, width), 0.0
        if (count := math.ceil(4.5 * math.sqrt(variance) / width)) > 12:
            return 0 * before * after  # under 1e-15 of them
        for shift in width * np.arange(-count - 1, count + 1):
            chance = chance + np.exp(-2 * shift * (shift + end - start) / variance)
            chance = chance - np.exp(-2 * (start + shift) * (end + shift) / variance)
    return chance.clip(0) * masses.density(law, before, after)


def _edges(low, high, width, cash):
    """Before a dividend they crowd together, so as to be even after it."""
    if not cash or high < math.log(cash * (1 + 2 * _CRUMB)):
        return masses.even_edges(low, high, width)
    left = [math.log(max(math.exp(end) - cash, _CRUMB * cash)) for end in (low, high)]
    wiped = masses.even_edges(low, math.log(cash), width) if low < math.log(cash) else []
    return np.concatenate([wiped, np.log(np.exp(masses.even_edges(*left, width)) + cash)])


def walk(asset, stops, levels, resolution, first=(1.0,), corridor=None, watched_from=math.inf):
    """Each stop's time, prices and masses[row, price]. The caller takes away the masses that end there."""
    paid = asset.dividends(stops[-1])
    stops = sorted({*stops, *paid, *(asset.pillars(stops[-1]) if corridor else ())})
    steps = list(itertools.pairwise([asset.now, *stops]))
    laws = [asset.returns(*step) for step in steps]
    places, held = np.array([math.log(asset.keys["spot"])]), np.array(first)[:, None]
    for index, (start, end) in enumerate(steps):
        cash, law, transition = paid.get(end, 0.0), laws[index], masses.density
        low, high = masses.span(places, held[0], law, resolution)
        width = masses.panel_width(resolution, *laws[index : index + 2])
        breaks = [_log(level + cash) for level in levels]
        if start >= watched_from:
            bottom, top = map(_log, corridor)
            transition = functools.partial(_staying, bottom, top)
            low, high = np.clip([low, high], bottom, top)
        if corridor:  # a strong drift makes a thin layer beside a barrier
            breaks += [place + side * width / 8 for place in breaks for side in (-1, 1)]
        edges = _edges(low, max(high, low + 1e-300), width, cash)
        places, held = masses.stepped(places, held, law, edges, breaks, resolution, transition)
        if cash:
            left = np.exp(places) - cash
            places = np.where(left > _CRUMB * cash, np.log(left.clip(1e-300)), -math.inf)
        yield end, np.exp(places), held


def gain(option, level):
    """Of a European or a digital."""
    excess = (level - option["strike"]) * (1 if option["kind"] == "call" else -1)
    return option.get("cash", 1) * (excess > 0) if option["name"] == "digital" else np.maximum(excess, 0)


def european(option, asset, resolution):
    *_, (end, prices, held) = walk(asset, [option["maturity"]], [option["strike"]], resolution)
    return asset.bond(end) * held[0] @ gain(option, prices)


def barriers_of(option):
    if option["name"] == "barrier":
        is_down = option["direction"] == "down"
        return (option["barrier"], math.inf) if is_down else (-math.inf, option["barrier"])
    return option.get("lower") or -math.inf, option.get("upper") or math.inf


def knocked(option, asset, resolution):
    """A barrier, a double barrier or a touch."""
    (dates, has_today), (lower, upper), maturity = schedule(option), barriers_of(option), option["maturity"]
    is_touch, knocks_in, rebate = option["name"] == "touch", option["knock"] == "in", option.get("rebate", 0)
    bond = asset.bond(maturity)
    if knocks_in:
        whole = option["cash"] * bond if is_touch else european(option, asset, resolution)
    was_hit = not all(lower < level < upper for level in option.get("past_fixings", ()))
    if was_hit or (has_today and not lower < asset.keys["spot"] < upper):
        return whole if knocks_in else rebate * (not was_hit)
    watch = {}
    if option["monitoring"] == "continuous":
        if asset.keys.get("jump_intensity") or (rebate and not knocks_in):
            raise OutOfReachError("images know no jumps, and no time of the hit")
        watch = {"corridor": (lower, upper), "watched_from": -math.inf if has_today else dates[0]}
    levels, rebates = [lower, upper, option.get("strike", lower)], 0.0
    for time, prices, held in walk(asset, [*dates, maturity], levels, resolution, **watch):
        if time in dates or time >= watch.get("watched_from", math.inf):
            is_hit = (prices <= lower) | (prices >= upper)
            rebates += rebate * asset.bond(time) * held[0, is_hit].sum()
            held[0, is_hit] = 0
    alive = bond * held[0]
    out = option["cash"] * alive.sum() if is_touch else alive @ gain(option, prices)
    return whole - out + rebate * alive.sum() if knocks_in else out + rebates


def autocallable(option, asset, resolution):
    """The masses' rows are the chance of being alive, and that times the coupons owed."""
    (dates, has_today), past = schedule(option), option.get("past_fixings", [])
    count = len(past) + has_today + len(dates)
    calls = iter(np.broadcast_to(option["call_level"], count))

    def observe(prices, held):
        is_called, earns = prices >= next(calls), prices >= option["coupon_level"]
        due = held[1] + option["coupon"] * held[0]
        paid = due @ earns + option["notional"] * held[0] @ is_called
        held[1] = due * ~earns * option["memory"]
        held[:, is_called] = 0
        return paid

    held, value = np.array([[1.0], [0.0]]), 0.0
    for level in past:
        observe(np.array([level]), held)
    if has_today:
        value += observe(np.array([asset.keys["spot"]]), held)
    levels = [*np.ravel(option["call_level"]), option["coupon_level"], option["barrier"]]
    stops = walk(asset, [*dates, option["maturity"]], levels, resolution, held[:, 0])
    for time, prices, held in stops:
        if time in dates:
            value += asset.bond(time) * observe(prices, held)
    repaid = np.where(prices >= option["barrier"], 1.0, prices / option["strike"])
    return value + asset.bond(time) * option["notional"] * held[0] @ repaid
