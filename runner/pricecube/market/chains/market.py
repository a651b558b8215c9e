"""From a chain's quotes to what a model is fitted to: a spot, curves, and a slice for each expiry."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricecube.market.chains.reader import Chain, Quotes
from pricecube.market.chains.selection import Dropped, in_money, of_the_day, out_of_line, two_sided
from pricecube.market.chains.settings import ChainSettings
from pricecube.market.chains.units import require_one_unit, with_whole_strikes
from pricecube.market.chains.vocabulary import INDICES
from pricecube_pricing.calibration.black import time_values
from pricecube_pricing.calibration.early_exercise import Carry, Share, european_deviations
from pricecube_pricing.calibration.forwards import Forward, Given, Term, find_forwards, implied_spot
from pricecube_pricing.calibration.parity import FEWEST_FOR_DISCOUNT, Pairs, fit_parity
from pricecube_pricing.calibration.quotes import Slice, evenly
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.errors import InputError

MOST_EXPIRIES = 400
MOST_QUOTES = 60_000
_SESSION = 6.5 / 24 / 365  # from the opening, at which SPX settles, to the close, at which SPXW does
_LARGEST_YIELD = 0.9
_FEW_OUTSIDE = 0.1  # of the pairs, that miss parity by more than their spreads


class Expiry(NamedTuple):
    date: str
    root: str
    found: Forward
    quotes: Slice


class ChainMarket(NamedTuple):
    expiries: list[Expiry]
    spot: float  # which the forwards agree with
    stated_spot: float | None
    exercise: str
    premiums: str
    dropped: Dropped

    @property
    def slices(self) -> list[Slice]:
        return [expiry.quotes for expiry in self.expiries]

    def model_keys(self) -> dict[str, object]:
        """With these, any model has the chain's forwards and discounts."""
        found = [expiry.found for expiry in self.expiries]
        return {
            "spot": self.spot,
            "rate": {own.time: own.rate for own in found},
            "dividend": {own.time: _yield(own, self.spot) for own in found},
        }


def market_of(
    chain: Chain, settings: ChainSettings, clock: Clock, rates: Curve | None = None, rates_rule: bool = False
) -> ChainMarket:
    """`rates` are for the expiries whose own parity does not fix one, or with `rates_rule` for all."""
    dropped = Dropped()
    quotes = of_the_day(chain, settings, dropped)
    stated = settings.spot or next(iter(quotes.spots[quotes.spots > 0].tolist()), None)
    quotes = two_sided(quotes, chain, dropped)
    if not len(quotes):
        raise _nothing_left(chain, dropped)
    quotes, is_in_kind = in_money(with_whole_strikes(quotes, chain), chain, settings)
    require_one_unit(quotes, chain, settings)
    series = _by_time(quotes, chain, clock, dropped)
    terms = [Term(time, _pairs(own), _median(own.forwards)) for time, own in series.items()]
    if is_in_kind and (carries := _carries(series)):
        rates, rates_rule = Curve.of(ByTime(carries)), True
    given = Given(stated, settings.spot is not None, rates, rates_rule, settings.dividend)
    exercise, forwards, spot = _exercise_and_forwards(chain, settings, quotes, terms, given)
    if is_in_kind:
        forwards = [own._replace(rate_source="forward") if carries else own for own in forwards]
    expiries = []
    for found, own in zip(forwards, series.values(), strict=True):
        if abs(_yield(found, spot)) >= _LARGEST_YIELD:
            dropped["no_forward"] += len(own)
        elif len((kept := _slice(own, found, dropped)).strikes):
            expiries.append(Expiry(str(own.expiries[0]), str(own.roots[0]), found, kept))
    if not expiries:
        raise _nothing_left(chain, dropped)
    market = ChainMarket(expiries, spot, stated, exercise, "underlying" if is_in_kind else "money", dropped)
    _warn(market, chain, settings)
    return market


def _nothing_left(chain: Chain, dropped: Dropped) -> InputError:
    return chain.origin.error(f"no quote of {chain.today} can be used: {dropped.described()}")


def _median(values: np.ndarray) -> float:
    return float(np.median(values[values > 0])) if (values > 0).any() else math.nan


def _yield(found: Forward, spot: float) -> float:
    return found.rate - math.log(found.forward / spot) / found.time


def _by_time(quotes: Quotes, chain: Chain, clock: Clock, dropped: Dropped) -> dict[float, Quotes]:
    dates = np.unique(quotes.expiries)
    if len(dates) > MOST_EXPIRIES or len(quotes) > MOST_QUOTES:
        raise chain.origin.error(
            f"has {len(quotes):,} quotes of {len(dates):,} expiries; keep at most {MOST_QUOTES:,} of "
            f"{MOST_EXPIRIES}"
        )
    times = np.zeros(len(quotes))
    for date in dates:
        is_of_date = quotes.expiries == date
        times[is_of_date] = clock.years("expiry", str(date))
        if len(roots := set(quotes.roots[is_of_date].tolist()) - {""}) > 1:
            times[is_of_date & (quotes.roots == min(roots, key=len))] -= _SESSION
    dropped["expired"] += int((times <= 0).sum())
    if not (times > 0).any():
        raise _nothing_left(chain, dropped)
    series = {time: quotes[times == time] for time in np.unique(times[times > 0]).tolist()}
    return {time: own[np.argsort(own.strikes, kind="stable")] for time, own in series.items()}


def _pairs(quotes: Quotes) -> Pairs:
    calls, puts = quotes[quotes.is_call], quotes[~quotes.is_call]
    strikes, at_calls, at_puts = np.intersect1d(calls.strikes, puts.strikes, return_indices=True)
    calls, puts = calls[at_calls], puts[at_puts]
    spreads = calls.asks - calls.bids + puts.asks - puts.bids
    return Pairs(strikes, (calls.bids + calls.asks) / 2, (puts.bids + puts.asks) / 2, spreads / 2)


def _carries(series: dict[float, Quotes]) -> dict[float, float]:
    """A premium in coins is quoted on the future, with no interest on the coin. So the carry is the rate."""
    growths = {
        time: _median(own.forwards / np.where(own.spots > 0, own.spots, np.nan))
        for time, own in series.items()
    }
    carries = {time: math.log(growth) / time for time, growth in growths.items() if growth > 0}
    return {time: carry for time, carry in carries.items() if abs(carry) < _LARGEST_YIELD}


def _exercise_and_forwards(
    chain: Chain, settings: ChainSettings, quotes: Quotes, terms: Sequence[Term], given: Given
) -> tuple[str, list[Forward], float]:
    """Where nothing states the style, a share's options are American, unless parity tells otherwise."""
    european = find_forwards(terms, given)
    if math.isnan(european[0].forward):
        raise chain.origin.error(
            "states no spot, and no call and put share a strike to imply one; give "
            f"{settings.flag('spot', 'N')}"
        )
    spot = _spot(european, given)
    roots = {root.lower() for root in quotes.roots.tolist()} - {""}
    is_index = bool(roots & INDICES) or any("_" in root for root in roots)
    stated = settings.exercise or chain.exercise or ("european" if is_index else None)
    is_european = (stated or _likelier_exercise(terms, spot, is_share=bool(roots))) == "european"
    if is_european and (stated or _outside(european) < _FEW_OUTSIDE):
        return "european", european, spot
    american = find_forwards(terms, given, spot)
    if given.spot and given.spot != spot and _outside(american) >= _FEW_OUTSIDE:
        # European parity, which made the spot seem stale, fails where a dividend is near.
        as_stated = find_forwards(terms, given, given.spot)
        if _outside(as_stated) < _outside(american) / 3:
            american, spot = as_stated, given.spot
    if is_european and _outside(american) > _outside(european) / 3:  # dividends' dates do not explain it
        return "european", european, spot
    # A dividend before the first expiry does not make the spot stale.
    is_paid_first = american[0].share and american[0].share.dates
    return "american", american, spot if is_paid_first else _spot(american, given)


def _outside(forwards: Sequence[Forward]) -> float:
    return float(np.mean([own.outside for own in forwards]))


def _likelier_exercise(terms: Sequence[Term], spot: float, is_share: bool) -> str:
    """Tried on a few expiries, out to the last, where early exercise bends parity most."""
    usable = [index for index, term in enumerate(terms) if len(term.pairs.strikes) > FEWEST_FOR_DISCOUNT]
    as_european = as_american = 0.0
    for term in (terms[usable[-1 - index]] for index in evenly(len(usable), 4)):
        pairs = term.pairs.take(evenly(len(term.pairs.strikes), 24))
        as_european += fit_parity(pairs).outside
        as_american += fit_parity(pairs, None, Share(spot, term.time)).outside
    if is_share:
        return "european" if as_european < as_american / 3 - 0.04 else "american"
    return "american" if as_american < as_european / 3 - 0.04 else "european"


def _spot(forwards: Sequence[Forward], given: Given) -> float:
    """The stated one, unless no likely dividend leads from it to the first forward."""
    implied, first = implied_spot(forwards, given.dividend), forwards[0]
    if not given.spot or abs(_yield(first, given.spot)) >= _LARGEST_YIELD:
        return implied
    is_stale = not given.is_spot_chosen and abs(math.log(given.spot / implied)) > 0.003 + 0.15 * first.time
    return implied if is_stale else given.spot


def _by_parity(quotes: Quotes, found: Forward) -> Quotes:
    """With only calls, or only puts, those in the money stand for the other half of the smile."""
    intrinsic = found.discount * (found.forward - quotes.strikes) * np.where(quotes.is_call, 1, -1)
    is_turned = (intrinsic > 0) & (quotes.bids > intrinsic) & (found.share is None)
    taken = np.where(is_turned, intrinsic, 0.0)
    return dataclasses.replace(
        quotes, is_call=quotes.is_call ^ is_turned, bids=quotes.bids - taken, asks=quotes.asks - taken
    )


def _slice(quotes: Quotes, found: Forward, dropped: Dropped) -> Slice:
    forward, discount = found.forward, found.discount
    if (quotes.is_call == quotes.is_call[0]).all():
        quotes = _by_parity(quotes, found)
    quotes = dropped.keep(quotes, "in_the_money", quotes.is_call != (quotes.strikes >= forward))
    most = discount * np.minimum(quotes.strikes, forward)
    quotes = dropped.keep(quotes, "too_dear", quotes.asks >= most)
    quotes = dropped.keep(quotes, "out_of_line", out_of_line(quotes.is_call, quotes.bids, quotes.asks))
    prices = [quotes.bids, quotes.asks]
    if found.share and len(quotes):
        carry, log_strikes = Carry(found.share, forward, discount), np.log(quotes.strikes / forward)
        deviations = (european_deviations(carry, quotes.strikes, quotes.is_call, own) for own in prices)
        prices = [forward * discount * time_values(log_strikes, own) for own in deviations]
    return Slice(found.time, forward, discount, quotes.strikes, quotes.is_call, *prices)


def _warn(market: ChainMarket, chain: Chain, settings: ChainSettings) -> None:
    found, warn, flag = [expiry.found for expiry in market.expiries], chain.origin.warn, settings.flag
    if market.stated_spot is None:
        warn(
            f"states no spot, so {market.spot:.6g} is implied from its forwards; to set it, give "
            f"{flag('spot', 'N')}"
        )
    elif market.stated_spot != market.spot:
        keep = (
            ""
            if settings.spot
            else f". If a dividend explains the gap, give {flag('spot', market.stated_spot)}"
        )
        warn(
            f"the spot {market.stated_spot:.8g} seems stale: it is "
            f"{market.stated_spot / market.spot - 1:+.1%} from "
            f"the {market.spot:.6g} that the forwards imply, which the model takes instead{keep}"
        )
    elif settings.spot and abs(_yield(found[0], market.spot)) * found[0].time > 0.05 + 0.15 * found[0].time:
        warn(f"{flag('spot', settings.spot)} is far from the first forward, {found[0].forward:.6g}")
    kinds = [chain.quotes.is_call, *(own.is_call for own in market.slices)]
    if all(own.all() or not own.any() for own in kinds):
        warn("has only calls, or only puts, and those used give half of each smile; the rest is a guess")
    give = f"give {flag('rate', 'N')} or {flag('curve', 'NAME')}"
    if found[0].rate_source == "none":
        warn(f"put-call parity does not fix its rate, which is taken to be 0; {give}")
    elif found[0].rate_source == "rough parity":
        warn(f"put-call parity fixes its rate only roughly, at {found[0].rate:.2%}; {give}")
    if found[0].forward_source == "spot" and settings.dividend is None:
        warn(
            "no call and put share a strike, so the forwards assume no dividend; give "
            f"{flag('dividend', 'N')}"
        )
