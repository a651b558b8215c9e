"""The shared stages of a set of jobs, as a tree: normals -> transforms -> paths -> summaries.

The tree runs on cache-sized blocks, and leaves its summaries in buffers as long as a batch. Payoffs
then run once a batch, which makes the Python between kernels negligible.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from pricecube_pricing.engine.draws import Normals, Transform, block_lanes
from pricecube_pricing.engine.stages import PathStage, Stage, SummaryStage, WalkStage, Watch
from pricecube_pricing.estimators.legs import Leg
from pricecube_pricing.estimators.mixture import laws_of
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.simd.arrays import Array, Scratch, aligned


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
            if not stage.first_step:
                chains.append([])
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
        whole = [stage for moved in self._transforms.values() for stage in moved.plan[1]]
        # Walks leave the cache to the normals. A reverse pass has more Python between its kernels.
        if not whole or any(stage.keeps_steps for stage in whole):
            draws = -(-draws // 2)
        return block_lanes(draws)

    def run(self, first_path: int, lanes: int, scratch: Scratch) -> None:
        watch = Watch()
        if lone := self._lone_walk:
            lone.walk.draw(self._normals.source.stream, first_path, lanes, scratch)
            watch.charge(lone)
        elif self._transforms:
            for start in range(0, lanes, self._block):
                self._run_block(first_path, start, min(start + self._block, lanes), scratch, watch)
        for moved in self._transforms.values():
            for walked in moved.plan[0]:
                walked.finish(lanes, watch)

    def _run_block(self, first_path: int, start: int, stop: int, scratch: Scratch, watch: Watch) -> None:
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
