"""Runs a range of paths for a set of jobs, and returns their moments."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pricecube_pricing.engine.draws import Normals, Source
from pricecube_pricing.engine.layout import Layout, Places
from pricecube_pricing.engine.recipe import Recipe
from pricecube_pricing.engine.sampler import Sampler
from pricecube_pricing.engine.sources import SourceStage
from pricecube_pricing.engine.stages import Stage
from pricecube_pricing.engine.timing import warm_seconds
from pricecube_pricing.models.base import Model
from pricecube_pricing.random.normals import whole_tiles
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array, Scratch, thread_scratch
from pricecube_pricing.simd.clocks import wall_clock

BATCH = 16_384


class Spans(NamedTuple):
    moments: dict[int, Array]  # by end: those of the paths from the last multiple of the span before it
    errors: dict[int, str]  # by job


def span_start(end: int, span: int) -> int:
    return (end - 1) // span * span


class Group:
    """The jobs that share one source of normals."""

    def __init__(
        self, source: Source, jobs: Mapping[int, tuple[Recipe, Places]], layout: Layout, batch: int
    ) -> None:
        self._layout, self._source = layout, SourceStage(Normals(source), batch)
        self.samplers = {
            job: Sampler(recipe, job, self._source, places) for job, (recipe, places) in jobs.items()
        }
        self._stages: list[Stage] = [*self._source.stages(), *self.samplers.values()]
        uses = [(index, user) for index, stage in enumerate(self._stages) for user in stage.users]
        self._stage_of, self._user_of = np.array(uses).T
        self._likes = {job: np.array(list(recipe.likes)) for job, (recipe, _) in jobs.items() if recipe.likes}
        # A sampler's time is that of all its likes, and each shares the stages before it.
        crowds = np.array([1 + len(jobs[user][0].likes) for _, user in uses])
        self._sharers = np.bincount(self._stage_of, crowds)[self._stage_of]
        self._owners = np.where(self._stage_of >= len(self._stages) - len(jobs), crowds, 1)

    def run(self, first_path: int, counts: list[int], scratch: Scratch) -> list[Array]:
        """The moments of the first `count` paths of one batch, for each count."""
        results = [(count, np.zeros(self._layout.size)) for count in counts]
        lanes = whole_tiles(counts[-1])

        def batch() -> None:
            for stage in self._stages:
                stage.seconds = 0.0
            self._source.run(first_path, lanes, scratch)
            for job, sampler in self.samplers.items():
                clock = wall_clock()
                sampler.run(first_path, results, scratch)
                if job in self._likes:
                    offsets = self._layout.table[self._layout.first_rows[self._likes[job]], 0]
                    sampler.run_likes(offsets.tolist(), results, scratch)
                sampler.seconds += wall_clock() - clock

        seconds = self._charge(warm_seconds(batch, lanes))
        for count, moments in results:
            self._layout.seconds(moments)[:] = seconds * (count / counts[-1])
        return [moments for _, moments in results]

    def _charge(self, cpu_seconds: float) -> Array:
        """Divide the thread's CPU time among the jobs, by the wall time of the stages they use."""
        # After a long kernel the caches are cold, and dividing takes 2% of a batch.
        if self._layout.jobs == 1:
            return np.full((2, 1), cpu_seconds)
        elapsed = np.array([stage.seconds for stage in self._stages])
        used = elapsed[self._stage_of] * (cpu_seconds / max(elapsed.sum(), 1e-12))
        costs = (used / self._sharers, used / self._owners)
        seconds: Array = np.array([np.bincount(self._user_of, cost, self._layout.jobs) for cost in costs])
        for job, others in self._likes.items():
            seconds[:, others] = seconds[:, job, None]
        return seconds


def _by_source(recipes: Mapping[int, Recipe]) -> dict[Source, list[int]]:
    """A model's maturities with common steps take the source of the longest."""
    markets: dict[tuple[Stream, Model] | None, dict[Source, list[int]]] = {}
    for job, recipe in recipes.items():
        leg, is_common = recipe.price_leg, len(recipes) > 1 and recipe.job.common_steps
        source = Source.of(recipe.stream, recipe.job.shape, recipe.method, leg)
        market = (source.stream, leg.model) if is_common else None
        markets.setdefault(market, {}).setdefault(source, []).append(job)
    sharing: dict[Source, list[int]] = {}
    for market, sources in markets.items():
        for source, jobs in sources.items():
            sharing.setdefault(max(sources) if market else source, []).extend(jobs)
    return sharing


def simulate(
    recipes: Mapping[int, Recipe], layout: Layout, span: int, first: int, ends: Sequence[int]
) -> Spans:
    """Run paths from `first`, a multiple of `span`, to the last of `ends`.

    `ends` ascend, and include each multiple of `span` on the way. Batches lie on a fixed grid and merge
    in order, so a job's moments do not depend on the other ends or the other jobs.
    """
    batch, scratch = min(BATCH, span), thread_scratch()
    spans = Spans({end: np.zeros(layout.size) for end in ends}, {})
    for source, jobs in _by_source(recipes).items():
        sharing = {job: (recipes[job], layout.places(job)) for job in jobs}
        group = Group(source, sharing, layout, min(batch, whole_tiles(ends[-1] - first)))
        running, waiting = np.zeros(layout.size), list(reversed(ends))
        for start in range(first, ends[-1], batch):
            stop, reached = min(start + batch, ends[-1]), []
            if start % span == 0:
                running.fill(0.0)
            while waiting and waiting[-1] <= stop:
                reached.append(waiting.pop())
            results = group.run(start, [end - start for end in sorted({*reached, stop})], scratch)
            for end, partial in zip(reached, results, strict=False):
                layout.add(spans.moments[end], running)
                layout.add(spans.moments[end], partial)
            layout.add(running, results[-1])
        spans.errors.update({job: sampler.error for job, sampler in group.samplers.items() if sampler.error})
    return spans
