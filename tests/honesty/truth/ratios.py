"""Averages and extremes under curves. Without cash dividends, each is a walk of its ratio to the price."""

import itertools
import math

import numpy as np
from scipy.special import log_ndtr

from tests.honesty.truth import masses
from tests.honesty.truth.terms import schedule


def _per_share(law, side):
    """The law of -side x the log return, weighted by the price's growth."""
    chances, means, variances = law
    return np.array([chances * np.exp(means + variances / 2), -side * (means + variances), variances])


def _reflected(law, before, after):
    """The density of a Brownian motion that is held above zero."""
    chance, mean, variance = law[:, 0]
    tilt, far = 2 * mean * after / variance, (after + before + mean) / math.sqrt(variance)
    image = np.exp(tilt - far**2 / 2) / math.sqrt(2 * math.pi * variance)
    pushed = 2 * mean / variance * np.exp(tilt + log_ndtr(-far))
    return masses.density(law, before, after) + chance * (image - pushed)


def _walk(place, laws, changes, breaks, resolution, reflects=None):
    """Places and masses at the end. Each step is followed by its change of place."""
    places, held = np.array([place]), np.ones(1)
    for index, (law, change) in enumerate(zip(laws, changes, strict=True)):
        width = masses.panel_width(resolution, *laws[index : index + 2])
        low, high = masses.span(places, held, law, resolution)
        transition = masses.density
        if reflects and reflects[index]:
            from_zero = masses.span(np.zeros(1), np.ones(1), law * [[1], [law[1, 0] > 0], [1]], resolution)
            low, high, transition = 0.0, max(high, from_zero[1]), _reflected
            breaks = [*breaks, *(width / 4**power for power in (1, 2, 3))]
        edges = masses.even_edges(low, high, width)
        places, held = masses.stepped(places, held, law, edges, breaks, resolution, transition)
        places = change(places)
    return places, held


def _same(places):
    return places


def _plus_one(places):
    return np.logaddexp(places, 0)


def _floored(places):
    return np.maximum(places, 0)


def arithmetic_asian(option, asset, resolution):
    (dates, has_today), past, spot = schedule(option), option.get("past_fixings", []), asset.keys["spot"]
    count, so_far = len(past) + has_today + len(dates), sum(past) / spot + has_today
    sign, maturity = 1 if option["kind"] == "call" else -1, option["maturity"]
    if option.get("strike_type") == "floating":
        # The sum so far, in shares.
        stops = sorted({*dates, maturity})
        laws = [_per_share(asset.returns(*step), 1) for step in itertools.pairwise([asset.now, *stops])]
        changes = [_plus_one if stop in dates else _same for stop in stops]
        kink = count - (maturity in dates)
        start = math.log(so_far) if so_far else -math.inf
        places, held = _walk(start, laws, changes, [math.log(kink)] if kink else [], resolution)
        gains = sign * (1 - np.exp(places) / count)
    else:
        # The sum to come, over the price on the date before, from the last fixing back.
        laws = [asset.returns(*step) for step in itertools.pairwise([asset.now, *dates])][::-1]
        changes = [*[_plus_one] * (len(laws) - 1), _same][: len(laws)]
        needed = count * option["strike"] / spot - so_far
        breaks = [math.log(needed)] if needed > 0 else []
        places, held = _walk(0.0 if dates else -math.inf, laws, changes, breaks, resolution)
        gains = sign * (np.exp(places) - needed) / count
    return asset.bond(maturity) * spot * held @ gains.clip(0)


def extreme(option, asset, resolution):
    """A lookback or a reset. The walk is the distance by which the best level so far leads the price."""
    (dates, has_today), spot, maturity = schedule(option), asset.keys["spot"], option["maturity"]
    sign, floats = 1 if option["kind"] == "call" else -1, option.get("strike_type") == "floating"
    is_fixed = option["name"] == "lookback" and not floats
    side = sign if is_fixed else -sign
    seen = [*option.get("past_fixings", ()), *[spot] * has_today, *([] if floats else [option["strike"]])]
    lead = max((side * math.log(level / spot) for level in seen), default=-math.inf)
    is_continuous = option.get("monitoring") == "continuous"
    stops = sorted({*dates, maturity, *(asset.pillars(maturity) if is_continuous else ())})
    steps = list(itertools.pairwise([asset.now, *stops]))
    laws = [_per_share(asset.returns(*step), side) for step in steps]
    changes = [_floored if stop in dates else _same for stop in stops]
    reflects = [is_continuous and (has_today or start >= dates[0]) for start, _ in steps]
    places, held = _walk(lead, laws, changes, [0.0], resolution, reflects)
    best, bond = np.exp(side * places), asset.bond(maturity)
    if is_fixed:
        return sign * bond * (spot * held @ best - option["strike"])
    return bond * spot * held @ (sign * (1 - best)).clip(0)
