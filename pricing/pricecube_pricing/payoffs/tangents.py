"""The slopes of what summaries read from a block of paths, as [direction, path or shared]."""

from typing import Protocol, runtime_checkable

import numpy as np

from pricecube_pricing.models.paths import Paths
from pricecube_pricing.models.reversal import Reversal
from pricecube_pricing.simd.arrays import Array


class Tangents:
    """Weights are [date, path], for the contract's dates from `first` on. Each sum takes one pass."""

    def __init__(self, paths: Paths, reversal: Reversal) -> None:
        self.paths, self._reversal, dynamics = paths, reversal, reversal.dynamics
        self._seen = dynamics.seen_dates
        is_recorded = paths.record is not None and type(paths.dynamics) is type(dynamics)
        self._states = paths.record if is_recorded else None
        self._positions: dict[int, Array] = {}
        self._discounts: dict[int, Array] = {}

    def position(self, date: int) -> Array:
        if date not in self._positions:
            self._positions[date] = self.of_positions(self.ones(), date)
        return self._positions[date]

    def discount(self, date: int) -> Array:
        if self._reversal.dynamics.discount_component is None:
            return self._reversal.discounts[:, self._seen[date], None]
        if date not in self._discounts:
            self._discounts[date] = self.of_discounts(self.ones(), date)
        return self._discounts[date]

    def ones(self) -> Array:
        return np.ones((1, self.paths.positions.shape[1]))

    def of_positions(self, weights: Array, first: int, of_assets: Array | None = None) -> Array:
        """With further weights [asset, date, path] on the assets' own positions, if any."""
        paths, combination = self.paths, self.paths.dynamics.combination
        seeds = weights[None]
        if not combination.is_the_asset:
            dates, seeds = (
                slice(first, first + len(weights)),
                paths.scratch.get("seeds", combination.assets, *weights.shape),
            )
            combination.pull_back(seeds, weights, paths.state[:, dates], paths.positions[dates])
        return self.of_state(seeds if of_assets is None else seeds + of_assets, first)

    def of_discounts(self, weights: Array, first: int) -> Array:
        if (component := self._reversal.dynamics.discount_component) is not None:
            return self.of_state(weights[None], first, component)
        known = self._reversal.discounts[:, self._seen[first : first + len(weights)]]
        moving, out = np.flatnonzero(known.any(axis=1)), np.zeros((len(known), weights.shape[1]))
        out[moving] = np.einsum("sd,dp->sp", known[moving], weights)
        return out

    def of_state(self, seeds: Array, first: int, first_component: int = 0) -> Array:
        """Seeds are [component, date, path]."""
        paths, dynamics, dates = (
            self.paths,
            self._reversal.dynamics,
            self._seen[first : first + seeds.shape[1]],
        )
        if self._states is None:
            self._states = dynamics.record(paths.draws, paths.scratch)
        start = int(dates[0]) if len(dates) else len(dynamics.times)
        if len(dates) < len(dynamics.times) - start:  # a sweep takes every date to the last
            spread = np.zeros((len(seeds), len(dynamics.times) - start, seeds.shape[2]))
            spread[:, dates - start] = seeds
            seeds = spread
        draws, seeded = (
            dynamics.step_draws(paths.draws, paths.scratch),
            first_component + np.arange(len(seeds)),
        )
        return self._reversal.slopes(
            self._states, draws, np.ascontiguousarray(seeds), seeded, start, paths.scratch
        )


@runtime_checkable
class Differentiable(Protocol):
    """A summary that is continuous in the path."""

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        """Fill out[row, direction, path], given its own rows."""


def by_path(by_date: Array, lanes: int) -> Array:
    """Values that may be `shared`, in a shape that NumPy spreads over the paths."""
    return by_date if by_date.shape[-1] == lanes else by_date[..., :1]
