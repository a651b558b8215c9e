"""The forward and the discount of every expiry of a chain, and the spot that they imply."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from pricecube_pricing.calibration.dividend_dates import DividendDates
from pricecube_pricing.calibration.early_exercise import Share
from pricecube_pricing.calibration.parity import FEWEST_FOR_DISCOUNT, Pairs, fit_parity
from pricecube_pricing.calibration.quotes import evenly
from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.simd.arrays import Array

# Standard errors of a zero rate: that of one expiry's own, and of one for all expiries together.
SURE_RATE, USABLE_RATE = 0.001, 0.01
_PLAUSIBLE_RATES = (-0.05, 0.6)
_MOST_OUTSIDE = 0.5
_RATE_REACH, _RATE_STEP, _EXPIRIES_TRIED = 0.04, 0.004, 5


class Term(NamedTuple):
    """What the quotes of one expiry say about its forward."""

    time: float
    pairs: Pairs
    stated_forward: float  # NaN if none


class Given(NamedTuple):
    spot: float | None
    is_spot_chosen: bool  # by the user
    rates: Curve | None
    rates_rule: bool  # whether they stand even where parity is sure
    dividend: float | None


class Forward(NamedTuple):
    time: float
    forward: float  # NaN if nothing gives it
    rate: float
    forward_source: str
    rate_source: str
    outside: float = 0.0  # the share of pairs that miss parity by more than their spreads
    share: Share | None = None  # if its options are American

    @property
    def discount(self) -> float:
        return math.exp(-self.rate * self.time)


def find_forwards(terms: Sequence[Term], given: Given, american_spot: float | None = None) -> list[Forward]:
    """The terms are by ascending time. Given `american_spot`, their options are American."""
    rates = _rates(terms, given, american_spot)
    forwards = _by_parity(terms, rates, american_spot)
    # Parity gave those rates under an even yield, so dividends on dates bias them, however sure they seemed.
    if american_spot and given.rates is None and any(own.share and own.share.dates for own in forwards):
        rate = _rate_with_dividends(terms, rates[0][0], american_spot)
        forwards = _by_parity(terms, [(rate, "rough parity")] * len(terms), american_spot)
    if all(own.outside > _MOST_OUTSIDE or math.isnan(own.forward) for own in forwards):
        return _filled(forwards, given)
    doubted = [own._replace(forward=math.nan) if own.outside > _MOST_OUTSIDE else own for own in forwards]
    trusted = np.array([own.time for own in doubted if own.forward > 0])
    return [
        _near(own, term.pairs, np.abs(trusted - own.time).min()) if own.outside > _MOST_OUTSIDE else own
        for own, term in zip(_filled(doubted, given), terms, strict=True)
    ]


def _by_parity(terms: Sequence[Term], rates: list[tuple[float, str]], spot: float | None) -> list[Forward]:
    """Given a spot, the options are American."""
    forwards, dates = [], DividendDates(spot) if spot else None
    for term, (rate, source) in zip(terms, rates, strict=True):
        share = dates.even(term.time) if dates else None
        found = Forward(term.time, term.stated_forward, rate, "file", source, share=share)
        if len(term.pairs.strikes):
            if dates:
                share, parity = dates.fit(term.time, term.pairs, found.discount)
            else:
                parity = fit_parity(term.pairs, found.discount)
            found = Forward(term.time, parity.forward, rate, "parity", source, parity.outside, share)
        forwards.append(found)
    return forwards


def _rate_with_dividends(terms: Sequence[Term], near: float, spot: float) -> float:
    """The one rate under which parity holds best, with the dividends' dates found afresh for each."""
    paired = [term for term in terms if len(term.pairs.strikes)]
    tried = [paired[index] for index in evenly(len(paired), _EXPIRIES_TRIED)]

    def misfit(rate: float) -> float:
        dates = DividendDates(spot)
        return sum(dates.fit(own.time, own.pairs, math.exp(-rate * own.time))[1].misfit for own in tried)

    bounds = (near - _RATE_REACH, near + _RATE_REACH)
    return float(minimize_scalar(misfit, bounds=bounds, options={"xatol": _RATE_STEP}).x)


def _near(expected: Forward, pairs: Pairs, years_away: float) -> Forward:
    """Where most pairs are stale, the other expiries tell which are not."""
    misses = pairs.calls - pairs.puts - expected.discount * (expected.forward - pairs.strikes)
    is_near = np.abs(misses) < pairs.half_spreads + expected.forward * (0.002 + 0.003 * years_away)
    if not is_near.any():
        return expected
    parity = fit_parity(pairs.take(is_near), expected.discount, expected.share)
    return expected._replace(forward=parity.forward, forward_source="parity")


def _rates(terms: Sequence[Term], given: Given, american_spot: float | None) -> list[tuple[float, str]]:
    times = np.array([term.time for term in terms])
    rates, errors = np.zeros_like(times), np.full_like(times, np.inf)
    # For American options parity is only an inequality, which rests on a model. A known rate is better.
    if given.rates is None or not (given.rates_rule or american_spot):
        for index, term in enumerate(terms):
            if len(term.pairs.strikes) >= FEWEST_FOR_DISCOUNT:
                share = Share(american_spot, term.time) if american_spot else None
                parity = fit_parity(term.pairs, None, share)
                rate = -math.log(parity.discount) / term.time
                if _PLAUSIBLE_RATES[0] < rate < _PLAUSIBLE_RATES[1] and parity.outside <= _MOST_OUTSIDE:
                    rates[index], errors[index] = rate, parity.discount_error / term.time
    is_sure = errors <= SURE_RATE
    if given.rates is not None:
        others, source = np.broadcast_to(given.rates.mean(times), times.shape), "given"
    elif is_sure.any():
        others, source = np.interp(times, times[is_sure], rates[is_sure]), "other expiries"
    elif np.sum(errors**-2) >= USABLE_RATE**-2:
        others, source = np.full_like(times, np.average(rates, weights=errors**-2)), "rough parity"
    else:
        others, source = np.zeros_like(times), "none"
    return [
        (float(rate), "parity") if sure else (float(other), source)
        for rate, other, sure in zip(rates, others, is_sure, strict=True)
    ]


def _filled(forwards: list[Forward], given: Given) -> list[Forward]:
    """An expiry with no forward of its own takes the yield of its neighbours, or else the given one."""
    known = [own for own in forwards if own.forward > 0]
    if known:
        times, logs = _prepaid(known)
        slope = -(given.dividend or 0.0)
        if given.dividend is None and times[-1] - times[0] > 1 / 12:
            slope = (logs[-1] - logs[0]) / (times[-1] - times[0])
        source = "other expiries"
    elif given.spot:
        times, logs, slope, source = np.zeros(1), np.log([given.spot]), -(given.dividend or 0.0), "spot"
    else:
        return forwards

    def filled(own: Forward) -> Forward:
        log = np.interp(own.time, times, logs) + slope * (own.time - np.clip(own.time, times[0], times[-1]))
        return own._replace(forward=math.exp(log) / own.discount, forward_source=source)

    return [own if own.forward > 0 else filled(own) for own in forwards]


def implied_spot(forwards: Sequence[Forward], dividend: float | None) -> float:
    """The first forward, discounted, with the dividends until then at the yield of the next months."""
    times, logs = _prepaid(forwards)
    if dividend is None:
        last = min(int(np.searchsorted(times, times[0] + 0.25)), len(times) - 1)
        span = times[last] - times[0]
        dividend = (logs[0] - logs[last]) / span if span > 1 / 12 else 0.0
    return math.exp(logs[0] + dividend * times[0])


def _prepaid(forwards: Sequence[Forward]) -> tuple[Array, Array]:
    """Times, and the logs of the discounted forwards."""
    return np.array([own.time for own in forwards]), np.log([own.forward * own.discount for own in forwards])
