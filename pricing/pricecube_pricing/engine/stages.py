"""The shared stages of a set of jobs, as a tree: normals -> views -> paths -> summaries.

The tree runs on cache-sized blocks, and leaves its summaries in buffers as long as a batch. Payoffs
then run once a batch, which makes the Python between kernels negligible.
"""

from collections.abc import Iterator

import numpy as np

from pricecube_pricing.engine.draws import Normals, Source, Transform, View, block_lanes
from pricecube_pricing.estimators.legs import Market
from pricecube_pricing.models.paths import Paths
from pricecube_pricing.payoffs.payoff import Summary
from pricecube_pricing.simd.arrays import Array, Scratch, aligned
from pricecube_pricing.simd.clocks import wall_clock
from pricecube_pricing.user_code import PayoffError

# Rows are padded, so that kernels always see one kind of array, and rows do not share cache sets.
_PADDING = 8


def summary_buffer(summary: Summary, lanes: int) -> Array:
    return aligned(summary.rows, lanes + _PADDING)[:, :lanes]


class Stage:
    """Keeps time, which is later charged to the jobs that use the stage."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.users: set[int] = set()


class SummaryStage(Stage):
    def __init__(self, summary: Summary, batch: int) -> None:
        super().__init__()
        self.summary = summary
        self.buffer = summary_buffer(summary, batch)
        self.error = ""

    def run(self, paths: Paths, start: int, stop: int) -> None:
        out = self.buffer[:, start:stop]
        try:
            self.summary.fill(paths, out)
        except PayoffError as error:
            self.error = self.error or str(error)
            out.fill(np.nan)


class PathStage(Stage):
    def __init__(self, market: Market) -> None:
        super().__init__()
        self.dynamics = market.model.dynamics(market.timeline, market.underlying)
        self.summaries: dict[Summary, SummaryStage] = {}


class ViewStage(Stage):
    def __init__(self, view: View, market: Market, source: Source, batch: int) -> None:
        super().__init__()
        self.transform = Transform(view, market, source)
        self.likelihoods = aligned(batch) if view.is_weighted else None
        self.markets: dict[Market, PathStage] = {}


class SourceStage(Stage):
    def __init__(self, source: Source, batch: int) -> None:
        super().__init__()
        self._normals, self._batch = Normals(source), batch
        self._block = block_lanes(source.factors * source.steps)
        self._views: dict[View, ViewStage] = {}

    def request(
        self, user: int, view: View, market: Market, summaries: tuple[Summary, ...]
    ) -> tuple[list[SummaryStage], Array | None]:
        """The stages that will hold these summaries, and the paths' likelihood ratios if they have any."""
        if not summaries:
            return [], None
        if (viewed := self._views.get(view)) is None:
            viewed = self._views[view] = ViewStage(view, market, self._normals.source, self._batch)
        if (simulated := viewed.markets.get(market)) is None:
            simulated = viewed.markets[market] = PathStage(market)
        stages = []
        for summary in summaries:
            if (stage := simulated.summaries.get(summary)) is None:
                stage = simulated.summaries[summary] = SummaryStage(summary, self._batch)
            stages.append(stage)
        for used in (self, viewed, simulated, *stages):
            used.users.add(user)
        return stages, viewed.likelihoods

    def stages(self) -> Iterator[Stage]:
        if self._views:
            yield self
        for view in self._views.values():
            yield view
            for market in view.markets.values():
                yield market
                yield from market.summaries.values()

    def run(self, first_path: int, lanes: int, scratch: Scratch) -> None:
        clock = wall_clock()

        def charge(stage: Stage) -> None:
            nonlocal clock
            before, clock = clock, wall_clock()
            stage.seconds += clock - before

        for start in range(0, lanes if self._views else 0, self._block):
            stop = min(start + self._block, lanes)
            normals = self._normals.block(first_path + start, stop - start, scratch)
            charge(self)
            for view in self._views.values():
                likelihoods = None if view.likelihoods is None else view.likelihoods[start:stop]
                draws = view.transform.apply(normals, scratch, likelihoods)
                charge(view)
                for market in view.markets.values():
                    paths = market.dynamics.simulate(draws, scratch)
                    charge(market)
                    for summary in market.summaries.values():
                        summary.run(paths, start, stop)
                        charge(summary)
