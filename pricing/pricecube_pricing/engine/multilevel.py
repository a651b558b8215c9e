"""Runs a multilevel job: level 0 as it is, and each finer level less the one before, on paths of its own."""

import math
from collections.abc import Sequence

import numpy as np

from pricecube_pricing.engine.draws import Source
from pricecube_pricing.engine.layout import Layout, Quantity
from pricecube_pricing.engine.levels import CORRECTION, Allocation
from pricecube_pricing.engine.recipe import Recipe, build_recipe
from pricecube_pricing.engine.simulation import BATCH, Group, Spans, span_start
from pricecube_pricing.estimators.levels import has_step_bias, usual_steps
from pricecube_pricing.job import MAX_DRAWS, Job
from pricecube_pricing.random.normals import whole_tiles
from pricecube_pricing.settings import MOST_HALVINGS
from pricecube_pricing.simd.arrays import thread_scratch

_FEWEST_LEVELS = 3
_LEVEL_BIT = 27  # of the stream's replicate, above any that a cube can have


def level_count(recipe: Recipe) -> int:
    """The most that a job may use."""
    job = recipe.job
    if not (job.is_multilevel and has_step_bias(job.option, job.model)) or recipe.is_certain:
        return 1
    return min((MAX_DRAWS // job.draws).bit_length(), MOST_HALVINGS + 1)


def first_level_count(job: Job) -> int:
    """They reach the model's usual steps: longer ones may agree with each other, and all be far out."""
    halvings = math.ceil(math.log2(usual_steps(job.option, job.model) / job.shape[1]))
    return max(halvings + 1, _FEWEST_LEVELS)


def corrections(quantities: Sequence[Quantity], levels: int) -> list[Quantity]:
    """They follow level 0's own quantities, level by level."""
    return [
        own._replace(name=f"{CORRECTION}{level} {own.name}", width=1)
        for level in range(1, levels)
        for own in quantities
    ]


def _correction(first: Recipe, level: int) -> Recipe:
    fine, coarse = (build_recipe(first.job.on_level(own), None, first.tuning) for own in (level, level - 1))
    columns = {
        name: [fine.columns[name][0] + [(-weight, leg) for weight, leg in coarse.columns[name][0]]]
        for name in first.columns
    }
    stream = first.stream._replace(replicate=first.stream.replicate | level << _LEVEL_BIT)
    return fine._replace(columns=columns, stream=stream)


def simulate_levels(
    spans: Spans, job: int, first: Recipe, allocation: Allocation, layout: Layout, span: int
) -> None:
    """Adds one job's moments to each of the spans."""
    ranges = {
        end: list(
            zip(allocation.paths(span_start(end, span), span), allocation.paths(end, span), strict=True)
        )
        for end in spans.moments
    }
    places, quantities, scratch = layout.places(job), len(first.columns), thread_scratch()
    for level in range(len(allocation.after)):
        if not (longest := max(own[level][1] - own[level][0] for own in ranges.values())):
            continue
        recipe = _correction(first, level) if level else first
        source = Source.of(recipe.stream, recipe.job.shape, recipe.method, recipe.price_leg)
        own_places = places[level * quantities : (level + 1) * quantities]
        group = Group(source, {job: (recipe, own_places)}, layout, min(BATCH, whole_tiles(longest)))
        for end, moments in spans.moments.items():
            (start, stop), running = ranges[end][level], np.zeros(layout.size)
            for batch in range(start, stop, BATCH):
                layout.add(running, group.run(batch, [min(stop - batch, BATCH)], scratch)[0])
            layout.add(moments, running)
        if error := group.samplers[job].error:
            spans.errors.setdefault(job, error)
