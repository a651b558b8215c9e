"""The likely ways for a rare knock-in to reach its barrier and then turn back past its strike.

Each date of the turn is a way of its own, too far from the others for one drift to cover them. To move by x
in a time t, the log price is tilted by the power p that maximises  p x - t K(p),  where K is its cumulant
function for a year. That maximum is the cost of the move: about minus the log of its chance.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.estimators.tails import variance_shares
from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.jumps import JumpingModel, diffusion_of
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.simd.arrays import Array

_POWERS = np.concatenate([[0.0], np.geomspace(1e-2, 1e6, 400)])
_RARE, _NEVER = 4.5, 200.0  # costs; the first is three standard deviations
_RARE_BY_JUMPS = 1.5  # with few jumps, a move is far rarer than its cost says
_NEGLIGIBLE, _NEGLIGIBLE_WITHOUT_JUMPS = 5.0, 8.0  # beyond the least cost
_MOST_DATES, _MOST_TURNS = 128, 12


class Turn(NamedTuple):
    time: float
    before: float
    after: float
    by_jumps: bool  # otherwise the diffusion goes all the way


@functools.lru_cache(maxsize=1024)
def likely_turns(option: Option, model: Model) -> tuple[Turn, ...]:
    if not (isinstance(option, KnockingOption) and option.knocks_in and not option.cash_rebate):
        return ()
    if not option.scale(model).is_log or len(model.asset_spots) > 1 or option.starts_hit(model):
        return ()
    level, barrier = option.level(model), option.barriers[option.sign < 0]
    times = np.array(option.dates(model)[:-1])
    is_past_strike = 0 < barrier < math.inf and option.strike and option.sign * (option.strike - barrier) > 0
    if not (is_past_strike and times.size and option.life):
        return ()
    times = times[:: math.ceil(times.size / _MOST_DATES)]
    clock = option.life * variance_shares(model, 0, option.life, times)  # in which variance grows evenly
    turns, least = list[Turn](), math.inf
    for by_jumps in (True, False)[not isinstance(model, JumpingModel) :]:
        cumulants = functools.partial(_cumulants, model, option.life, by_jumps)
        outward, back = -option.sign * _POWERS, option.sign * _POWERS
        before, there = _cheapest(outward, cumulants(outward), math.log(barrier / level), clock)
        after, home = _cheapest(back, cumulants(back), math.log(option.strike / barrier), option.life - clock)
        costs = there + home
        least = min(least, cost := costs.min())
        if (_RARE_BY_JUMPS if by_jumps else _RARE) < cost < min(least + _NEGLIGIBLE_WITHOUT_JUMPS, _NEVER):
            likely = np.flatnonzero(costs < cost + _NEGLIGIBLE)
            shares = np.linspace(0, 1, 2 * min(math.ceil(cost), _MOST_TURNS) + 1)[1::2]
            for date in np.unique(likely[(shares * likely.size).astype(int)]):
                turns.append(Turn(float(times[date]), float(before[date]), float(after[date]), by_jumps))
    return tuple(turns)


def _cumulants(model: Model, life: float, by_jumps: bool, powers: Array) -> Array:
    jumps = model.jumps if isinstance(model, JumpingModel) else Jumps()
    variance = diffusion_of(model).typical_volatilities(life)[0] ** 2
    drift = -math.log(model.bond(life)) / life - model.dividend_yields(life)[0] - variance / 2
    cumulants = powers * (drift - jumps.intensity * math.expm1(jumps.log_growth)) + variance * powers**2 / 2
    if by_jumps:
        exponents = jumps.log_moment(powers)
        # The rate of jumps is multiplied by the exponential of this, which must stay a number.
        cumulants += np.where(
            exponents < _NEVER, jumps.intensity * np.expm1(exponents.clip(max=_NEVER)), np.inf
        )
    return cumulants


def _cheapest(powers: Array, cumulants: Array, distance: float, times: Array) -> tuple[Array, Array]:
    """For each time, the power and the cost."""
    gains = powers * distance - np.maximum(times, 1e-300)[:, None] * cumulants
    return powers[gains.argmax(axis=1)], gains.max(axis=1)
