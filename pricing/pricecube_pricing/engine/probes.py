"""Looks for a job's hazards, by running it on chosen normals: along a line, and with one jump or none."""

import math

import numpy as np

from pricecube_pricing.engine.draws import Normals, Source
from pricecube_pricing.engine.recipe import Recipe
from pricecube_pricing.engine.sampler import Sampler
from pricecube_pricing.engine.simulation import thread_scratch
from pricecube_pricing.engine.stages import SourceStage
from pricecube_pricing.estimators.doubts import Bias, Doubts, Hazard, fewest_paths
from pricecube_pricing.estimators.legs import constant_of
from pricecube_pricing.estimators.mixture import asset_exposures
from pricecube_pricing.estimators.tilts import expected_jumps
from pricecube_pricing.models.base import step_lengths
from pricecube_pricing.models.forms import lognormal
from pricecube_pricing.models.merton import Merton, count_thresholds
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Purpose
from pricecube_pricing.random.sobol import SCRAMBLES
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.functions import TINY

_LINE = np.linspace(-8.0, 8.0, 4 * TILE)
_EDGES = np.arange(2.0, 6.0, 0.5)
_FATTER = 1.5  # other models' tails may lie this much nearer than the line shows
_CLEAR = 0.2  # of its own rise; less is only the bend of a smooth curve
_MOST_ASSETS = 4
_USUAL_PATHS = 1000
_COMMON_JUMPS = 0.3  # expected in the life; from here any sample of reliable size meets them


def doubts_of(recipe: Recipe) -> Doubts:
    if recipe.is_certain:
        return Doubts()
    job, method = recipe.job, recipe.method
    hazards = _jump_hazards(recipe) + _line_hazards(recipe)
    biases = [
        Bias(quantity, recipe.biases[name], constant_of(columns[0]))
        for quantity, (name, columns) in enumerate(recipe.columns.items())
        if name in recipe.biases
    ]
    return Doubts(fewest_paths(job.option, job.model, method, recipe.widening), tuple(hazards), tuple(biases))


class _Chosen(Normals):
    def __init__(self, source: Source, draws: Array) -> None:
        super().__init__(source)
        self._draws = draws

    def block(self, first_path: int, lanes: int, scratch: Scratch) -> Array:
        draws = scratch.get("draws", self.source.factors, self.source.steps, lanes)
        draws[:] = self._draws[:, :, first_path : first_path + lanes]
        return draws


def _samples(recipe: Recipe, draws: Array) -> list[Array]:
    """Each quantity's [column, path]."""
    lanes, scratch = draws.shape[2], thread_scratch()
    source = SourceStage(_Chosen(Source(recipe.stream, *recipe.job.shape), draws), lanes)
    sampler = Sampler(recipe, 0, source, [])
    with np.errstate(all="ignore"):
        source.run(0, lanes, scratch)
        samples = sampler.samples(lanes, scratch)
    ends = np.cumsum([len(columns) for columns in recipe.columns.values()])
    return np.split(np.where(np.isfinite(samples), samples, 0.0), ends[:-1])


def _jump_hazards(recipe: Recipe) -> list[Hazard]:
    model, expected = recipe.job.model, expected_jumps(recipe.option, recipe.job.model)
    if not (isinstance(model, Merton) and 0 < expected < _COMMON_JUMPS) or recipe.method.importance:
        return []
    lengths, half = step_lengths(model, recipe.price_leg.timeline), np.empty((*recipe.job.shape, 2 * TILE))
    fill_normals(half, recipe.stream._replace(purpose=Purpose.PROBING), 0)
    half[1] = 0.0  # no jump, whichever its sign
    draws, lanes = np.concatenate([half, half], axis=2), np.arange(half.shape[2])
    steps = np.searchsorted(np.cumsum(lengths), (lanes + 0.5) / lanes.size * lengths.sum())
    draws[1, steps, lanes] = count_thresholds(model.jumps, lengths)[steps, 1]
    return [
        Hazard(quantity, expected, tuple((jumped - still).mean(axis=1).tolist()))
        for quantity, samples in enumerate(_samples(recipe, draws))
        for jumped, still in [np.hsplit(samples, 2)]
    ]


def _unit(direction: Array) -> Array:
    return direction / max(math.hypot(*direction), TINY)


def _lines(recipe: Recipe) -> Array:
    """[factor, step, path]: the end of an asset's path moves along the line; for each of a few, then all."""
    model, (factors, steps) = recipe.job.model, recipe.job.shape
    own = [_unit(asset_exposures(model, asset)) for asset in range(len(model.asset_spots))]
    directions = np.array(own[:_MOST_ASSETS] + [_unit(np.sum(own, axis=0))] * (len(own) > 1))
    lengths = step_lengths(model, recipe.price_leg.timeline)
    draws = np.zeros((factors, steps, len(directions), _LINE.size))
    draws[: directions.shape[1]] = np.einsum(
        "df,s,p->fsdp", directions, np.sqrt(lengths / lengths.sum()), _LINE
    )
    return draws.reshape(factors, steps, -1)


def _line_hazards(recipe: Recipe) -> list[Hazard]:
    """Independent paths show a price's own jump as plainly as its other variance, but scrambles do not."""
    is_scrambled = recipe.method.is_scrambled
    price_jumps = is_scrambled and not recipe.price_leg.payoff.is_continuous
    if not (price_jumps or recipe.biases):
        return []
    # A Greek of a payoff that jumps is made of spikes that the line may step over, so one leg is probed too.
    legs = {
        f"leg {quantity}": [[max(column, key=lambda term: abs(term[0]))]]
        for quantity, (name, (column, *_)) in enumerate(recipe.columns.items())
        if name in recipe.biases and not column[0][1].payoff.is_continuous
    }
    probed = recipe._replace(columns=recipe.columns | legs)
    is_exact = lognormal(recipe.job.model) is not None  # elsewhere an event may be likelier than a line shows
    hazards = []
    for quantity, (name, samples) in enumerate(
        zip(probed.columns, _samples(probed, _lines(recipe)), strict=True)
    ):
        lines = samples.reshape(len(samples), -1, _LINE.size)
        if name in legs:
            hazards += _largest_jump(int(name.split()[1]), lines, is_exact)
            continue
        if is_scrambled and (quantity or price_jumps):
            hazards += [
                own._replace(is_in_one_stratum=True) for own in _largest_jump(quantity, lines, is_exact)
            ]
        if quantity:
            hazards += _tails(quantity, lines[0], 1.0 if is_exact else _FATTER)
    return hazards


def _chance(deviations: float) -> float:
    return math.erfc(abs(deviations) / math.sqrt(2)) / 2


_CHANCES = np.array([_chance(point) for point in _LINE.tolist()])  # of lying further out


def _largest_jump(quantity: int, lines: Array, is_exact: bool) -> list[Hazard]:
    """A jump is a rise that differs the same way from the rises on both sides of it. A corner is not one."""
    rises = np.diff(lines)
    own = rises[..., 1:-1]
    before, after = own - rises[..., :-2], own - rises[..., 2:]
    jumps = np.where(before * after > 0, np.where(np.abs(before) < np.abs(after), before, after), 0.0)
    chances = np.maximum(_CHANCES[1:-2], _CHANCES[2:-1])
    is_clear = np.abs(jumps[0]) > _CLEAR * np.abs(own[0])
    sizes = is_clear * np.abs(jumps[0]) * np.minimum(chances, 1 / _USUAL_PATHS)
    line, point = np.unravel_index(sizes.argmax(), sizes.shape)
    chance, effects = float(chances[point]) if is_exact else 1.0, tuple(jumps[:, line, point].tolist())
    return [Hazard(quantity, chance, effects)] if sizes[line, point] > 0 else []


def _tails(quantity: int, lines: Array, fatness: float) -> list[Hazard]:
    """Where the mean beyond a point is far from the value at it, a sample that ends there is misled."""
    densities, hazards = np.exp(-(_LINE**2) / 2), []
    densities /= densities.sum()
    spread = np.sqrt((lines - (lines @ densities)[:, None]) ** 2 @ densities).max()
    sides = np.concatenate([lines, lines[:, ::-1]])
    for edge in np.searchsorted(_LINE, _EDGES).tolist():
        effects = sides[:, edge:] @ densities[edge:] / densities[edge:].sum() - sides[:, edge]
        if (effect := float(np.abs(effects).max())) > spread:
            chance = _chance(_LINE[edge] / fatness)
            hazards.append(Hazard(quantity, chance, (effect,), resolved_at=SCRAMBLES / chance))
    return hazards
