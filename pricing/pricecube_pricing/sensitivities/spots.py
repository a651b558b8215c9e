"""Payoffs with one of several spots moved. Log returns stay, so no path is simulated again."""

import copy
import functools
import itertools
from dataclasses import dataclass

import numpy as np

from pricecube_pricing.models.paths import Paths
from pricecube_pricing.payoffs.payoff import Payoff, Summary
from pricecube_pricing.simd.arrays import Array

_AT_ONCE = 2**15  # positions


@dataclass(frozen=True)
class MovedSpots:
    """For each move, the rows of each summary. These may read the underlying and known discounts alone."""

    summaries: tuple[Summary, ...]
    moves: tuple[tuple[int, float], ...]  # an asset, and the share by which its spot grows

    @functools.cached_property
    def _edges(self) -> list[int]:
        return [0, *itertools.accumulate(summary.rows for summary in self.summaries)]

    @functools.cached_property
    def _table(self) -> Array:
        return np.array(self.moves, dtype=float)

    @property
    def rows(self) -> int:
        return len(self.moves) * self._edges[-1]

    def fill(self, paths: Paths, out: Array) -> None:
        """Several moves at once lie side by side, as one wide block of paths."""
        (dates, lanes), scratch, combination = (
            paths.positions.shape,
            paths.scratch,
            paths.dynamics.combination,
        )
        runners_up, wide = scratch.get("runners up", dates, lanes), copy.copy(paths)
        combination.runners_up(runners_up, paths.state)
        by_move, together = out.reshape(len(self.moves), -1, lanes), max(_AT_ONCE // (dates * lanes), 1)
        for first in range(0, len(self.moves), together):
            moves = self._table[first : first + together]
            wide.positions = scratch.get("moved positions", dates, len(moves) * lanes)
            combination.nudge(wide.positions, paths.state, paths.positions, runners_up, moves)
            rows = scratch.get("moved summaries", self._edges[-1], len(moves) * lanes + 8)[:, :-8]
            for summary, start in zip(self.summaries, self._edges, strict=False):
                summary.fill(wide, rows[start : start + summary.rows])
            by_move[first : first + together] = rows.reshape(len(rows), -1, lanes).swapaxes(0, 1)

    def of(self, payoff: Payoff, move: tuple[int, float]) -> Payoff:
        edges = [self.moves.index(move) * self._edges[-1] + edge for edge in self._edges]

        def evaluate(out: Array, rows: Array) -> None:
            payoff.evaluate(out, *(rows[start:stop] for start, stop in itertools.pairwise(edges)))

        return Payoff((self,), evaluate, payoff.constant, payoff.is_continuous)
