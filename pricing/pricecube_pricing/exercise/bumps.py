"""What the Greeks need from a policy: how it moves with the model, and how far the spot may be bumped.

A small error in the boundary costs the price its square, but costs vega and rho its first power if the
boundary stays put while the true one moves. So on one price it moves as Barone-Adesi and Whaley's does:

    F(S) = sign (S - K) - European(S) - sign (1 - exp(-dividend t) Phi(sign d1)) S / power = 0,
    volatility^2 power (power - 1) / 2 + (rate - dividend) power = rate / (1 - exp(-rate t)).
"""

import math

import numpy as np

from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.policy import LOW, Policy
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import jump_diffusion
from pricecube_pricing.simd.arrays import Array

_STEP = 1e-4
_FURTHEST = 0.06  # standard deviations of the log price over the time left; any more is not linear


def _mismatch(claim: Claim, market: Market, levels: Array) -> Array:
    """F, on each date before maturity."""
    from scipy.special import exprel, ndtr

    sign, left, variance = claim.sign, claim.life - claim.times[:-1], market.volatility**2
    deviation, slope = np.sqrt(variance * left), (market.rate - market.dividend) / variance - 0.5
    power = sign * np.sqrt(slope**2 + 2 / (variance * left * exprel(-market.rate * left))) - slope
    upper = np.log(levels / claim.strike) / deviation + (slope + 1) * deviation
    unhedged = 1 - np.exp(-market.dividend * left) * ndtr(sign * upper)
    unpaid = 1 - np.exp(-market.rate * left) * ndtr(sign * (upper - deviation))
    mismatch: Array = sign * (levels * unhedged * (1 - 1 / power) - claim.strike * unpaid)
    return mismatch


def _market(model: Model, life: float) -> Market | None:
    """Jumps count as volatility."""
    found, volatility = jump_diffusion(model), model.typical_volatilities(life)[0]
    return found[0]._replace(volatility=volatility) if found and volatility else None


def moved(policy: Policy, claim: Claim, model: Model) -> Policy:
    """The policy trained on `claim`, for a model with a slightly different rate or volatility."""
    if not (claim.is_regular and claim.is_one_dimensional):
        return policy
    market, bumped = _market(claim.model, claim.life), _market(model, claim.life)
    if not (market and bumped and claim.life and claim.strike > 0) or market[1:] == bumped[1:]:
        return policy
    side = LOW + claim.shallow
    nudged = Market(*(old + _STEP * (new - old) for old, new in zip(market, bumped, strict=True)))
    with np.errstate(all="ignore"):  # on dates with no boundary
        edges, limits = policy.table[:, side], _FURTHEST * claim.spreads[:-1, 0]
        here = _mismatch(claim, market, edges)
        shifts = (here - _mismatch(claim, nudged, edges)) / (
            _mismatch(claim, market, edges * (1 + _STEP)) - here
        )
    result = Policy(policy.values, claim)
    result.table[:, side] *= np.exp(np.nan_to_num(shifts).clip(-limits, limits))
    return result


def spot_room(claim: Claim, boundary: Array) -> float:
    """Gamma falls to zero across the boundary, within a few steps' standard deviations."""
    distances, here = np.full(2, math.inf), claim.to_positions((claim.level,))[0]
    if claim.assets == 1 and not math.isnan(boundary[1]):
        distances[0] = abs(claim.to_positions(boundary[1:2])[0] - here)
    if claim.is_concave:  # exercised where two assets meet
        distances[1] = np.sort(np.abs(claim.placed(claim.dynamics.start[:, :, None]).ravel() - here))[1]
    room = float(np.min(1.5 * distances + 2 * claim.step_spreads[0]))
    if claim.model.is_logarithmic:
        return room
    spots = claim.timeline.underlying.weighted(claim.model.asset_spots)
    return room / float(max(*map(abs, spots), claim.spreads[0, 0]))
