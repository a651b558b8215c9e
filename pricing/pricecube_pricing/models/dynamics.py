"""A model on one timeline: the part that turns normals into paths."""

import abc

import numpy as np

from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.models.paths import Paths, Timeline, shared
from pricecube_pricing.models.shocks import Shocks
from pricecube_pricing.models.underlying import Combination
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, log_of_normal
from pricecube_pricing.simd.vector import WIDTH, load, maximum, minimum, store, where

WIPED_OUT = -1e8  # the log return of a price that a dividend took to zero


class Dynamics(abc.ABC):
    """The state's first components are the assets' positions. Any others are the model's own."""

    def __init__(
        self, timeline: Timeline, start: tuple[float, ...], substeps: int = 1, has_logs: bool = True
    ) -> None:
        """An asset's position is its log return if it `has_logs`, and else its price."""
        self.start, self.has_logs = np.array(start)[:, None], has_logs
        self.times, self.seen_times = timeline.times(), timeline.seen_times()
        self.seen = np.array(timeline.seen) if timeline.seen else None
        self.intervals = np.diff(self.times)
        self.substeps = substeps
        self.step_lengths = self.intervals / self.substeps
        if per_year := timeline.steps_a_year(substeps):
            self.step_lengths = np.array([1 / per_year])  # to the bit, whatever the maturity
        self.combination = Combination(timeline.underlying, timeline.shares, has_logs)
        self.drops = {date: np.array(amounts) for date, amounts in timeline.drops}

    @property
    def seen_dates(self) -> Integers:
        """The rows of the state that the contract sees."""
        return np.arange(len(self.times)) if self.seen is None else self.seen

    @abc.abstractmethod
    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        """Fill state[component, 1:, path] from state[component, 0, path], which is at `first_date`.

        draws[factor, step, path] holds `substeps` steps for each date that is filled.
        """

    @abc.abstractmethod
    def discounts(self, state: Array, scratch: Scratch) -> Array: ...

    @abc.abstractmethod
    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        """[date, path or shared]: of one asset's position; or with several assets, of the underlying's."""

    def own_shocks(self, paths: Paths) -> list[Shocks]:
        """Of one asset. A model that gives them has an `own_share`."""
        raise NotImplementedError

    def jumps(self, draws: Array, scratch: Scratch) -> tuple[Array, Array]:
        """A jumping model's [SIZE or COUNT, date, path], and the count that is expected on each date."""
        raise NotImplementedError

    def move(self, state: Array, draws: Array, first_date: int) -> None:
        """`advance`, with the cash dividends paid on the way."""
        if not self.drops:
            return self.advance(state, draws, first_date)
        row, end = 0, state.shape[1]

        def advance_to(stop: int) -> None:
            if stop - row > 1:
                steps = slice(row * self.substeps, (stop - 1) * self.substeps)
                self.advance(state[:, row:stop], draws[:, steps], first_date + row)

        for date, amounts in self.drops.items():
            if row < (after := date - first_date) < end:
                advance_to(after)
                pay_dividends(state, after, amounts, self.has_logs)
                row = after
        advance_to(end)

    def positions(self, state: Array, scratch: Scratch) -> Array:
        """[date, path]: of the underlying."""
        if self.combination.is_the_asset:
            return state[0]  # type: ignore[no-any-return]
        out = scratch.get("underlying", *state.shape[1:])
        self.combination.positions(out, state)
        return out

    def underlying_variances(self, state: Array, scratch: Scratch) -> Array:
        variances = self.step_variances(state, scratch)
        if self.combination.assets == 1 and not self.combination.is_the_asset:
            by_path = variances if variances.shape[1] > WIDTH else variances[:, :1]
            variances = by_path * self.combination.slopes(state) ** 2
        if self.drops:
            variances = variances.copy()
            variances[list(self.drops)] = 0.0
        return variances

    def simulate(self, draws: Array, scratch: Scratch) -> Paths:
        state = self._started(draws.shape[2], scratch)
        self.move(state, draws, 0)
        return Paths(self, draws, state, scratch)

    def can_go_on_from(self, earlier: "Dynamics") -> bool:
        """Whether each has one date, and the other's steps are, to the bit, the first of these."""
        return False

    def go_on(self, state: Array, draws: Array, first_step: int) -> None:
        """Take the rest of the steps, from the state that an earlier maturity left on its date."""
        raise NotImplementedError

    def state_in(self, scratch: Scratch, lanes: int) -> Array:
        return scratch.get("state", len(self.start), len(self.times), lanes)

    def _started(self, lanes: int, scratch: Scratch) -> Array:
        state = self.state_in(scratch, lanes)
        state[:, 0] = self.start
        return state

    def forward(self, curve: Curve) -> Array:
        """A curve's mean from each date to the next."""
        return np.broadcast_to(curve.mean(self.times[1:], self.times[:-1]), self.intervals.shape)


class KnownRateDynamics(Dynamics):
    def __init__(self, timeline: Timeline, start: tuple[float, ...], rates: Curve, substeps: int = 1) -> None:
        super().__init__(timeline, start, substeps)
        self._discounts = shared(np.exp(-rates.total(self.times)))

    def discounts(self, state: Array, scratch: Scratch) -> Array:
        return self._discounts


def known_variances(variances: Curve, times: Array) -> Array:
    """`step_variances`, where they are the same on every path."""
    return shared(np.concatenate([[0.0], variances.mean(times[1:], times[:-1]) * np.diff(times)]))


def summed_variances(totals: Array, scratch: Scratch) -> Array:
    """`step_variances`, where the state holds their running total."""
    out = scratch.get("step variances", *totals.shape)
    out[0] = 0.0
    np.subtract(totals[1:], totals[:-1], out=out[1:])
    return out


@kernel
def pay_dividends(state: Array, row: int, amounts: Array, has_logs: bool) -> None:
    """Fill a row from the one before. No price falls below zero."""
    for component in range(len(state)):
        amount = amounts[component] if component < len(amounts) else 0.0
        for lane in range(0, state.shape[2], WIDTH):
            position = load(state, (component, row - 1, lane))
            if amount and has_logs:
                left = bounded_exp(position) - amount
                position = where(left > 0.0, log_of_normal(maximum(left, TINY)), WIPED_OUT)
            elif amount:
                position = maximum(position - amount, minimum(position, 0.0))
            store(state, (component, row, lane), position)
