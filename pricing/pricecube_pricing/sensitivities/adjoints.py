"""Payoffs on paths that are moved along their own slopes, and not simulated again.

A reverse pass gives a summary's slope in every direction at once. A payoff then takes the summary plus a
multiple of one slope, so that strikes and controls share the pass. A tiny multiple gives the pathwise
derivative. A wide one, both ways, gives the derivative of a payoff that jumps with its summaries.
"""

import functools
from dataclasses import dataclass
from typing import cast

import numpy as np

from pricecube_pricing.errors import InputError, UserCodeError
from pricecube_pricing.exercise.outcome import Outcome
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Drop, Paths, Timeline
from pricecube_pricing.models.reversal import Jacobian, Reversal, ReversibleDynamics
from pricecube_pricing.payoffs.own import OwnSummary
from pricecube_pricing.payoffs.payoff import Payoff, Summary
from pricecube_pricing.payoffs.tangents import Differentiable, Tangents
from pricecube_pricing.sensitivities.parameters import LIFE, Parameter
from pricecube_pricing.simd.arrays import Array, thread_scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store


def is_differentiable(payoff: Payoff) -> bool:
    def is_smooth(summary: Summary) -> bool:
        if isinstance(summary, OwnSummary):
            return payoff.is_continuous and summary.call.is_payoff and summary.prepared.compiled is not None
        return isinstance(summary, Differentiable) and (
            payoff.is_continuous or not isinstance(summary, Outcome)
        )

    return bool(payoff.summaries) and all(map(is_smooth, payoff.summaries))


@dataclass(frozen=True, eq=False)
class Adjoint:
    reversal: Reversal
    directions: dict[Parameter, int]

    def along(
        self, payoff: Payoff, summaries: tuple[Summary, ...], parameter: Parameter, amount: float
    ) -> Payoff:
        """The payoff on these summaries, which stand for its own, as they would be if the parameter moved."""
        direction, count = self.directions[parameter], self.reversal.directions

        def evaluate(out: Array, *arrays: Array) -> None:
            moved = []
            for number, (rows, slopes) in enumerate(zip(arrays[::2], arrays[1::2], strict=True)):
                moved.append(
                    thread_scratch().get(("moved rows", number), len(rows), out.size + 8)[:, : out.size]
                )
                _add_slopes(moved[-1], rows, slopes, direction, count, amount)
            payoff.evaluate(out, *(moved[place] for place in places))

        distinct = list(dict.fromkeys(summaries))
        places = [distinct.index(summary) for summary in summaries]
        both = tuple(own for summary in distinct for own in (summary, Slopes(summary, self)))
        return Payoff(both, evaluate, payoff.constant, payoff.is_continuous)


@functools.lru_cache(maxsize=64)
def adjoint_of(
    model: Model, timeline: Timeline, bumps: tuple[tuple[Parameter, float], ...]
) -> Adjoint | None:
    """For those of the parameters that it can take. Each comes with its tiny bump."""
    if (base := model.reversible(timeline)) is None:
        return None
    jacobian, directions = Jacobian(base), {}
    for parameter, bump in bumps:
        if (
            parameter.is_spot and model.is_logarithmic
        ):  # the payoff's units stay, and the log return starts higher
            directions[parameter] = jacobian.add_start(parameter.asset, 1 / parameter.value(model))
            continue
        for size in (bump, -bump):
            try:
                moved = _moved_dynamics(model, timeline, parameter, size)
            except (InputError, UserCodeError):
                continue
            if moved and jacobian.takes(moved):
                directions[parameter] = jacobian.add(moved, size)
                break
    return Adjoint(jacobian.finished(), directions) if directions else None


def _moved_dynamics(
    model: Model, timeline: Timeline, parameter: Parameter, size: float
) -> ReversibleDynamics | None:
    moved = parameter.moved(model, size)
    if parameter is LIFE:
        timeline = timeline._replace(elapsed=-size)
    elif parameter.key == "cash_dividends":
        units = model.asset_spots if model.is_logarithmic else 1.0
        paid = zip(timeline.drops, moved.drops, strict=False)
        timeline = timeline._replace(
            drops=tuple(Drop(drop.date, tuple(np.divide(cash, units).tolist())) for drop, (_, cash) in paid)
        )
    return moved.reversible(timeline)


@dataclass(frozen=True)
class Slopes:
    """For each row of a summary, a row for each direction. The summary must have been filled first."""

    summary: Summary
    adjoint: Adjoint
    reads_draws = reads_steps = True

    @property
    def rows(self) -> int:
        return self.summary.rows * self.adjoint.reversal.directions

    def fill(self, paths: Paths, out: Array) -> None:
        if self.adjoint not in paths.kept:
            paths.kept[self.adjoint] = Tangents(paths, self.adjoint.reversal)
        by_row = out.reshape(self.summary.rows, -1, out.shape[1])
        cast(Differentiable, self.summary).slopes(by_row, paths.kept[self.summary], paths.kept[self.adjoint])


@kernel
def _add_slopes(
    out: Array, rows: Array, slopes: Array, direction: int, directions: int, amount: float
) -> None:
    for row in range(len(out)):
        for lane in range(0, out.shape[1], WIDTH):
            slope = load(slopes, (row * directions + direction, lane))
            store(out, (row, lane), load(rows, (row, lane)) + amount * slope)
