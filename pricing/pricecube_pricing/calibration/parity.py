"""One expiry's forward and discount, from calls and puts that share strikes.

    call - put = discount x (forward - strike) + the call's early-exercise premium - the put's

It is fitted to the middles, weighted by the spreads. Stale quotes may outnumber fresh ones, so the fit starts
from the line that most pairs agree on, and Tukey's biweight keeps the rest out.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.calibration.early_exercise import Carry, Share, early_premiums, european_deviations
from pricecube_pricing.calibration.quotes import evenly
from pricecube_pricing.simd.arrays import Array

FEWEST_FOR_DISCOUNT = 3
_BIWEIGHT_REACH = 4.685
_LEAST_SCALE, _MOST_SCALE = 0.02, 0.7  # of the misses, in half spreads
_MOST_AMERICAN_PAIRS = 24
_MOST_TRIED = 24  # pairs through which a line is tried
_STALE_MISS, _NOMINAL_WIDTH = 0.05, 1e-3  # of the strike
_BUMP = 1e-4


class Pairs(NamedTuple):
    """By ascending strike."""

    strikes: Array
    calls: Array  # the middles
    puts: Array
    half_spreads: Array  # the call's and the put's together

    def take(self, chosen: NDArray[Any]) -> "Pairs":
        return Pairs(*(values[chosen] for values in self))


class Parity(NamedTuple):
    forward: float
    discount: float
    discount_error: float  # standard and relative; infinite if the discount was not fitted
    outside: float  # the share of pairs that miss parity by more than their spreads
    misfit: float  # the mean of log(1 + miss^2), in half spreads


def fit_parity(pairs: Pairs, discount: float | None = None, share: Share | None = None) -> Parity:
    """Given a discount, only the forward is fitted. Given a share, the options are American."""
    if share:
        pairs = pairs.take(evenly(len(pairs.strikes), _MOST_AMERICAN_PAIRS))
    free = 2 if discount is None and len(pairs.strikes) >= FEWEST_FOR_DISCOUNT else 1
    # A locked market is no more exact than its neighbours.
    level = float(np.median(pairs.strikes))
    widths = np.maximum(pairs.half_spreads, np.median(pairs.half_spreads) / 4 or _NOMINAL_WIDTH * level)
    point = np.log(_first_guess(pairs, discount or (None if free == 2 else 1.0)))
    for attempt in range(10):
        misses, slopes = _linearised(pairs, point, free, share)
        scaled = misses / widths, slopes / widths[:, None]
        start = _consensus(*scaled, _STALE_MISS * level / widths) if attempt < 2 else np.zeros(free)
        step, error = _robust_step(*scaled, start)
        point[:free] += np.clip(step, -0.2, 0.2)
        if np.abs(step).max() < (1e-5 if share else 1e-9):
            break
    outside = float(np.mean(np.abs(misses) > widths))
    misfit = float(np.mean(np.log1p((misses / widths) ** 2)))
    return Parity(math.exp(point[0]), math.exp(point[1]), error if free == 2 else math.inf, outside, misfit)


def _first_guess(pairs: Pairs, discount: float | None) -> tuple[float, float]:
    """By medians, which need no start."""
    gaps, half = pairs.calls - pairs.puts, len(pairs.strikes) // 2
    if discount is None:
        slopes = (gaps[:half] - gaps[-half:]) / (pairs.strikes[-half:] - pairs.strikes[:half])
        discount = float(np.clip(np.median(slopes), 0.05, 1.5))
    nearest = np.argsort(np.abs(gaps))[:9]
    forward = float(np.median((pairs.strikes + gaps / discount)[nearest]))
    return max(forward, pairs.strikes[0] / 100), discount


def _linearised(pairs: Pairs, point: Array, free: int, share: Share | None) -> tuple[Array, Array]:
    """The misses at the logs of a forward and a discount, and the slopes of parity in the first `free`."""
    strikes, (forward, discount) = pairs.strikes, np.exp(point)
    parity = discount * (forward - strikes)
    slopes = np.column_stack([np.full_like(parity, discount * forward), parity])[:, :free]
    if share:
        gap = _premium_gaps(pairs, Carry(share, forward, discount))
        for column, bump in enumerate(_BUMP * np.eye(2)[:free]):
            slopes[:, column] += (_premium_gaps(pairs, Carry(share, *np.exp(point + bump))) - gap) / _BUMP
        parity = parity + gap
    return pairs.calls - pairs.puts - parity, slopes


def _premium_gaps(pairs: Pairs, carry: Carry) -> Array:
    """Both options of a strike have the volatility of the one that is out of the money."""
    strikes, is_call = pairs.strikes, pairs.strikes >= carry.forward
    deviations = european_deviations(carry, strikes, is_call, np.where(is_call, pairs.calls, pairs.puts))
    calls, puts = (early_premiums(carry, strikes, np.full_like(is_call, own), deviations) for own in (1, 0))
    return calls - puts


def _consensus(misses: Array, slopes: Array, odds: Array) -> Array:
    """The likeliest of the steps that some pairs fix exactly. `odds` are against a stale pair's agreeing."""
    subsets = np.array(list(itertools.combinations(evenly(len(misses), _MOST_TRIED), slopes.shape[1])))
    steps = (np.linalg.pinv(slopes[subsets]) @ misses[subsets][..., None])[..., 0]
    steps = np.vstack([np.zeros(slopes.shape[1]), steps])
    likelihoods = np.log1p(odds * np.exp(-((misses - steps @ slopes.T) ** 2))).sum(axis=1)
    best: Array = steps[likelihoods.argmax()]
    return best


def _robust_step(misses: Array, slopes: Array, step: Array) -> tuple[Array, float]:
    """And the standard error of its last part."""
    for _ in range(10):
        left = misses - slopes @ step
        scale = float(np.clip(1.4826 * np.median(np.abs(left)), _LEAST_SCALE, _MOST_SCALE))
        scale = max(scale, float(np.abs(left).min()))
        weights = np.maximum(1 - (left / (_BIWEIGHT_REACH * scale)) ** 2, 0) ** 2
        information = slopes.T @ (weights[:, None] * slopes)
        inverse = np.linalg.inv(information + 1e-13 * information.trace() * np.eye(len(step)))
        step = inverse @ (slopes.T @ (weights * misses))
    # A few pairs may lie on a line by chance, so their spreads count too.
    spare = max(weights.sum() - len(step), 0.0)
    variance = (weights @ left**2 + 0.1 / (1 + spare)) / (1 + spare)
    return step, math.sqrt(variance * inverse[-1, -1])
