"""The summary that runs a policy on a block of paths."""

import functools
from dataclasses import dataclass

import numpy as np

from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.exercise.hedge import MirroredHedge
from pricecube_pricing.exercise.policy import Policy, Rule
from pricecube_pricing.exercise.settlement import CASH, FIRST_ASSET, STOP, Settlement
from pricecube_pricing.models.paths import Paths
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.tangents import Tangents, by_path
from pricecube_pricing.simd.arrays import Array

_MOST_ASSETS = 8


@dataclass(frozen=True)
class Outcome:
    """Its rows are a settlement's. The claim may be a bumped or aged form of the policy's own."""

    claim: Claim
    policy: Policy

    @property
    def rows(self) -> int:
        return FIRST_ASSET + min(self.claim.assets, _MOST_ASSETS) * self.claim.model.is_martingale

    @functools.cached_property
    def rule(self) -> Rule:
        return Rule(self.claim, self.policy.basis, self.policy.table)

    @functools.cached_property
    def settlement(self) -> Settlement:
        return Settlement(self.claim)

    @property
    def reads_draws(self) -> bool:
        return isinstance(self.settlement.hedge, MirroredHedge)

    def fill(self, paths: Paths, out: Array) -> None:
        features = self.claim.features(paths.state)
        window = Window(0, paths.state, paths.positions, paths.discounts, features, paths.draws)
        stops = self.rule.stops(window, paths.scratch)
        out[:] = self.settlement.rows(window, stops, paths.scratch, self.rows - FIRST_ASSET)

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        """Of the cash alone, with each path's stop held: near the best policy, moving it gains nothing."""
        paths, (sign, _, unit, is_log), lanes = tangents.paths, self.claim.terms, np.arange(rows.shape[1])
        stops = np.minimum(rows[STOP], len(paths.times) - 1).astype(int)
        discounts = np.broadcast_to(by_path(paths.discounts, lanes.size), paths.positions.shape)[stops, lanes]
        per_position = sign * unit * (np.exp(paths.positions[stops, lanes]) if is_log else 1.0)
        weights = np.zeros(paths.positions.shape)
        out.fill(0.0)
        weights[stops, lanes] = rows[CASH] / discounts
        out[CASH] = tangents.of_discounts(weights, 0)
        weights[stops, lanes] = (rows[CASH] > 0) * discounts * per_position
        out[CASH] += tangents.of_positions(weights, 0)

    def payoff(self, row: int) -> Payoff:
        return Payoff((self,), lambda out, rows: np.copyto(out, rows[row]), is_continuous=False)
