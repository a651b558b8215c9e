"""The last stage, one for each job: summaries -> payoffs -> samples -> moments."""

import numpy as np

from pricecube_pricing.engine.draws import Transform
from pricecube_pricing.engine.layout import DUAL_GAP, Places, Quantity
from pricecube_pricing.engine.recipe import Recipe
from pricecube_pricing.engine.sources import SourceStage
from pricecube_pricing.engine.stages import Stage
from pricecube_pricing.estimators.legs import Leg, constant_of
from pricecube_pricing.estimators.levels import UNSCRAMBLED_DIFFERENCE
from pricecube_pricing.exercise import dual
from pricecube_pricing.moments import describe, describe_groups, describe_scrambles
from pricecube_pricing.options.american import American
from pricecube_pricing.random.normals import whole_tiles
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, floats, load, store, where

_ROUNDING = 1e-13


def quantities_of(recipe: Recipe) -> list[Quantity]:
    scrambled = recipe.method.is_scrambled
    quantities = [
        Quantity(name, len(columns), scrambled and name != UNSCRAMBLED_DIFFERENCE, not scrambled)
        for name, columns in recipe.columns.items()
    ]
    return quantities + [Quantity(DUAL_GAP, 1, False)] * recipe.job.settings.exercise.upper_bound


class Sampler(Stage):
    def __init__(self, recipe: Recipe, user: int, source: SourceStage, places: Places) -> None:
        super().__init__()
        self.users.add(user)
        self._recipe, self._offsets = recipe, [offset for offset, _ in places]
        self._describers = [
            describe_groups if own.grouped else describe_scrambles if own.scrambled else describe
            for _, own in places
        ]
        mixture = recipe.mixture
        transforms = [
            Transform(sign, mixture, law, recipe.own_transform)
            for law in range(mixture.size if mixture else 1)
            for sign in ((1.0, -1.0) if recipe.method.antithetic else (1.0,))
        ]
        columns = [column for own in recipe.columns.values() for column in own]
        legs: dict[Leg, int] = {}
        terms = [
            (legs.setdefault(leg, len(legs)) * len(transforms) + transform, weight / len(transforms))
            for column in columns
            for weight, leg in column
            for transform in range(len(transforms))
        ]
        self._payoffs = [
            (leg.payoff.evaluate, *source.request(user, transform, leg))
            for leg in legs
            for transform in transforms
        ]
        self._constants = np.array([constant_of(column) for column in columns])
        # Most often each column is one payoff, and there is nothing to add up.
        self._sums: tuple[Integers, Array] | None = None
        if terms != [(row, 1) for row in range(len(columns))]:
            ends = np.cumsum([len(column) * len(transforms) for column in columns])
            self._sums = (
                np.array([*ends, *(row for row, _ in terms)]),
                np.array([weight for _, weight in terms]),
            )

    @property
    def error(self) -> str:
        return next((stage.error for _, stages, _ in self._payoffs for stage in stages if stage.error), "")

    def samples(self, lanes: int, scratch: Scratch) -> Array:
        """[column, path], without the constants."""
        values = scratch.get("payoffs", len(self._payoffs), lanes)
        for row, (evaluate, stages, likelihoods) in enumerate(self._payoffs):
            out = values[row]
            evaluate(out, *[stage.buffer[:, :lanes] for stage in stages])
            if any(stage.error for stage in stages):
                out.fill(np.nan)  # a comparison in the payoff could hide the summary's own
            if likelihoods is not None:
                out *= likelihoods[:lanes]
        if self._sums is None:
            return values
        samples = scratch.get("samples", len(self._constants), lanes)
        _weighted_sums(samples, values, *self._sums)
        return samples

    def run(self, first_path: int, results: list[tuple[int, Array]], scratch: Scratch) -> None:
        """For each (count, moments), describe the batch's first `count` paths. Counts ascend."""
        samples, row = self.samples(whole_tiles(results[-1][0]), scratch), 0
        quantities = zip(self._recipe.columns.values(), self._offsets, self._describers, strict=False)
        for columns, offset, describer in quantities:
            rows = slice(row, row := row + len(columns))
            for count, moments in results:
                describer(moments[offset:], samples[rows], count, self._constants[rows])
        if len(self._offsets) > len(self._recipe.columns):
            self._run_dual(first_path, results)

    def run_likes(self, offsets: list[int], results: list[tuple[int, Array]], scratch: Scratch) -> None:
        """`run` for the recipe's likes, with all that they share taken out of the loop."""
        lanes, describer = whole_tiles(results[-1][0]), self._describers[0]
        values = scratch.get("payoffs", len(self._payoffs), lanes)
        samples = scratch.get("samples", 1, lanes) if self._sums else values
        terms = [
            (out, [stage.buffer[:, :lanes] for stage in stages], None if ratios is None else ratios[:lanes])
            for out, (_, stages, ratios) in zip(values, self._payoffs, strict=True)
        ]
        constant = np.empty(1)
        for offset, payoff in zip(offsets, self._recipe.likes.values(), strict=True):
            for out, summaries, likelihoods in terms:
                payoff.evaluate(out, *summaries)
                if likelihoods is not None:
                    out *= likelihoods
            if self._sums:
                _weighted_sums(samples, values, *self._sums)
            constant[0] = payoff.constant
            for count, moments in results:
                describer(moments[offset:], samples, count, constant)

    def _run_dual(self, first_path: int, results: list[tuple[int, Array]]) -> None:
        option, model = self._recipe.option, self._recipe.job.model
        assert isinstance(option, American)
        outcome = option.outcome(model)
        stride = dual.stride(outcome.claim)
        first = -(-first_path // stride)
        counts = [-(-(first_path + count) // stride) - first for count, _ in results]
        gaps = np.zeros((1, whole_tiles(counts[-1])))
        if counts[-1]:
            gaps[0, : counts[-1]] = dual.gaps(outcome, self._recipe.stream, first, counts[-1])
        for count, (_, moments) in zip(counts, results, strict=True):
            if count:
                describe(moments[self._offsets[-1] :], gaps, count, np.zeros(1))


@kernel
def _weighted_sums(out: Array, values: Array, indices: Integers, weights: Array) -> None:
    """`indices` holds where each column's terms end, then the row of `values` for each term."""
    columns = len(out)
    for column in range(columns):
        for lane in range(0, out.shape[1], WIDTH):
            sums, size = floats(0.0), floats(0.0)
            for term in range(indices[column - 1] if column else 0, indices[column]):
                part = weights[term] * load(values, (indices[columns + term], lane))
                sums, size = sums + part, size + abs(part)
            # Where the terms cancel, what is left is rounding, which would pass for a small, precise Greek.
            store(out, (column, lane), where(abs(sums) < _ROUNDING * size, 0.0, sums))
