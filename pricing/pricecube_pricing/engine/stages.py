"""The shared stages of a set of jobs, as a tree: normals -> transforms -> paths -> summaries.

The tree runs on cache-sized blocks, and leaves its summaries in buffers as long as a batch. Payoffs
then run once a batch, which makes the Python between kernels negligible.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import cast

import numpy as np

from pricecube_pricing.engine.draws import Normals, Transform, block_lanes
from pricecube_pricing.errors import UserCodeError
from pricecube_pricing.estimators.legs import Leg
from pricecube_pricing.estimators.mixture import laws_of
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.folds import Fold
from pricecube_pricing.models.paths import Paths, Timeline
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


class _Watch:
    def __init__(self) -> None:
        self._clock = wall_clock()

    def charge(self, stage: "Stage | WalkStage") -> None:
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

    def run(self, draws: Array, start: int, stop: int, scratch: Scratch, watch: _Watch) -> None:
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


class WalkStage:
    """In place of path stages that go on from one another, and whose summaries are all folds."""

    def __init__(self, chain: list[PathStage], batch: int) -> None:
        self._chain, self.seconds = chain, 0.0
        wanted = [(cast(TracedDynamics, own.dynamics), own.folds) for own in chain]
        self.walk = Walk(wanted, batch)

    def finish(self, lanes: int, watch: _Watch) -> None:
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


class TransformStage(Stage):
    def __init__(self, transform: Transform, batch: int) -> None:
        super().__init__()
        self._transform, self._batch = transform, batch
        self._laws = laws_of(transform.mixture) if transform.mixture else None
        self.likelihoods = aligned(batch) if self._laws or transform.own else None
        self.paths: dict[tuple[Model, Timeline], PathStage] = {}

    @functools.cached_property
    def in_order(self) -> list[PathStage]:
        """Each model's by their steps, so that one path serves several maturities where it can."""
        models = {model: place for place, (model, _) in enumerate(self.paths)}
        stages = sorted(self.paths.values(), key=lambda own: (models[own.model], own.per_year, own.steps))
        for earlier, later in reversed(list(itertools.pairwise(stages))):
            if later.can_go_on_from(earlier):
                later.first_step = earlier.steps
                earlier.users |= later.users
        return stages

    @functools.cached_property
    def plan(self) -> tuple[list[WalkStage], list[PathStage]]:
        """The walks; and the stages that make whole paths, a block at a time."""
        chains: list[list[PathStage]] = []
        for stage in self.in_order:
            chains += [] if stage.first_step else [[]]
            chains[-1].append(stage)
        walks, whole = list[WalkStage](), list[PathStage]()
        for chain in chains:
            if all(stage.can_walk for stage in chain):
                walks.append(WalkStage(chain, self._batch))
            else:
                whole += chain
        return walks, whole

    def run(self, normals: Array, start: int, stop: int, scratch: Scratch) -> Array:
        sign, _, law, own = self._transform
        if self.likelihoods is None and sign > 0:
            return normals
        out = scratch.get("transformed", *normals.shape)
        if self.likelihoods is None:
            return np.negative(normals, out=out)
        likelihoods = self.likelihoods[start:stop]
        if self._laws:
            self._laws.draw(out, likelihoods, normals, sign, law, scratch)
        else:
            out[:], likelihoods[:] = sign * normals, 1.0
        if own:
            out[: own.factors], weights = own.applied(out[: own.factors])
            likelihoods *= weights
        return out


class SourceStage(Stage):
    def __init__(self, normals: Normals, batch: int) -> None:
        super().__init__()
        self._normals, self._batch = normals, batch
        self._transforms: dict[Transform, TransformStage] = {}

    def request(self, user: int, transform: Transform, leg: Leg) -> tuple[list[SummaryStage], Array | None]:
        """The stages that will hold a leg's summaries, and the paths' likelihood ratios if they have any."""
        if not (summaries := leg.payoff.summaries):
            return [], None
        if (moved := self._transforms.get(transform)) is None:
            moved = self._transforms[transform] = TransformStage(transform, self._batch)
        if (simulated := moved.paths.get((leg.model, leg.timeline))) is None:
            simulated = moved.paths[leg.model, leg.timeline] = PathStage(leg)
        stages = []
        for summary in summaries:
            if (stage := simulated.summaries.get(summary)) is None:
                stage = simulated.summaries[summary] = SummaryStage(summary, self._batch)
            stages.append(stage)
        for used in (self, moved, simulated, *stages):
            used.users.add(user)
        return stages, moved.likelihoods

    def stages(self) -> Iterator[Stage]:
        if self._transforms:
            yield self
        for moved in self._transforms.values():
            yield moved
            for simulated in moved.in_order:
                yield simulated
                yield from simulated.summaries.values()

    @functools.cached_property
    def _lone_walk(self) -> WalkStage | None:
        """It draws the normals itself, since nothing else reads them."""
        if not self._normals.is_plain or list(self._transforms) != [Transform()]:
            return None
        walks, whole = self._transforms[Transform()].plan
        return walks[0] if len(walks) == 1 and not whole else None

    @functools.cached_property
    def _block(self) -> int:
        draws = self._normals.source.factors * self._normals.source.steps
        if any(isinstance(stage, PathStage) and stage.keeps_steps for stage in self.stages()):
            draws = -(-draws // 2)  # a reverse pass has more Python between its kernels, to spread thinner
        return block_lanes(draws)

    def run(self, first_path: int, lanes: int, scratch: Scratch) -> None:
        watch = _Watch()
        if lone := self._lone_walk:
            lone.walk.draw(self._normals.source.stream, first_path, lanes, scratch)
            watch.charge(lone)
        elif self._transforms:
            for start in range(0, lanes, self._block):
                self._run_block(first_path, start, min(start + self._block, lanes), scratch, watch)
        for moved in self._transforms.values():
            for walked in moved.plan[0]:
                walked.finish(lanes, watch)

    def _run_block(self, first_path: int, start: int, stop: int, scratch: Scratch, watch: _Watch) -> None:
        normals = self._normals.block(first_path + start, stop - start, scratch)
        watch.charge(self)
        for moved in self._transforms.values():
            draws, (walks, whole) = moved.run(normals, start, stop, scratch), moved.plan
            watch.charge(moved)
            for walked in walks:
                walked.walk.take(draws, start, scratch)
                watch.charge(walked)
            for simulated in whole:
                simulated.run(draws, start, stop, scratch, watch)
