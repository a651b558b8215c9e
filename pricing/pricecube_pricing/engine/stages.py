"""The stages that turn draws into summaries: by way of whole paths, or by a walk that keeps none."""

import functools
from typing import cast

import numpy as np

from pricecube_pricing.errors import UserCodeError
from pricecube_pricing.estimators.legs import Leg
from pricecube_pricing.models.folds import Fold
from pricecube_pricing.models.paths import Paths
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.models.walks import Walk
from pricecube_pricing.payoffs.payoff import Summary
from pricecube_pricing.payoffs.summaries import Folded
from pricecube_pricing.random.halving import halved
from pricecube_pricing.simd.arrays import Array, Scratch, aligned
from pricecube_pricing.simd.clocks import wall_clock

# Rows are padded, so that kernels always see one kind of array, and rows do not share cache sets.
_PADDING = 8
_FEWEST_WALKED = 8  # steps


def summary_buffer(summary: Summary, lanes: int) -> Array:
    return aligned(summary.rows, lanes + _PADDING)[:, :lanes]


class Stage:
    """Keeps time, which is later charged to the jobs that use the stage."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.users: set[int] = set()


class Watch:
    def __init__(self) -> None:
        self._clock = wall_clock()

    def charge(self, stage: Stage) -> None:
        """With the time since the last charge."""
        before, self._clock = self._clock, wall_clock()
        stage.seconds += self._clock - before


class SummaryStage(Stage):
    def __init__(self, summary: Summary, batch: int) -> None:
        super().__init__()
        self.summary = summary
        self.buffer = summary_buffer(summary, batch)
        self.error = ""

    def fail(self, error: UserCodeError, start: int, stop: int) -> None:
        self.error = self.error or str(error)
        self.buffer[:, start:stop] = np.nan

    def run(self, paths: Paths, start: int, stop: int) -> None:
        try:
            self.summary.fill(paths, self.buffer[:, start:stop])
        except UserCodeError as error:
            self.fail(error, start, stop)


class PathStage(Stage):
    def __init__(self, leg: Leg) -> None:
        super().__init__()
        self.dynamics = leg.model.dynamics(leg.timeline)
        self.summaries: dict[Summary, SummaryStage] = {}
        self.halvings, self.steps = leg.timeline.halvings, len(leg.timeline.dates) * self.dynamics.substeps
        self.model, self.per_year = leg.model, leg.timeline.steps_a_year(self.dynamics.substeps)
        self.first_step = 0  # above 0, it goes on from the stage that ran before it

    @functools.cached_property
    def reads_draws(self) -> bool:
        return any(getattr(summary, "reads_draws", False) for summary in self.summaries)

    @functools.cached_property
    def keeps_steps(self) -> bool:
        return any(getattr(summary, "reads_steps", False) for summary in self.summaries)

    @property
    def can_walk(self) -> bool:
        is_worth_it = self.steps >= _FEWEST_WALKED and not self.halvings
        is_folded = is_worth_it and all(isinstance(summary, Folded) for summary in self.summaries)
        return is_folded and isinstance(self.dynamics, TracedDynamics) and self.dynamics.can_walk

    @property
    def folds(self) -> list[Fold]:
        return [cast(Folded, own).fold(self.dynamics.combination.is_log) for own in self.summaries]

    def fail(self, error: UserCodeError, start: int, stop: int) -> None:
        for summary in self.summaries.values():
            summary.fail(error, start, stop)

    def can_go_on_from(self, earlier: "PathStage") -> bool:
        if not self.per_year or (self.model, self.per_year) != (earlier.model, earlier.per_year):
            return False
        is_read = any(own.reads_draws or own.keeps_steps for own in (self, earlier))
        return not is_read and self.dynamics.can_go_on_from(earlier.dynamics)

    def run(self, draws: Array, start: int, stop: int, scratch: Scratch, watch: Watch) -> None:
        try:
            paths = self._simulate(draws, scratch)
        except UserCodeError as error:
            return self.fail(error, start, stop)
        watch.charge(self)
        for summary in self.summaries.values():
            summary.run(paths, start, stop)
            if self.keeps_steps:
                paths.kept[summary.summary] = summary.buffer[:, start:stop]
            watch.charge(summary)
        paths.kept.clear()  # what it holds may refer back to the paths

    def _simulate(self, draws: Array, scratch: Scratch) -> Paths:
        dynamics = self.dynamics
        if self.first_step:
            dynamics.go_on(state := dynamics.state_in(scratch, draws.shape[2]), draws, self.first_step)
            return Paths(dynamics, draws, state, scratch)
        if self.halvings or draws.shape[1] > self.steps:  # the rest are a finer level's, or a later date's
            draws = halved(draws, self.steps, self.halvings, scratch)
        if (
            self.keeps_steps
            and isinstance(dynamics, TracedDynamics)
            and dynamics.substeps > 1
            and dynamics.can_reverse
        ):
            return dynamics.simulate_recording(draws, scratch)
        return dynamics.simulate(draws, scratch)


class WalkStage(Stage):
    """In place of path stages that go on from one another, and whose summaries are all folds."""

    def __init__(self, chain: list[PathStage], batch: int) -> None:
        super().__init__()
        self._chain = chain
        wanted = [(cast(TracedDynamics, own.dynamics), own.folds) for own in chain]
        self.walk = Walk(wanted, batch)

    def finish(self, lanes: int, watch: Watch) -> None:
        for number, simulated in enumerate(self._chain):
            simulated.seconds += (
                self.seconds * (simulated.steps - simulated.first_step) / self._chain[-1].steps
            )
            try:
                results = self.walk.folded(number, lanes)
            except UserCodeError as error:
                simulated.fail(error, 0, lanes)
                continue
            for stage, folded in zip(simulated.summaries.values(), results, strict=True):
                is_log = simulated.dynamics.combination.is_log
                cast(Folded, stage.summary).finish(stage.buffer[:, :lanes], *folded, is_log)
                watch.charge(stage)
        self.seconds = 0.0
