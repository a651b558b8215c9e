"""Where theory rules exercise out, if the payoff is convex and the discounted assets are martingales.

To wait for a later date is worth at least the forward contract. So exercise must earn more than it gives up:

    sign (S (1 - Q) - K (1 - P)) + C > 0,

where Q and P discount to that date by the yield and by the rate, and C is what cash dividends may take from
the holder until then. Under cir the rate may be anything above 0; any other random rate may be anything.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pricecube_pricing.models.base import Model
from pricecube_pricing.models.cir import CIR
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.simd.arrays import Array, Integers

if TYPE_CHECKING:
    from pricecube_pricing.exercise.claim import Claim

SHUT = (math.inf, 0.0)

# NumPy's own differ in the last bit from one CPU to another.
_exp, _expm1 = np.vectorize(math.exp, otypes=[float]), np.vectorize(math.expm1, otypes=[float])


def gates_of(claim: "Claim") -> Array:
    floor = 0.0 if claim.scale.is_log else -math.inf
    paying = (max(claim.strike, floor), math.inf) if claim.sign > 0 else (floor, claim.strike)
    found = np.tile(paying, (claim.steps, 1))
    if claim.is_fair and not claim.is_concave and _hold_under(claim.model, claim.timeline):
        for dates, starts, ends, cash in _waits(claim):
            lows, highs = _until(claim.sign, claim.strike, claim.model, starts, ends, cash).T
            found[dates, 0], found[dates, 1] = (
                found[dates, 0].clip(lows),
                found[dates, 1].clip(None, highs),
            )
    found[found[:, 0] >= found[:, 1]] = found[list(claim.barred)] = SHUT
    return found


def _waits(claim: "Claim") -> Iterator[tuple[Integers, Array, Array, Array]]:
    """Dates, their times, later times of exercise, and the cash between: 1, 2, 4... dates on."""
    allowed = np.delete(np.arange(claim.steps + 1), claim.barred)
    if claim.is_regular:  # one step is the closest test, and the same on every date
        yield allowed[:-1], np.zeros(1), np.array([claim.life / claim.steps]), np.zeros(1)
        return
    dates = allowed[:-1]
    for power in range(dates.size.bit_length() + bool(dates.size)):
        later = allowed[np.minimum(np.arange(dates.size) + 2**power, dates.size)]
        cash = _cash_between(claim.sign, claim.model, claim.timeline, dates, later)
        yield dates, claim.times[dates], claim.times[later], cash


def _hold_under(model: Model, timeline: Timeline) -> bool:
    """With weights of both signs, the underlying has a forward only if the assets have one yield."""
    has_forward = not timeline.underlying.is_signed or len(set(model.yields)) == 1
    return has_forward and (model.has_constant_rate or isinstance(model, CIR))


def _until(sign: float, strike: float, model: Model, starts: Array, ends: Array, cash: Array) -> Array:
    """[start, 2]: the levels between which exercise at the start may beat waiting for the end."""
    lengths = ends - starts
    slopes = np.max([-sign * _expm1(-own.mean(ends, starts) * lengths) for own in model.yields], axis=0)
    kept = _exp(-model.rates.mean(ends, starts) * lengths)
    if not model.has_constant_rate and sign < 0:
        kept = 1.0 * (lengths == 0)
    needed = sign * strike * (1 - kept) - cash
    edges = needed / np.where(slopes == 0, 1.0, slopes)
    lows = np.where(slopes > 0, edges, np.where((slopes == 0) & (needed >= 0), math.inf, -math.inf))
    return np.column_stack([lows, np.where(slopes < 0, edges, math.inf)])


def _cash_between(sign: float, model: Model, timeline: Timeline, starts: Integers, ends: Integers) -> Array:
    """C, between dates. A put can only gain by dividends, unless a weight is negative."""
    times, basket = timeline.times(), timeline.underlying
    if not timeline.drops or (sign < 0 and not basket.is_signed):
        return np.zeros(starts.size)
    units = model.asset_spots if model.is_logarithmic else [1.0] * len(model.asset_spots)
    bonds = np.exp(-model.rates.total(times))
    kept, paid = np.exp([-own.total(times) for own in model.yields]), np.zeros((len(units), times.size))
    for date, amounts in timeline.drops:
        paid[:, date] = np.abs(basket.weighted(units)) * amounts
    totals = np.cumsum(paid * bonds / kept, axis=1)
    cash: Array = ((totals[:, ends] - totals[:, starts]) * kept[:, ends]).sum(axis=0) / bonds[starts]
    return cash
