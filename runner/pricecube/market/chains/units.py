"""Checks that a chain's premiums and strikes are in one unit, and that its calls are calls.

By parity, call - put falls by the discount for each unit of strike. Another slope shows what is wrong.
"""

import dataclasses
import math

import numpy as np

from pricecube.market.chains.reader import Chain, Quotes
from pricecube.market.chains.settings import ChainSettings

_LEAST_SLOPE, _MOST_SLOPE = 0.05, 3.0
_FEWEST_SLOPES = 3


def _slope(quotes: Quotes) -> float:
    """The median between neighbouring strikes, of sorted quotes. NaN if few calls have a put."""
    puts, calls = quotes[:-1], quotes[1:]
    is_pair = (
        (calls.strikes == puts.strikes) & (calls.expiries == puts.expiries) & (calls.roots == puts.roots)
    )
    puts, calls = puts[is_pair], calls[is_pair]
    gaps = (calls.bids + calls.asks - puts.bids - puts.asks) / 2
    is_next = (calls.expiries[1:] == calls.expiries[:-1]) & (np.diff(calls.strikes) > 0)
    slopes = -np.diff(gaps)[is_next] / np.diff(calls.strikes)[is_next]
    return float(np.median(slopes)) if len(slopes) >= _FEWEST_SLOPES else math.nan


def with_whole_strikes(quotes: Quotes, chain: Chain) -> Quotes:
    """OptionMetrics writes them in thousandths. Premiums in coins give such a slope only near 1,000."""
    if not (0.5e-3 < _slope(quotes) < 1.2e-3 and np.median(quotes.strikes) > 3000):
        return quotes
    chain.origin.warn("its strikes are read as thousandths, as put-call parity shows them to be")
    return dataclasses.replace(quotes, strikes=quotes.strikes / 1000)


def require_one_unit(quotes: Quotes, chain: Chain, settings: ChainSettings) -> None:
    slope = _slope(quotes)
    if slope < -_LEAST_SLOPE:
        raise chain.origin.error("its calls get dearer as the strike rises; are calls and puts exchanged?")
    if slope < _LEAST_SLOPE or slope > _MOST_SLOPE:
        raise chain.origin.error(
            f"call minus put falls by {slope:.3g} for each unit of strike, and should by about 1; give "
            "premiums for one unit of the underlying, in the currency of the strikes, or "
            f"{settings.flag('premiums', 'underlying')} if they are in coins"
        )
