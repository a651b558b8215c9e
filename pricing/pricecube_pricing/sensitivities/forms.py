"""The payoff that is differentiated. It has the option's mean, and moves as little as it can under bumps."""

import functools
from dataclasses import dataclass

import numpy as np

from pricecube_pricing.estimators.conditioning import conditional_payoff, smooth_payoff
from pricecube_pricing.estimators.tails import plain_payoff
from pricecube_pricing.exercise.settlement import CASH
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.jumps import COUNT, JumpCounter, JumpingModel
from pricecube_pricing.models.paths import Paths, Timeline
from pricecube_pricing.options.american import American
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.custom import Custom
from pricecube_pricing.options.watching import WatchingOption
from pricecube_pricing.payoffs.crossings import SURVIVAL, Corridor, FirstHit
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.summaries import POSITION, Extreme, Snapshot
from pricecube_pricing.simd.arrays import Array, thread_scratch

_MOST_BUMPED_ASSETS = 2
_FAR = 1e30  # a position beyond any barrier


def differentiated(option: Option, model: Model, conditional: bool) -> Payoff:
    if conditional:
        return conditional_payoff(option, model)
    payoff = smooth_payoff(option, model)
    if isinstance(option, Custom) and (compiled := option.summary(model).prepared.compiled):
        return payoff._replace(
            is_continuous=payoff.is_continuous or not (compiled.may_jump or option._is_rough)
        )
    return payoff


def for_adjoint(option: Option, model: Model, payoff: Payoff) -> Payoff:
    """The same, on summaries that have slopes if it can be.

    An American with too many parameters to bump keeps each path's date of exercise.
    """
    if isinstance(option, American) and payoff.summaries and len(model.asset_spots) > _MOST_BUMPED_ASSETS:
        return option.outcome(model).payoff(CASH)._replace(is_continuous=True)
    return _on_extremes(option, payoff)


def is_conditioned(payoff: Payoff, option: Option, model: Model) -> bool:
    plain = plain_payoff(option, model)
    is_other = payoff.summaries != plain.summaries or payoff.constant != plain.constant
    return is_other and not isinstance(option, American)


def _on_extremes(option: Option, payoff: Payoff) -> Payoff:
    """A barrier's own payoff, from the path's extremes, which have slopes. The time of a hit has none."""
    crossing = payoff.summaries[0] if len(payoff.summaries) == 2 else None
    if not isinstance(option, WatchingOption) or payoff.summaries[1:] != (Snapshot(),):
        return payoff
    if getattr(option, "rebate", 0) and not option.knocks_in:
        return payoff
    if isinstance(crossing, FirstHit):
        sides, stop = [(crossing.side, crossing.barrier)], crossing.stop
    elif isinstance(crossing, Corridor) and not crossing.bridged:
        sides, stop = [(1.0, crossing.lower), (-1.0, crossing.upper)], crossing.stop
    else:
        return payoff

    def evaluate(out: Array, final: Array, *extremes: Array) -> None:
        hits = thread_scratch().get("hits", crossing.rows, out.size + 8)[:, : out.size]
        hits.fill(0.0)
        pairs = zip(sides, extremes, strict=True)
        hits[SURVIVAL] = np.all(
            [side * rows[POSITION] > side * barrier for (side, barrier), rows in pairs], axis=0
        )
        payoff.evaluate(out, hits, final)

    extremes = (Extreme(-side, 1, stop, side * _FAR) for side, _ in sides)
    return Payoff((payoff.summaries[1], *extremes), evaluate, payoff.constant, is_continuous=False)


@dataclass(frozen=True)
class JumpScore:
    """One row: the slope of the log likelihood of a path's jumps in their intensity."""

    model: JumpingModel
    timeline: Timeline
    rows = 1
    reads_draws = True

    @functools.cached_property
    def _counter(self) -> JumpCounter:
        return JumpCounter(self.model, self.timeline)

    def fill(self, paths: Paths, out: Array) -> None:
        counted = paths.scratch.get("scored jumps", 2, len(self.timeline.dates), out.shape[1])
        self._counter.read(counted, paths.draws)
        out[0] = counted[COUNT].sum(axis=0) / self.model.jump_intensity - self.timeline.dates[-1]

    def times(self, payoff: Payoff) -> Payoff:
        """The payoff's simulated part, weighted by the score."""

        def evaluate(out: Array, score: Array, *rows: Array) -> None:
            payoff.evaluate(out, *rows)
            out *= score[0]

        return Payoff((self, *payoff.summaries), evaluate)
