"""What a policy earns on a block of paths, with the martingales that serve as its controls."""

import functools
from dataclasses import dataclass

import numpy as np

from pricecube_pricing.exercise import european
from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.exercise.hedge import Hedge
from pricecube_pricing.exercise.policy import Policy, Rule
from pricecube_pricing.models.paths import Paths
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import bounded_exp
from pricecube_pricing.simd.vector import WIDTH, load, maximum, store

# All in money of time zero. MARTINGALE is the European at the stop, or else the hedge's gains until then.
# From FIRST_ASSET on come the assets at the stop with dividends reinvested, over their spots.
CASH, MARTINGALE, FIRST_ASSET = range(3)
_MOST_ASSETS = 8


@dataclass(frozen=True)
class Outcome:
    """A summary of paths. Equal policies on equal claims are run once."""

    claim: Claim
    policy: Policy

    @property
    def rows(self) -> int:
        return FIRST_ASSET + min(self.claim.assets, _MOST_ASSETS)

    @functools.cached_property
    def rule(self) -> Rule:
        return Rule(self.policy, self.claim)

    @functools.cached_property
    def martingale(self) -> european.EuropeanValues | Hedge:
        return martingale_of(self.claim)

    @functools.cached_property
    def _dividends(self) -> Array:
        return np.array(self.claim.model.asset_dividends[:_MOST_ASSETS])

    def fill(self, paths: Paths, out: Array) -> None:
        out[:] = self.follow(Window(0, paths.state, paths.log_returns, paths.discounts), paths.scratch)[0]

    def follow(self, window: Window, scratch: Scratch) -> tuple[Array, Array]:
        """The rows, and each path's stop. A path that outlasts the window has only its hedge's gains."""
        claim, stops = self.claim, self.rule.stops(window, scratch)
        rows, stopped = scratch.get("outcome", self.rows, stops.size), scratch.get("stopped", 2, stops.size)
        _settle(rows, stopped, tuple(window), stops, claim.terms, claim.times, self._dividends)
        if isinstance(self.martingale, Hedge):
            self.martingale.add_gains(rows[MARTINGALE], 1.0, window, stops)
        else:
            self.martingale.fill(rows[MARTINGALE], stopped[0], stops, scratch)
            rows[MARTINGALE] *= stopped[1]
        return rows, stops


def martingale_of(claim: Claim) -> european.EuropeanValues | Hedge:
    return european.EuropeanValues(claim) if european.is_affordable(claim) else Hedge(claim)


@kernel
def _settle(
    rows: Array,
    stopped: Array,
    window: tuple[int, Array, Array, Array],
    stops: Array,
    claim: tuple[float, float, float],
    times: Array,
    dividends: Array,
) -> None:
    """Also leaves each path's log level and discount at its stop in `stopped`."""
    (first_date, state, log_levels, discounts), (sign, strike, start) = window, claim
    last = len(log_levels) - 1
    for lane in range(stops.size):
        row = int(min(stops[lane] - first_date, last))
        discount = discounts[row, lane if discounts.shape[1] > WIDTH else 0]
        stopped[0, lane] = log_levels[row, lane]
        stopped[1, lane] = discount if stops[lane] - first_date <= last else 0.0
        for asset in range(len(dividends)):
            rows[FIRST_ASSET + asset, lane] = (
                state[asset, row, lane] + dividends[asset] * times[first_date + row]
            )
    for lane in range(0, stops.size, WIDTH):
        factor, level = load(stopped, (1, lane)), start * bounded_exp(load(stopped, (0, lane)))
        store(rows, (CASH, lane), factor * maximum(sign * (level - strike), 0.0))
        store(rows, (MARTINGALE, lane), 0.0)
        for row in range(FIRST_ASSET, len(rows)):
            store(rows, (row, lane), factor * bounded_exp(load(rows, (row, lane))))
